"""The pairs found so far, and what they leave of the imaginary part."""

from dataclasses import dataclass, field

import numpy as np

from ..._utils.types import Array
from .candidates import Candidates
from .lags import log_sum
from .spectrum import BandSpectrum

CLOSEST = 0.1  # of a pair's squared sine: two patterns closer than this are nearly one
_NEAR = 300  # candidates among which a source is placed anew; it bounds the time
_ERRORS = 0.05, 0.15, 0.45  # of a pattern's gains, relative; the data chooses among them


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
    amplitude: Array = field(default_factory=lambda: np.zeros(0))  # of its term, by band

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

    @property
    def sources(self) -> list[Dipole]:
        """The ends of all pairs, each once."""
        return [*dict.fromkeys(x for p in self.pairs for x in (p.first, p.second))]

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
        """Place a source anew by all of its pairs, and let its pattern follow the data."""
        own = [pair for pair in self.pairs if source in (pair.first, pair.second)]
        if not own:
            return
        partners, filters = np.zeros((2, *source.filters.shape), np.float32)
        sines = self.spectrum.sines
        for pair in own:
            self.remove(pair)
            other, sign = (pair.second, 1) if pair.first is source else (pair.first, -1)
            weight = (sign * pair.amplitude @ sines.T @ sines / source.lengths)[:, None]
            partners += weight * other.unit
            filters += weight * other.filters
        # The log likelihood of a pattern g is g' slope - g' curvature g / 2.
        slope = _apply(self.residual, partners).sum(axis=0)
        curvature = np.tensordot(np.vecdot(partners, filters), self.spectrum.precision, 1)
        curvature -= filters.T @ filters
        vars(source).update(vars(self._place(source.pattern, slope, curvature)))
        for pair in own:
            self.add(pair)

    def _place(self, pattern: Array, slope: Array, curvature: Array) -> Dipole:
        """Return the posterior of a pattern that is a candidate plus an error."""
        options = self.candidates.like(pattern, _NEAR)
        gains = self.candidates.gains[:, options]
        likeness = (pattern @ self.candidates.precision @ gains) ** 2
        size = np.sqrt(gains**2 @ likeness**4 * likeness.max() / (likeness**4).sum())
        values, vectors = np.linalg.eigh(size[:, None] * curvature * size)
        values, to_errors = values.clip(0), size[:, None] * vectors
        pull, reach = slope @ to_errors, to_errors.T @ curvature @ gains
        seen, squares = slope @ gains, np.vecdot(gains.T, (curvature @ gains).T)
        variance = np.square(_ERRORS, dtype=np.float32)[:, np.newaxis]
        shrink = variance / (1 + variance * values)  # [error, direction]
        seen = seen - shrink * pull @ reach
        squares = (squares - shrink @ reach**2).clip(1e-6)
        free = shrink @ pull**2 - np.log1p(variance * values).sum(axis=1)
        log_weights = (seen**2 / squares + free[:, None]) / 2
        log_weights += self.candidates.log_prior[options]
        weights = np.exp(log_weights - log_sum(log_weights))
        amounts = weights * seen / squares  # [error, candidate]
        errors = shrink * (weights.sum(axis=1)[:, None] * pull - amounts @ reach.T)
        mean = gains @ amounts.sum(axis=0) + to_errors @ errors.sum(axis=0)
        mean /= np.sqrt(max(mean @ self.candidates.precision @ mean, 1e-30))
        found = Dipole.of(mean, self.spectrum)
        found.options, found.posterior = options, weights.sum(axis=0)
        return found


def _apply(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., np.newaxis])[..., 0]


def _term(pair: Pair) -> Array:
    one, other = pair.first.filters * pair.amplitude[:, None], pair.second.filters
    return np.stack([one, -other], axis=2) @ np.stack([other, one], axis=1)
