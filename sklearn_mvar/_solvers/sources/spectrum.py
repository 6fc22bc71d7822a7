"""The cross-spectrum in bands, in the units of its own sampling error."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from scipy.ndimage import median_filter

from ..._utils.types import Array

BINS = (
    8  # frequencies in a band: a line takes few of them, and neighbours overlap little
)
_FEWEST_BANDS = 16  # by choice: enough to follow a rhythm
_LINE = 5.0  # robust standard deviations by which a line stands out of its neighbours
_SAMPLES_A_CHANNEL = 8  # by choice: whitening then loses an eighth of the signal
_RIDGE = 1e-4  # of each signal's power; it keeps a stop band invertible
_STOP_BAND = 1e-3  # of the median band's power: what is left there is leakage


def count_bands(order: int) -> int:
    """Return how many bands resolve so many lags."""
    return max(2 * order, _FEWEST_BANDS)


@dataclass(frozen=True)
class BandSpectrum:
    """With the real part R and the imaginary part I of each band, [band, ...].

    All is of the signals, which are the channels whitened. For patterns g and h of unit
    length under ``precision``, ``g' imaginary h`` is standard normal if the channels
    only mix independent sources.
    """

    precision: Array  # Q, the inverse of R
    imaginary: Array  # Q I Q, over its standard error
    unpooled: Array  # Q R Q - Q, which is zero unless Q pools several bands
    scale: Array  # the inverse standard error of a coherency; 0 in a stop band
    weights: Array  # [band, bin]: of each frequency's cross-spectrum
    order: int
    whitener: Array  # (n_signals, n_channels)
    to_channels: Array  # (n_channels, n_signals): its inverse, but for the reference

    @classmethod
    def of(
        cls,
        batches: Iterable[Array],
        whiten: Callable[[Array], tuple[Array, Array]],
        n_samples: int,
        order: int,
        gain_error: float,
    ) -> "BandSpectrum":
        """Sum ``fourier_batches``; ``whiten`` turns a covariance into its whitener.

        Noise of the relative size ``gain_error`` is added to each channel's real part,
        so that no filter rests on finer detail of the patterns than is known.
        """
        fine = reduce(np.add, (batch.mT @ batch.conj() for batch in batches))
        whitener, to_channels = whiten(fine.real.mean(axis=0))
        # Each matrix holds its real part as the symmetric half, and its imaginary part
        # as the antisymmetric half.
        fine = whitener @ (fine.real + fine.imag) @ whitener.T
        fine = fine.reshape(-1, BINS, *fine.shape[1:])
        power = np.einsum("fbii->fb", fine)
        kept = power > _STOP_BAND * np.median(power)
        per_bin = n_samples / power.size
        weights = kept * len(whitener) / power.clip(1e-300)
        kept &= ~_find_lines(fine, weights, per_bin)
        weights = kept * weights / kept.sum(axis=1, keepdims=True).clip(1)
        bands = np.einsum("fb,fbij->fij", weights, fine)
        real, imaginary = (bands + bands.mT) / 2, (bands - bands.mT) / 2
        recorded = np.vecdot(to_channels @ real, to_channels)
        noise = gain_error**2 * whitener * recorded[:, np.newaxis] @ whitener.T
        inverse = _invert(real + noise, per_bin * BINS)
        scale = np.sqrt(per_bin * kept.sum(axis=1))
        imaginary = scale[:, None, None] * inverse @ imaginary @ inverse
        real += noise + _RIDGE * np.eye(len(whitener))
        parts = np.array([inverse, imaginary, inverse @ real @ inverse - inverse], "f4")
        return cls(
            parts[0], parts[1], parts[2], scale, weights, order, whitener, to_channels
        )

    @cached_property
    def mean_precision(self) -> Array:
        """The mean of ``precision`` over the bands that are in use."""
        return self.precision[self.scale > 0].mean(axis=0)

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
        """Orthonormal rows, [lag, band], that turn imaginary parts into lags."""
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
    return np.linalg.inv(pooled + _RIDGE * np.eye(size))


def _find_lines(fine: Array, weights: Array, per_bin: float) -> Array:
    """Return a mask of the frequencies, [band, bin], that hold a steady sinusoid.

    Line noise with another phase in each channel has an imaginary part too. It shows as
    a peak, in that part or in the power of some mixture, at a single frequency.
    """
    mean = np.einsum("fb,fbij->fij", weights / BINS, fine)
    white = np.linalg.cholesky(_invert((mean + mean.mT) / 2, per_bin * BINS))
    singles = zip(white.astype(np.float32), fine, strict=True)
    energy = [
        ((w.T @ x.astype(np.float32) @ w) ** 2).sum(axis=(1, 2)) for w, x in singles
    ]
    energy = np.array(energy) * weights**2
    energy = np.log(energy.ravel().clip(1e-300))
    excess = energy - median_filter(energy, BINS + 1, mode="mirror")
    spread = 1.4826 * np.median(np.abs(np.diff(energy))) / np.sqrt(2)
    return (excess > _LINE * spread).reshape(weights.shape)
