"""The phase-locking value across trials (Lachaux et al. 1999)."""

from collections.abc import Iterable

import numpy as np
from scipy.signal import hilbert
from sklearn.utils import gen_batches

from .._solvers.jit import kernel
from .._utils.types import Array, Groups
from .bandpass import band_pass
from .regions import region_means

_CHUNK_VALUES = 2**18  # bounds memory; no result depends on it


def plv(
    trials: Array, intervals: Array, groups: Groups | None = None, decim: int = 1
) -> Array:
    """Turn (n_trials, n_channels, n_times) into [node, node, band, time]."""
    n_trials, n_channels, n_times = trials.shape
    n_nodes = n_channels if groups is None else len(groups)
    n_kept = len(range(0, n_times, decim))
    out = np.empty((n_nodes, n_nodes, len(intervals), n_kept))
    analytic = np.empty((n_kept, n_channels, n_trials), dtype=complex)
    for band, (low, high) in enumerate(intervals):
        for part in _chunks(n_trials, n_channels * n_times):
            filtered = band_pass(trials[part], low, high)
            analytic[..., part] = hilbert(filtered)[..., ::decim].T
        for part in _chunks(n_kept, n_channels * max(n_channels, n_trials)):
            out[:, :, band, part] = region_means(
                phase_locking(analytic[part]), groups
            ).T
    return out


@kernel
def phase_locking(analytic: Array) -> Array:
    """Turn (n_times, n_channels, n_trials) into (n_times, n_channels, n_channels)."""
    n_times, n_channels, n_trials = analytic.shape
    cos = np.empty((n_channels, n_trials), analytic.real.dtype)
    sin = np.empty_like(cos)
    values = np.ones((n_times, n_channels, n_channels), cos.dtype)
    zero, tiny = cos.dtype.type(0), np.finfo(cos.dtype).tiny
    for time in range(n_times):
        for i in range(n_channels):
            for k in range(n_trials):
                z = analytic[time, i, k]
                size = np.sqrt(z.real * z.real + z.imag * z.imag + tiny)
                cos[i, k], sin[i, k] = z.real / size, z.imag / size
            for j in range(i):
                real = imag = zero
                for k in range(n_trials):
                    real += cos[i, k] * cos[j, k] + sin[i, k] * sin[j, k]
                    imag += sin[i, k] * cos[j, k] - cos[i, k] * sin[j, k]
                value = min(np.sqrt(real * real + imag * imag) / n_trials, 1.0)
                values[time, i, j] = values[time, j, i] = value
    return values


def _chunks(count: int, values_each: int) -> Iterable[slice]:
    return gen_batches(count, max(_CHUNK_VALUES // values_each, 1))
