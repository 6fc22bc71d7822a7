"""The most observation noise that each channel can hold.

White noise cannot be predicted, so its variance is at most the error of interpolating a
sample from those around it. Without this bound, a chain on real data writes a channel
off as noise and uses its states for a signal that all channels share. That channel,
which differs from chain to chain, then seems to drive the others.
"""

import numpy as np
from scipy.stats import chi2

from ..._utils.types import Array

_RISK = 1e-3  # that a ceiling falls below the interpolation error it estimates
_NEGLIGIBLE = 1e-6  # of a channel's variance


def noise_ceilings(values: Array, bounds: Array) -> Array:
    """Return the ceilings of z-scored channels; infinite if the data are too short."""
    ends = np.concatenate([bounds[:-1], bounds[1:] - 1])
    inner = np.setdiff1d(np.arange(bounds[-1]), ends)
    # All channels interpolate better, but may be too many for the samples.
    alone = [_interpolation_limits(row[np.newaxis], inner)[0] for row in values]
    return np.minimum(alone, _interpolation_limits(values, inner))


def _interpolation_limits(values: Array, times: Array) -> Array:
    """Return upper confidence limits of Var(y_i(t) | the rest of y(t-1 ... t+1))."""
    # A common reference ties the channels exactly, which says nothing about the noise.
    variances, basis = np.linalg.eigh(values @ values.T / values.shape[1])
    basis = basis[:, variances > _NEGLIGIBLE]
    rank = basis.shape[1]
    if (freedom := len(times) - 3 * rank) < 1:
        return np.full(len(values), np.inf)
    lagged = np.concatenate([basis.T @ values[:, times + lag] for lag in (0, -1, 1)])
    moments = lagged @ lagged.T + _NEGLIGIBLE * len(times) * np.eye(3 * rank)
    precision = np.linalg.inv(moments)[:rank, :rank]
    squares = 1 / (basis @ precision * basis).sum(axis=1)
    return squares / chi2.ppf(_RISK, freedom)
