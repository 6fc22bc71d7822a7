"""The pairs found so far, and what they leave of the imaginary part."""

from dataclasses import dataclass, field

import numpy as np

from ..._utils.types import Array
from .candidates import Candidates, largest
from .patterns import PatternLikelihood
from .spectrum import BandSpectrum

CLOSEST = 0.1  # of a pair's squared sine: two patterns closer than this are nearly one
_MOST_ERRORS = 64  # channels, in which a pattern may be wrong; it bounds the time
_NEAR = 300  # candidates among which a source is placed anew; it bounds the time


@dataclass(eq=False)
class Dipole:
    """A source that has been found."""

    pattern: Array  # (n_channels,)
    filters: Array  # [band, channel]: the precision times the pattern, of unit length
    lengths: Array  # [band]: the pattern's length under the precision
    options: Array = field(default_factory=lambda: np.zeros(0, int))  # its candidates
    posterior: Array = field(default_factory=lambda: np.zeros(0))  # and their weights

    @classmethod
    def of(cls, pattern: Array, spectrum: BandSpectrum) -> "Dipole":
        filters = spectrum.precision @ pattern
        lengths = np.sqrt((filters @ pattern).clip(1e-12))
        return cls(pattern, filters / lengths[:, np.newaxis], lengths)

    @property
    def unit(self) -> Array:
        """The pattern at unit length in each band, [band, channel]."""
        return self.pattern / self.lengths[:, np.newaxis]


@dataclass(eq=False)
class Pair:
    """Two sources that interact."""

    first: Dipole
    second: Dipole
    log_factor: float  # over all places, each weighted by its prior
    energy: float  # its sum of squared z-scores at those places
    amplitude: Array = field(
        default_factory=lambda: np.zeros(0)
    )  # of its term, by band

    @property
    def overlap(self) -> Array:
        """The cosine of the whitened patterns in each band."""
        return np.vecdot(self.first.filters, self.second.unit)

    @property
    def sine(self) -> Array:
        """The length of the pair's term at unit amplitude, in each band."""
        return np.sqrt((1 - self.overlap**2).clip(CLOSEST))


class Terms:
    """The imaginary part as a sum of pairs and a residual."""

    def __init__(self, spectrum: BandSpectrum, candidates: Candidates) -> None:
        self.spectrum, self.candidates = spectrum, candidates
        self.residual = spectrum.imaginary.copy()
        self.pairs: list[Pair] = []
        # For each time that a strong pair was sought again, whether it lay elsewhere
        self.moved: list[bool] = []

    @property
    def sources(self) -> list[Dipole]:
        """The ends of all pairs, each once."""
        return [*dict.fromkeys(x for p in self.pairs for x in (p.first, p.second))]

    def ends(self) -> Array:
        """Return the indices in ``sources`` of the first and second ends, (2, n)."""
        index = {source: number for number, source in enumerate(self.sources)}
        ends = [(index[pair.first], index[pair.second]) for pair in self.pairs]
        return np.array(ends, dtype=int).reshape(-1, 2).T

    def add(self, pair: Pair) -> None:
        """Fit a pair's amplitude in each band, and subtract its term."""
        seen = np.vecdot(pair.first.unit, _apply(self.residual, pair.second.unit))
        pair.amplitude = seen / pair.sine**2
        self.residual -= _term(pair)
        self.pairs.append(pair)

    def remove(self, pair: Pair) -> None:
        """Give a pair's term back to the residual."""
        self.residual += _term(pair)
        self.pairs.remove(pair)

    def refit(self, source: Dipole) -> None:
        """Place a source anew by all its pairs, and let its pattern follow the data."""
        own = self._pairs_of(source)
        if own:
            found = self._place(self.likelihood(source))
            for pair in own:
                self.remove(pair)
            vars(source).update(vars(found))
            for pair in own:
                self.add(pair)

    def likelihood(self, source: Dipole) -> PatternLikelihood:
        """Return what a source's pairs say of its pattern, given its partners."""
        partners, filters = np.zeros((2, *source.filters.shape), np.float32)
        sines, own = self.spectrum.sines, self._pairs_of(source)
        for pair in own:
            other, sign = (pair.second, 1) if pair.first is source else (pair.first, -1)
            weight = (sign * pair.amplitude @ sines.T @ sines / source.lengths)[:, None]
            partners += weight * other.unit
            filters += weight * other.filters
        slope = _apply(self.residual, partners)
        for pair in own:  # their terms, given back to the residual
            first = pair.first.filters * pair.amplitude[:, None]
            slope += first * np.vecdot(pair.second.filters, partners)[:, None]
            slope -= pair.second.filters * np.vecdot(first, partners)[:, None]
        curvature = np.tensordot(
            np.vecdot(partners, filters), self.spectrum.precision, 1
        )
        curvature -= filters.T @ filters
        options = self.candidates.like(source.pattern, _NEAR)
        return PatternLikelihood.of(
            slope.sum(axis=0), curvature, self._errors(source.pattern, options), options
        )

    def _pairs_of(self, source: Dipole) -> list[Pair]:
        return [pair for pair in self.pairs if source in (pair.first, pair.second)]

    def _errors(self, pattern: Array, options: Array) -> Array:
        """Return the signals' errors if each gain of a pattern were wholly wrong.

        The gains are those of the candidates that resemble the pattern most.
        """
        gains = self.candidates.gains[:, options]
        likeness = (pattern @ self.candidates.precision @ gains) ** 2
        recorded = self.spectrum.to_channels @ gains
        size = np.sqrt(recorded**2 @ likeness**4 * likeness.max() / (likeness**4).sum())
        visible = size / np.linalg.norm(self.spectrum.to_channels, axis=1)
        channels = largest(visible, _MOST_ERRORS)
        return (self.spectrum.whitener[:, channels] * size[channels]).astype(np.float32)

    def _place(self, likelihood: PatternLikelihood) -> Dipole:
        """Return the posterior mean of a pattern that is a candidate plus an error."""
        options = likelihood.options
        mean, weights = likelihood.posterior(
            self.candidates.gains[:, options], self.candidates.log_prior[options]
        )
        mean /= np.sqrt(max(mean @ self.candidates.precision @ mean, 1e-30))
        found = Dipole.of(mean, self.spectrum)
        found.options, found.posterior = options, weights
        return found


def _apply(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., np.newaxis])[..., 0]


def _term(pair: Pair) -> Array:
    one, other = pair.first.filters * pair.amplitude[:, None], pair.second.filters
    return np.stack([one, -other], axis=2) @ np.stack([other, one], axis=1)
