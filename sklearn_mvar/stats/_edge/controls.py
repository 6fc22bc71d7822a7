"""Choosing what to control for when the data is too short for all channels.

This is post-double selection (Belloni, Chernozhukov and Hansen 2014). Leaving a channel
out biases a test only if it predicts both the target and the source, so controls are
chosen for both.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._data.accumulate import accumulate
from ..._data.recording import Recording
from ..._estimators.base import BaseVAR
from ..._estimators.driving import fit_clone
from ..._model.var_model import VARModel
from ..._utils.rank import reference_null_space
from ..._utils.types import Array
from .design import ROWS_PER_COLUMN, Design

_LEAST_SHARE = 0.5  # of what chance gives a source; weaker controls cost only power
_MOST_CONTROLS = 32


@dataclass(frozen=True)
class Controls:
    """The channels to control for when each channel is the source, and the target."""

    of_source: list[Array]
    of_target: list[Array]
    shares: Array  # of a target's innovation that a source explains, [source, target]
    noise_cov: Array  # of the fit that chose them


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
    if (null_space := reference_null_space(correlation)) is not None:
        correlation += null_space @ null_space.T
    chance = 2 * np.log(len(noise)) / n_rows
    instant = [_companions(correlation, j, chance, limit) for j in range(len(noise))]
    clear = np.where(lagged > _LEAST_SHARE * model.order / n_rows, lagged, 0.0).T
    choose = partial(_strongest, averaged=design.null_space.T != 0, limit=limit)
    of_source = choose(np.maximum(clear, instant))
    return Controls(of_source, choose(clear), lagged, model.noise_cov)


def _strongest(shares: Array, averaged: Array, limit: int) -> list[Array]:
    """Return the others with the largest shares in each row, but none with 0."""
    chosen = []
    for strength in shares * (1 - np.eye(len(shares))):
        ranking = np.argsort(-strength, kind="stable")
        for members in averaged:
            # Given most of an average's channels, one more stands in for the rest.
            strength[ranking[members[ranking]][(members.sum() - 1) // 2 :]] = 0
        chosen.append(ranking[strength[ranking] > 0][:limit])
    return chosen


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


def sparse_model(
    given: BaseVAR | None, fresh: BaseVAR, recording: Recording
) -> VARModel:
    """Return the model that chooses the controls: that given, if it is of this data."""
    model = getattr(given, "model_", None)
    if model is not None and (model.ch_names, model.order) == (
        list(recording.ch_names),
        fresh.order,
    ):
        (moments,) = accumulate(recording, model.order, keep_rows=True)
        errors = (
            moments.squared_error(model.coef, centre=moments.means) / moments.n_rows
        )
        if np.allclose(errors, model.noise_cov.diagonal(), rtol=1e-7, atol=0):
            return model
    return fit_clone(fresh, recording).model_
