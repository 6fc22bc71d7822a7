"""Choosing what to control for when the data is too short for all channels.

This is post-double selection (Belloni, Chernozhukov and Hansen 2014). Leaving a channel
out biases a test only if it predicts both the target and the source, so a channel is
kept if it was selected for either.
"""

from dataclasses import dataclass

import numpy as np

from ..._model.var_model import VARModel
from ..._utils.rank import find_references
from ..._utils.types import Array
from .design import ROWS_PER_COLUMN, Design

_MOST_CONTROLS = 32  # each pair has a regression of its own


@dataclass(frozen=True)
class Controls:
    """Shares of a channel's innovation that others explain, [other, channel]."""

    lagged: Array
    instant: Array
    limit: int  # the most channels besides the pair
    noise_cov: Array  # of the fit that chose them
    averaged: Array  # (n_references, n_channels): the channels of each average

    def of(self, source: int, target: int) -> Array:
        """Return the channels to control for, strongest first."""
        shares = self.lagged[:, target], self.lagged[:, source], self.instant[:, source]
        strength = np.max(shares, axis=0)
        strength[[source, target]] = 0
        ranking = np.argsort(-strength, kind="stable")
        for members in self.averaged:
            # Given most of an average's channels, one more stands in for the rest.
            strength[ranking[members[ranking]][(members.sum() - 1) // 2 :]] = 0
        return ranking[strength[ranking] > 0][: self.limit]


def select_controls(model: VARModel, design: Design) -> Controls:
    """Rank the channels by a sparse fit."""
    n_rows, scale = design.moments.n_rows, np.sqrt(design.moments.variance)
    limit = min(n_rows // (ROWS_PER_COLUMN * design.moments.order) - 2, _MOST_CONTROLS)
    lags = slice(1, model.order + 1)
    own = np.einsum("jkjl->jkl", design.covariance)[:, lags, lags]
    coef = (model.coef * scale).transpose(2, 1, 0)
    noise = np.sqrt(model.noise_cov.diagonal())
    lagged = ((coef @ own) * coef).sum(axis=2) / noise**2
    correlation = model.noise_cov / np.outer(noise, noise)
    if (references := find_references(correlation)) is not None:
        correlation += references @ references.T
    chance = 2 * np.log(len(noise)) / n_rows
    instant = [_companions(correlation, j, chance, limit) for j in range(len(noise))]
    averaged = design.references.T != 0
    return Controls(lagged, np.column_stack(instant), limit, model.noise_cov, averaged)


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
