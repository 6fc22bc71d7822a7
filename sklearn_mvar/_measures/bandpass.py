"""The zero-phase Butterworth band-pass. Frequencies are in cycles per sample."""

import numpy as np
from scipy.signal import butter, sosfiltfilt, sosfreqz

from .._utils.types import Array

_ORDER = 4  # of the Butterworth filter, as in MNE's default IIR filter


def band_pass(
    data: Array, low: float, high: float, padding: int | None = None
) -> Array:
    """Filter the last axis both ways, with up to ``padding`` samples at each end."""
    sections = _butterworth(low, high)
    padding = min(padding or 3 * (2 * len(sections) + 1), data.shape[-1] - 1)
    centred = data - data.mean(axis=-1, keepdims=True)
    return sosfiltfilt(sections, centred, padlen=padding)


def band_gains(edges: Array, n_fft: int) -> Array:
    """Return that filter's gain in a real FFT, (n_bands, n_freqs), for (n_bands, 2)."""
    cycles = np.fft.rfftfreq(n_fft)
    return np.abs([sosfreqz(_butterworth(*e), cycles, fs=1)[1] for e in edges]) ** 2


def _butterworth(low: float, high: float) -> Array:
    if low > 0 and high < 0.5:
        return butter(_ORDER, (low, high), "bandpass", output="sos", fs=1.0)
    if low > 0:
        return butter(_ORDER, low, "highpass", output="sos", fs=1.0)
    if high < 0.5:
        return butter(_ORDER, high, "lowpass", output="sos", fs=1.0)
    return np.array([[1.0, 0, 0, 1, 0, 0]])
