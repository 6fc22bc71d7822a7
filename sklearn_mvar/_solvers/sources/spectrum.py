"""The cross-spectrum in bands, in the units of its own sampling error."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.ndimage import median_filter

from ..._utils.types import Array

BINS = 8  # frequencies in a band: a line takes few of them, and neighbours overlap little
_FEWEST_BANDS = 16  # by choice: enough to follow a rhythm
_LINE = 5.0  # robust standard deviations by which a line stands out of its neighbours
_SAMPLES_A_CHANNEL = 8  # by choice: whitening then loses an eighth of the signal
_RIDGE = 1e-6  # of each channel's power; it keeps a stop band invertible
_STOP_BAND = 1e-3  # of the median band's power: what is left there is leakage


def count_bands(order: int) -> int:
    """Return how many bands resolve so many lags."""
    return max(2 * order, _FEWEST_BANDS)


def transform(windows: Array) -> Array:
    """Return [frequency, window, channel] of tapered [window, time, channel].

    The frequency 0 is left out.
    """
    return np.ascontiguousarray(fft.rfft(windows, axis=1)[:, 1:].swapaxes(0, 1))


@dataclass(frozen=True)
class BandSpectrum:
    """With the real part R and the imaginary part I of each band, [band, ...].

    For patterns g and h of unit length under ``precision``, ``g' imaginary h`` is
    standard normal if the channels only mix independent sources.
    """

    precision: Array  # Q, the inverse of R
    imaginary: Array  # Q I Q, over its standard error
    real: Array  # likewise, of the sources: less what the beamformers share by chance
    scale: Array  # the inverse standard error of a coherency; 0 in a stop band
    weights: Array  # [band, bin]: of each frequency's cross-spectrum
    order: int

    @classmethod
    def of(
        cls, batches: Iterable[Array], basis: Array, n_samples: int, order: int
    ) -> "BandSpectrum":
        """Sum batches from ``transform``. The rows of ``basis`` span what is used."""
        fine = sum(batch.mT @ batch.conj() for batch in batches)
        fine = (basis @ fine @ basis.T).reshape(-1, BINS, len(basis), len(basis))
        power = np.einsum("fbii->fb", fine).real
        kept = power > _STOP_BAND * np.median(power)
        per_bin = n_samples / power.size
        weights = kept / power.clip(1e-300)
        kept &= ~_find_lines(fine, weights, per_bin)
        weights = kept * weights / kept.sum(axis=1, keepdims=True).clip(1)
        bands = np.einsum("fb,fbij->fij", weights, fine)
        inverse = _invert(bands.real, per_bin * BINS)
        scale = np.sqrt(per_bin * kept.sum(axis=1))
        imaginary = scale[:, None, None] * inverse @ bands.imag @ inverse
        real = scale[:, None, None] * (inverse @ bands.real @ inverse - 2 * inverse)
        parts = (basis.T @ x @ basis for x in (inverse, imaginary, real))
        precision, imaginary, real = (x.astype(np.float32) for x in parts)
        return cls(precision, imaginary, real, scale, weights, order)

    @cached_property
    def angles(self) -> Array:
        """The frequencies, [band, bin], in radians a sample."""
        size = self.weights.size
        return (np.pi * np.arange(1, size + 1) / size).reshape(-1, BINS)

    def waves(self, lags: Array) -> Array:
        """Return each band's mean of exp(i lag angle), [lag, band], of unit length."""
        waves = np.exp(1j * np.multiply.outer(lags, self.angles)).mean(axis=2)
        waves = waves * (self.scale > 0)
        return waves / np.linalg.norm(waves, axis=1, keepdims=True)

    @cached_property
    def sines(self) -> Array:
        """Orthonormal rows, [lag, band], that turn imaginary parts into lags 1 to order."""
        left, _, right = np.linalg.svd(
            self.waves(np.arange(1, self.order + 1)).imag, full_matrices=False
        )
        return (left @ right).astype(np.float32)


def _invert(real: Array, n_samples: float) -> Array:
    """Invert each band, pooled with its neighbours if it has few samples a channel."""
    n_bands, size, _ = real.shape
    width = _SAMPLES_A_CHANNEL * size / n_samples
    gaps = np.abs(np.subtract.outer(range(n_bands), range(n_bands)))
    pooling = ((width + 1) / 2 - gaps).clip(0, 1) if width > 1 else np.eye(n_bands)
    pooling = pooling * real.any(axis=(1, 2))
    pooling[~pooling.any(axis=1)] = real.any(axis=(1, 2))
    pooled = np.tensordot(pooling / pooling.sum(axis=1, keepdims=True), real, 1)
    return np.linalg.inv(pooled + _RIDGE / size * np.eye(size))


def _find_lines(fine: Array, weights: Array, per_bin: float) -> Array:
    """Return a mask of the frequencies, [band, bin], that hold a steady sinusoid.

    Line noise with another phase in each channel has an imaginary part too. It shows as
    a peak, in that part or in the power of some mixture, at a single frequency.
    """
    scaled = fine * weights[..., None, None]
    white = np.linalg.cholesky(_invert(scaled.real.mean(axis=1), per_bin * BINS))
    energy = (np.abs(white.mT[:, None] @ scaled @ white[:, None]) ** 2).sum(axis=(2, 3))
    energy = np.log(energy.ravel().clip(1e-300))
    excess = energy - median_filter(energy, BINS + 1, mode="mirror")
    spread = 1.4826 * np.median(np.abs(np.diff(energy))) / np.sqrt(2)
    return (excess > _LINE * spread).reshape(weights.shape)
