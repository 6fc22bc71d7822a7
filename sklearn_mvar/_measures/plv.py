"""The phase-locking value across trials (Lachaux et al. 1999)."""

import numpy as np
from scipy.signal import butter, hilbert, sosfiltfilt

from .._utils.types import Array
from .noise import Groups
from .regions import region_means

_ORDER = 4
_CHUNK_VALUES = 2**18


def butterworth(low: float, high: float) -> Array:
    """Return the second-order sections that pass a band, in cycles a sample."""
    if low > 0 and high < 0.5:
        return butter(_ORDER, (low, high), "bandpass", output="sos", fs=1.0)
    if low > 0:
        return butter(_ORDER, low, "highpass", output="sos", fs=1.0)
    if high < 0.5:
        return butter(_ORDER, high, "lowpass", output="sos", fs=1.0)
    return np.array([[1.0, 0, 0, 1, 0, 0]])


def band_phasors(data: Array, sections: Array) -> Array:
    """Return exp(i phase) along the last axis, after filtering it both ways."""
    centred = data - data.mean(axis=-1, keepdims=True)
    padding = min(3 * (2 * len(sections) + 1), data.shape[-1] - 1)
    analytic = hilbert(sosfiltfilt(sections, centred, padlen=padding))
    analytic /= np.maximum(np.abs(analytic), np.finfo(float).tiny)
    return analytic


def phase_locking(phasors: Array) -> Array:
    """Turn (..., n_channels, n_trials) into the PLV, (..., n_channels, n_channels)."""
    values = np.abs(phasors @ phasors.conj().mT)
    return np.minimum((values + values.mT) / (2 * phasors.shape[-1]), 1.0)


def plv(
    trials: Array, intervals: Array, groups: Groups | None = None, decim: int = 1
) -> Array:
    """Turn (n_trials, n_channels, n_times) into [node, node, band, time]."""
    n_trials, n_channels, n_times = trials.shape
    n_nodes = n_channels if groups is None else len(groups)
    n_kept = len(range(0, n_times, decim))
    out = np.empty((n_nodes, n_nodes, len(intervals), n_kept))
    phasors = np.empty((n_kept, n_channels, n_trials), dtype=complex)
    for band, interval in enumerate(intervals):
        sections = butterworth(*interval)
        for part in _chunks(n_trials, n_channels * n_times):
            phasors[..., part] = band_phasors(trials[part], sections)[..., ::decim].T
        for part in _chunks(n_kept, n_channels * max(n_channels, n_trials)):
            out[:, :, band, part] = region_means(phase_locking(phasors[part]), groups).T
    return out


def _chunks(count: int, values_each: int) -> list[slice]:
    step = max(_CHUNK_VALUES // values_each, 1)
    return [slice(start, start + step) for start in range(0, count, step)]
