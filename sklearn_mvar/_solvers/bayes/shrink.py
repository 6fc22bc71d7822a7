"""Shrinking many independent estimates towards zero, by a prior learnt from them."""

import numpy as np

from ..._utils.types import Array

_N_STEPS = 200
_PSEUDO_COUNT = 3.0  # how many estimates the starting weights are worth
_ABSENT, _DECAY = 0.95, 0.6
RELATIVE_SCALES = 0.3 * 3.0 ** np.arange(10)


def shrink(
    squares: Array, noise: Array, scales: Array, size: int = 1
) -> tuple[Array, Array]:
    """Return the share of each estimate to keep, and its posterior variance.

    An estimate is ``size`` numbers, each of variance ``noise``, whose squares sum to
    ``squares``. The truth is zero, or Gaussian with one of the variances ``scales``.
    """
    scales, slabs = np.r_[0.0, scales], _DECAY ** np.arange(len(scales))
    weights = start = np.r_[_ABSENT, (1 - _ABSENT) * slabs / slabs.sum()]
    spread = noise[..., np.newaxis] + scales
    logs = -0.5 * (squares[..., np.newaxis] / spread + size * np.log(spread))
    likelihood = np.exp(logs - logs.max(axis=-1, keepdims=True))
    flat = likelihood.reshape(-1, len(scales))
    for _ in range(_N_STEPS):
        weights = weights * (1 / (flat @ weights) @ flat) + _PSEUDO_COUNT * start
    posterior = likelihood * weights
    posterior /= posterior.sum(axis=-1, keepdims=True)
    first, second = (np.vecdot(posterior, (scales / spread) ** k) for k in (1, 2))
    return first, first * noise + (second - first**2).clip(0) * squares / size
