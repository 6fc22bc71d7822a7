"""Which way a pair of sources is joined.

The imaginary part cannot say: a -> b with the weight w has that of b -> a with -w. The
real part can, but for the leakage that it also holds. With the phase phi of the
sources' own minimum-phase filters, the pair's coherency at the angle x is::

    k(x) = exp(i phi(x)) sum_l (back_l exp(-i l x) + forth_l exp(i l x)) + leak(x)

The test of a direction is that of its coefficients, by generalised least squares, with
the other direction's left free. The leak is real and random. Its covariance over the
bands is learnt from all pairs of candidates, and its size from this pair.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from ..._utils.types import Array
from .candidates import Candidates
from .lags import log_sum
from .spectrum import BandSpectrum
from .terms import Pair

_LEAKS = np.geomspace(0.002, 0.3, 8)  # standard deviations of a coherency's leak
_MISMATCH = 0.1  # by choice: the error of the model of k, relative to k
_SPREAD = 0.3  # by choice: the share of that error's variance that reaches the next lag
_GUIDED = 0.8  # by choice: the most weight of the lags that the imaginary part shows
_MOST_SEEDS = 200  # whose overlaps give the covariance of the leak; it bounds the time
_FREE = 1e4  # a prior variance, in sampling variances, that constrains nothing


@dataclass(frozen=True)
class Coherency:
    """A pair's real and then imaginary parts, by band, in standard errors."""

    values: Array  # (2 * n_bands,)
    lags: Array  # [direction, lag, value]: first to second, and second to first
    noise: Array  # [leak, value, value]: their covariance at each size of the leak

    @classmethod
    def of(
        cls, pair: Pair, spectrum: BandSpectrum, leak: Array, inflation: float
    ) -> "Coherency":
        """``leak`` is from ``leak_covariance``, and bursts inflate the variance."""
        scale = spectrum.scale / np.sqrt(inflation)
        imaginary = pair.amplitude * pair.sine / np.sqrt(inflation)
        unpooled = np.einsum(
            "fi,fij,fj->f", pair.first.unit, spectrum.unpooled, pair.second.unit
        )
        real = (unpooled - pair.overlap) / pair.sine * scale
        turn = np.exp(1j * _own_phase(pair, spectrum))
        waves = spectrum.waves(np.arange(1, spectrum.order + 1))
        lags = np.stack([waves, waves.conj()]) * turn
        size, gain = len(scale), np.tile(scale, 2)
        steady = np.eye(2 * size)
        steady[:size, :size] += np.outer(scale, scale)
        leaked = np.pad(leak, (0, size)) * np.outer(gain, gain)
        return cls(
            np.r_[real, imaginary],
            np.concatenate([lags.real, lags.imag], axis=2),
            steady + np.multiply.outer(_LEAKS**2, leaked),
        )

    def p_value(self, direction: int, contrast: Array) -> float:
        """Test a contrast of one direction's lags, (n_contrasts, order).

        Each lag is tested with either sign, under a weighted Bonferroni correction. A
        fit without this direction mistakes it for the other one, with the sign
        reversed. That fit gives the weights, and is independent of the tests.
        """
        tested, back = contrast @ self.lags[direction], self.lags[1 - direction]
        free = np.vstack([back, self.lags[direction] - contrast.T @ tested])
        covariance = self.noise + _FREE * free.T @ free + self._mismatch(direction)
        precision = np.linalg.inv(covariance)
        residual = precision @ self.values
        information = np.vecdot(tested @ precision, tested).clip(1e-300)  # [leak, lag]
        z_scores = residual @ tested.T / np.sqrt(information)
        # The posterior of the leak's size, with each tested lag left free in turn
        fit = np.linalg.slogdet(covariance)[1] + residual @ self.values
        log_weights = (z_scores**2 - np.log(information) - fit[:, np.newaxis]) / 2
        leaks = np.exp(log_weights - log_sum(log_weights, axis=0))
        tails = (leaks * special.ndtr([-z_scores, z_scores])).sum(axis=1)
        mistaken = (leaks * (-_FREE * residual @ back.T @ contrast.T)).sum(axis=0)
        return float((tails / _weights(mistaken)).min(initial=1.0))

    def _mismatch(self, direction: int) -> Array:
        """Return the covariance of what the other direction may cast into this one.

        The real part's size is uncertain, which mirrors each lag. So is phi, and noise
        weights the bands unevenly, which spreads each lag over its neighbours.
        """
        half = len(self.values) // 2
        squares = (2 * self.lags[1 - direction, :, half:] @ self.values[half:]) ** 2
        nearness = _SPREAD ** np.arange(len(squares))
        variance = (squares + nearness * (nearness @ squares)) * _MISMATCH**2
        return self.lags[direction].T * variance @ self.lags[direction]


def _weights(guess: Array) -> Array:
    """Share 1 among [positive or negative, lag], favouring large guesses."""
    excess = (guess**2 - 2).clip(0)  # over about twice its sampling variance
    guided = _GUIDED * excess / (excess.sum() + 4) * np.array([guess > 0, guess < 0])
    return guided + (1 - guided.sum()) / guided.size


def leak_covariance(spectrum: BandSpectrum, candidates: Candidates) -> Array:
    """Return how the overlap of two patterns varies over the bands, at unit size."""
    seeds = np.unique(candidates.seeds)
    seeds = seeds[:: -(-len(seeds) // _MOST_SEEDS)]
    units = candidates.gains[:, seeds] / np.sqrt(candidates.lengths[:, None, seeds])
    overlaps = (units.mT @ spectrum.precision @ units)[
        :, *np.triu_indices(len(seeds), 1)
    ]
    kept = spectrum.scale > 0
    overlaps = (overlaps - overlaps[kept].mean(axis=0)) * kept[:, np.newaxis]
    covariance = overlaps.astype(float) @ overlaps.T
    return covariance / covariance.diagonal()[kept].mean().clip(1e-300)


def _own_phase(pair: Pair, spectrum: BandSpectrum) -> Array:
    """Return the phase of the first source's own filter less that of the second."""
    kept, centres = spectrum.scale > 0, spectrum.angles.mean(axis=1)
    log_ratio = np.log(pair.second.lengths / pair.first.lengths)
    cepstrum = fft.dct(np.interp(centres, centres[kept], log_ratio[kept])) / len(kept)
    return -np.sin(np.outer(centres, np.arange(len(kept)))) @ cepstrum
