"""Choosing what to control for when the data is too short for all channels.

This is post-double selection (Belloni, Chernozhukov and Hansen 2014). Leaving a channel
out biases a test only if it predicts both the target and the source, so a channel is
kept if it was selected for either.
"""

from dataclasses import dataclass

import numpy as np

from ..._model.var_model import VARModel
from ..._utils.types import Array


@dataclass(frozen=True)
class Controls:
    """Shares of a channel's innovation that others explain, [other, channel]."""

    lagged: Array
    instant: Array
    limit: int  # the most channels besides the pair

    def of(self, source: int, target: int) -> Array:
        """Return the channels to control for, strongest first."""
        shares = self.lagged[:, target], self.lagged[:, source], self.instant[:, source]
        strength = np.max(shares, axis=0)
        strength[[source, target]] = 0
        ranking = np.argsort(-strength, kind="stable")[: self.limit]
        return ranking[strength[ranking] > 0]


def select_controls(
    model: VARModel, covariance: Array, scale: Array, n_rows: int, limit: int
) -> Controls:
    """Rank the channels by a sparse fit.

    ``covariance`` is [channel, lag, channel, lag], of channels divided by ``scale``.
    """
    lags = slice(1, model.order + 1)
    own = np.einsum("jkjl->jkl", covariance)[:, lags, lags]
    coef = (model.coef * scale).transpose(2, 1, 0)
    noise = np.sqrt(model.noise_cov.diagonal())
    lagged = ((coef @ own) * coef).sum(axis=2) / noise**2
    correlation = model.noise_cov / np.outer(noise, noise)
    chance = 2 * np.log(len(noise)) / n_rows
    instant = [_companions(correlation, j, chance, limit) for j in range(len(noise))]
    return Controls(lagged, np.column_stack(instant), limit)


def _companions(correlation: Array, channel: int, chance: float, limit: int) -> Array:
    """Select, step by step, the channels that share this one's innovations.

    Their lags resemble the source's, though no lagged model need connect them to it.
    """
    left, shares = correlation.copy(), np.zeros(len(correlation))
    for _ in range(limit):
        variance = left.diagonal().clip(1e-12)
        gains = left[channel] ** 2 / (variance * variance[channel])
        gains[channel] = 0
        if gains[best := gains.argmax()] <= chance:
            break
        shares[best] = gains[best]
        left = left - np.outer(left[best], left[best] / variance[best])
    return shares
