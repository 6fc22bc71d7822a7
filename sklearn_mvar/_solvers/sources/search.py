"""The search for pairs: scan the seeds, climb among all, subtract, and revisit."""

from typing import NamedTuple

import numpy as np

from ..._utils.types import Array
from .candidates import Candidates, largest
from .lags import LagPrior, log_sum
from .spectrum import BandSpectrum
from .terms import CLOSEST, Dipole, Pair, Terms

_KEPT = np.log(0.1)  # the least log Bayes factor; significance takes about log(1)
_ROUNDS, _CLIMBS = 6, 3  # they bound the time
_PATIENCE = 12  # seeds in a row that lead to no pair, after which a round ends
_AROUND = 60  # candidates of each end, over which the Bayes factor is summed
_SAME_END = 0.4  # by choice: the likeness below which a candidate is of another pair
_STRONG = 3.0  # by choice: the log Bayes factor of a pair that should stay where it is
_SAME_PLACE = 0.7  # by choice: the likeness of two patterns that share half their power
_UNSPENT = (
    0.7  # by choice: a start with less of its energy left belongs to a found pair
)


class _Ends(NamedTuple):
    """What one end of a pair may be."""

    gains: Array
    lengths: Array  # squared, [band, option]
    log_prior: Array
    known: Array  # the index of each in ``Terms.sources``, or -1 for a candidate

    def take(self, options: Array) -> "_Ends":
        return _Ends(*(values[..., options] for values in self))


def find_pairs(spectrum: BandSpectrum, candidates: Candidates, most: int) -> Terms:
    """Return up to ``most`` pairs of sources that explain the imaginary part."""
    search = _Search(spectrum, candidates)
    for _ in range(_ROUNDS):
        if not search.grow(most):
            break
        search.revisit()
    return search.terms


def _patterns(pairs: list[Pair]) -> Array:
    return np.array([[pair.first.pattern, pair.second.pattern] for pair in pairs])


