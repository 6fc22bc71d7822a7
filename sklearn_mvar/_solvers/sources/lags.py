"""The Bayes factor of an interaction, from its z-scores at each lag."""

import numpy as np

from ..._utils.types import Array

_ENERGIES = 32 * 6.0 ** np.arange(3)  # sums of squared z: from barely visible upwards
_SPREAD = 0.3  # by choice: the variance at the next lag, over that at the main one


class LagPrior:
    """A mixture of normal priors on the lags: each a delay, or a range of delays.

    For standard normal scores the Bayes factor has the mean 1, whatever the prior. So
    the prior decides the power, and not the error rate.
    """

    def __init__(self, order: int) -> None:
        lags = np.arange(order)
        delays = _SPREAD ** np.abs(np.subtract.outer(lags, lags)) + _SPREAD / order / 2
        ranges = np.exp(-np.outer([0, 2, 4], lags) / order)
        shapes = np.vstack([delays, ranges])
        shapes /= shapes.sum(axis=1, keepdims=True)
        weights = np.r_[1 / (2 + lags) / (1 / (2 + lags)).sum(), [1 / 3] * 3] / 2
        variance = np.vstack([energy * shapes for energy in _ENERGIES])
        self._slopes = (variance / (1 + variance) / 2).astype(np.float32)
        weights = np.tile(weights, len(_ENERGIES)) / len(_ENERGIES)
        offsets = np.log(weights) - np.log1p(variance).sum(axis=1) / 2
        self._offsets = offsets.astype(np.float32)[:, np.newaxis]

    def log_factor(self, scores: Array) -> Array:
        """Return the log Bayes factor of z-scores that are indexed [lag, ...]."""
        terms = self._slopes @ scores.reshape(len(scores), -1) ** 2 + self._offsets
        return log_sum(terms, axis=0).reshape(scores.shape[1:])


def log_sum(values: Array, axis: int | None = None) -> Array:
    """Return log(sum(exp(values))); scipy's takes ten times as long on small arrays."""
    top = values.max(axis=axis, keepdims=True)
    total = np.exp(np.maximum(values - top, -60)).sum(axis=axis)
    return np.log(total) + top.reshape(np.shape(total))
