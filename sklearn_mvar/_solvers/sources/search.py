"""The search for pairs: scan a few patterns, climb among all, subtract, and revisit."""

from typing import NamedTuple

import numpy as np

from ..._utils.types import Array
from .candidates import Candidates, largest
from .lags import LagPrior, log_sum
from .spectrum import BandSpectrum
from .terms import CLOSEST, Dipole, Pair, Terms

_KEPT = np.log(0.1)  # the least log Bayes factor; significance takes about log(1) or more
_ROUNDS, _CLIMBS = 6, 3  # they bound the time
_PATIENCE = 12  # seeds in a row that lead to no pair, after which a round ends
_AROUND = 60  # candidates of each end, over which the Bayes factor is summed
_LOG_HALF = np.log(0.5)  # by choice: half of an end's prior lies on the known sources


class _Ends(NamedTuple):
    """What the end of a pair may be: the candidates, and then the known sources."""

    gains: Array
    lengths: Array  # squared, [band, option]
    log_prior: Array
    known: list[Dipole]


def find_pairs(spectrum: BandSpectrum, candidates: Candidates, most: int) -> Terms:
    """Return up to ``most`` pairs of sources that explain the imaginary part."""
    search = _Search(spectrum, candidates)
    for _ in range(_ROUNDS):
        n_new = search.grow(most)
        search.revisit()
        if not n_new:
            break
    return search.terms


class _Search:
    def __init__(self, spectrum: BandSpectrum, candidates: Candidates) -> None:
        self.spectrum, self.candidates = spectrum, candidates
        self.terms, self.prior = Terms(spectrum, candidates), LagPrior(spectrum.order)

    def grow(self, most: int) -> int:
        """Climb from the best pairs of seeds, and return how many pairs were added."""
        n_before, failures = len(self.terms.pairs), 0
        for first, second, energy in self._starts():
            if failures == _PATIENCE or len(self.terms.pairs) >= most:
                break
            ends = np.column_stack([first, second])
            if (self._scores(ends[:, :1], ends[:, 1:]) ** 2).sum() > 0.7 * energy:
                failures = 0 if self._climb(first) else failures + 1
        return len(self.terms.pairs) - n_before

    def revisit(self) -> None:
        """Take out each pair, the weakest first, and look for it given the others."""
        for pair in sorted(self.terms.pairs, key=lambda pair: pair.log_factor):
            self.terms.remove(pair)
            start = pair.first.pattern
            for end in pair.first, pair.second:  # so that they owe nothing to this pair
                self.terms.refit(end)
            self._climb(start)

    def _starts(self) -> list[tuple[Array, Array, float]]:
        """Return each seed with its best partner and their energy, the highest first."""
        known = [source.pattern for source in self.terms.sources]
        seeds = np.column_stack([self.candidates.gains[:, self.candidates.seeds], *known])
        energy = np.triu((self._scores(seeds, seeds) ** 2).sum(axis=0), 1)
        partners, best = energy.argmax(axis=1), energy.max(axis=1)
        ranking = np.argsort(-best, kind="stable")
        return [(seeds[:, k], seeds[:, partners[k]], best[k]) for k in ranking]

    def _scores(self, first: Array, second: Array, lengths: Array | None = None) -> Array:
        """Return the z-scores of each pair of patterns, [lag, first, second].

        ``lengths`` are the second patterns' squared lengths, if they are known.
        """
        precision, n_bands = self.spectrum.precision, len(self.spectrum.scale)
        filters = first.T @ precision
        if lengths is None:
            lengths = np.vecdot(second.T @ precision, second.T)
        both = np.concatenate([first.T @ self.terms.residual, filters])
        seen, overlap = (both.reshape(-1, len(first)) @ second).reshape(2, n_bands, first.shape[1], -1)
        squares = np.vecdot(filters, first.T)[..., None] * lengths[:, None]
        seen /= np.sqrt(np.maximum(squares - overlap**2, CLOSEST * squares))
        return np.tensordot(self.spectrum.sines, seen, 1)

    def _ends(self) -> _Ends:
        candidates, known = self.candidates, self.terms.sources
        if not known:
            return _Ends(candidates.gains, candidates.lengths, candidates.log_prior, [])
        log_prior = np.r_[candidates.log_prior, [-np.log(len(known))] * len(known)]
        return _Ends(
            np.column_stack([candidates.gains, *(x.pattern for x in known)]),
            np.column_stack([candidates.lengths, *(x.lengths**2 for x in known)]),
            (log_prior + _LOG_HALF).astype(np.float32),
            known,
        )

    def _partners(self, pattern: Array, ends: _Ends) -> Array:
        """Return the most probable partners of a pattern, the best first."""
        scores = self._scores(pattern[:, None], ends.gains, ends.lengths)[:, 0]
        likely = largest((scores**2).sum(axis=0) / 2 + ends.log_prior, _AROUND)
        weights = self.prior.log_factor(scores[:, likely]) + ends.log_prior[likely]
        return likely[np.argsort(-weights, kind="stable")]

    def _climb(self, start: Array) -> bool:
        """Move each end in turn to its best place; add the pair if it is likely."""
        ends, top = self._ends(), -1
        for _ in range(_CLIMBS):
            second = self._partners(start, ends)
            first = self._partners(ends.gains[:, second[0]], ends)
            if first[0] == top:
                break
            top, start = first[0], ends.gains[:, first[0]]
        first, second = (self._beside_best(x, ends) for x in (first, second))
        scores = self._scores(ends.gains[:, first], ends.gains[:, second], ends.lengths[:, second])
        weights = self.prior.log_factor(scores) + ends.log_prior[second]
        weights += ends.log_prior[first, np.newaxis]
        log_factor = float(log_sum(weights)) + np.log(2)  # for either order of the ends
        if log_factor < _KEPT:
            return False
        one = self._source(first, log_sum(weights, axis=1), ends)
        other = self._source(second, log_sum(weights, axis=0), ends)
        if one is other or any({one, other} == {p.first, p.second} for p in self.terms.pairs):
            return False
        energy = np.vdot(np.exp(weights - log_sum(weights)), (scores**2).sum(axis=0))
        self.terms.add(Pair(one, other, log_factor, float(energy)))
        for source in one, other:
            self.terms.refit(source)
        return True

    def _beside_best(self, options: Array, ends: _Ends) -> Array:
        """Keep the options that resemble the first, and so belong to the same pair."""
        gains = ends.gains[:, options]
        return options[np.abs(gains[:, 0] @ self.candidates.precision @ gains) > 0.4]

    def _source(self, options: Array, log_weights: Array, ends: _Ends) -> Dipole:
        """Return the known source that holds most of an end's posterior, or a new one."""
        known = options - len(self.candidates.log_prior)
        weights = np.exp(log_weights - log_sum(log_weights))
        best_known = np.where(known >= 0, weights, 0).argmax()
        if known[best_known] >= 0 and weights[best_known] > weights[known < 0].sum():
            return ends.known[known[best_known]]
        best = options[np.where(known < 0, weights, -1).argmax()]
        return Dipole.of(ends.gains[:, best], self.spectrum)