class _Search:
    def __init__(self, spectrum: BandSpectrum, candidates: Candidates) -> None:
        self.spectrum, self.candidates = spectrum, candidates
        self.terms, self.prior = Terms(spectrum, candidates), LagPrior(spectrum.order)

    def grow(self, most: int) -> int:
        """Climb from the best pairs of seeds, and return how many pairs were added."""
        n_before, failures = len(self.terms.pairs), 0
        for ends, energy in self._starts():
            if failures == _PATIENCE or len(self.terms.pairs) >= most:
                break
            if self._energy(ends[:, :1], ends[:, 1:]) > _UNSPENT * energy:
                failures = 0 if self._climb(ends[:, 0]) else failures + 1
        return len(self.terms.pairs) - n_before

    def revisit(self) -> None:
        """Take out each pair, the weakest first, and look for it given the others."""
        strong = _patterns([x for x in self.terms.pairs if x.log_factor > _STRONG])
        for pair in sorted(self.terms.pairs, key=lambda pair: pair.log_factor):
            self.terms.remove(pair)
            start = pair.first.pattern
            for end in pair.first, pair.second:  # so that they owe nothing to this pair
                self.terms.refit(end)
            self._climb(start)
        self.terms.moved += (~self._are_found(strong)).tolist()

    def _are_found(self, patterns: Array) -> Array:
        """Return which pairs of patterns, [pair, end, signal], are among the terms."""
        if not (len(patterns) and self.terms.pairs):
            return np.zeros(len(patterns), bool)
        filters = patterns @ self.candidates.precision
        alike = np.abs(np.inner(filters, _patterns(self.terms.pairs))) >= _SAME_PLACE
        straight = alike[:, 0, :, 0] & alike[:, 1, :, 1]
        return (straight | alike[:, 0, :, 1] & alike[:, 1, :, 0]).any(axis=1)

    def _starts(self) -> list[tuple[Array, float]]:
        """Return each seed with its best partner and their energy, highest first."""
        seeds = self.candidates.gains[:, np.unique(self.candidates.seeds)]
        seeds = np.column_stack([seeds, *(x.pattern for x in self.terms.sources)])
        lengths = np.vecdot(seeds.T @ self.spectrum.precision, seeds.T)
        parts = np.array_split(seeds, -(-seeds.shape[1] // 128), axis=1)  # for memory
        energy = np.triu(np.vstack([self._energy(x, seeds, lengths) for x in parts]), 1)
        partners, best = energy.argmax(axis=1), energy.max(axis=1)
        ranking = np.argsort(-best, kind="stable")
        return [(seeds[:, [k, partners[k]]], best[k]) for k in ranking]

    def _energy(self, *patterns: Array) -> Array:
        return (self._scores(*patterns) ** 2).sum(axis=0)

    def _scores(
        self, first: Array, second: Array, lengths: Array | None = None
    ) -> Array:
        """Return the z-scores of each pair of patterns, [lag, first, second].

        ``lengths`` are the second patterns' squared lengths, if they are known.
        """
        precision, n_bands = self.spectrum.precision, len(self.spectrum.scale)
        filters = first.T @ precision
        if lengths is None:
            lengths = np.vecdot(second.T @ precision, second.T)
        both = np.concatenate([first.T @ self.terms.residual, filters])
        products = both.reshape(-1, len(first)) @ second
        seen, overlap = products.reshape(2, n_bands, first.shape[1], -1)
        squares = np.vecdot(filters, first.T)[..., None] * lengths[:, None] + 1e-30
        seen /= np.sqrt(np.maximum(squares - overlap**2, CLOSEST * squares))
        return np.tensordot(self.spectrum.sines, seen, 1)

    def _ends(self, chosen: Array) -> _Ends:
        """Return these candidates and the known sources, which share half the prior."""
        candidates, known = self.candidates, self.terms.sources
        of_known = np.full(len(known), -np.log(max(len(known), 1)), np.float32)
        gains = candidates.gains[:, chosen].T, *(x.pattern for x in known)
        return _Ends(
            np.vstack(gains).T,
            np.column_stack(
                [candidates.lengths[:, chosen], *(x.lengths**2 for x in known)]
            ),
            np.r_[candidates.log_prior[chosen], of_known]
            - np.float32(np.log1p(bool(known))),
            np.r_[np.full(len(chosen), -1), range(len(known))].astype(int),
        )

    def _partners(self, pattern: Array) -> _Ends:
        """Return the most probable partners of a pattern, the best first."""
        candidates, column = self.candidates, pattern[:, np.newaxis]
        lengths = candidates.lengths[:, candidates.seeds.ravel()]
        of_seeds = self._energy(column, candidates.seed_gains, lengths)
        ends = self._ends(candidates.beside(of_seeds))
        scores = self._scores(column, ends.gains, ends.lengths)[:, 0]
        likely = largest((scores**2).sum(axis=0) / 2 + ends.log_prior, _AROUND)
        weights = self.prior.log_factor(scores[:, likely]) + ends.log_prior[likely]
        ends = ends.take(likely[np.argsort(-weights, kind="stable")])
        likeness = np.abs(ends.gains[:, 0] @ candidates.precision @ ends.gains)
        return ends.take(np.flatnonzero(likeness >= min(_SAME_END, likeness[0])))

    def _climb(self, start: Array) -> bool:
        """Move each end in turn to its best place; add the pair if it is likely."""
        for _ in range(_CLIMBS):
            second = self._partners(start)
            first = self._partners(second.gains[:, 0])
            if np.array_equal(first.gains[:, 0], start):
                break
            start = first.gains[:, 0]
        scores = self._scores(first.gains, second.gains, second.lengths)
        weights = self.prior.log_factor(scores) + second.log_prior
        weights += first.log_prior[:, np.newaxis]
        log_factor = float(log_sum(weights)) + np.log(2)  # for either order of the ends
        if log_factor < _KEPT:
            return False
        posterior = np.exp(weights - log_sum(weights))
        one = self._source(first, posterior.sum(axis=1))
        other = self._source(second, posterior.sum(axis=0))
        if one is other or {one, other} in [
            {x.first, x.second} for x in self.terms.pairs
        ]:
            return False
        energy = np.vdot(posterior, (scores**2).sum(axis=0))
        self.terms.add(Pair(one, other, log_factor, float(energy)))
        for source in one, other:
            self.terms.refit(source)
        return True

    def _source(self, ends: _Ends, posterior: Array) -> Dipole:
        """Return the known source with most of an end's posterior, or a new one."""
        is_known = ends.known >= 0
        best_known = np.where(is_known, posterior, -1).argmax()
        if is_known[best_known] and posterior[best_known] >= posterior[~is_known].sum():
            return self.terms.sources[ends.known[best_known]]
        best = np.where(is_known, -1, posterior).argmax()
        return Dipole.of(ends.gains[:, best], self.spectrum)
