"""Fitting one window as a departure from the pooled model."""

from typing import NamedTuple

import numpy as np

from ..._data.accumulate import accumulate
from ..._data.moments import Moments, covariance_within
from ..._data.recording import Recording
from ..._model.departure import Departure
from ..._model.windows import Trouble, WindowResult, inspect_window
from ..._solvers.bayes.prior import MixturePrior, rank_features
from ..._solvers.bayes.propagate import Propagation, infer_quickly
from ..._solvers.bayes.shrink import RELATIVE_SCALES, fit_gains, shrink
from ..._solvers.problem import Problem, build_problem, unwhiten
from ..._utils.errors import InputError
from ..._utils.threads import Mapper, thread_map, threads_for_fit
from ..._utils.types import Array
from ..bayes_fit import message_precision
from .steadiness import judge_steadiness

_UNCHANGED = 0.9  # the share of edges that are taken for unchanged before any data


class Anchor(NamedTuple):
    """All that a window needs of the pooled fit."""

    coef: Array
    noise_cov: Array
    strength: Array  # [target, source]
    centre: Array


def fit_window(
    anchor: Anchor, min_rows: int, window: Recording, *, n_jobs: int | None
) -> tuple[Departure | None, WindowResult]:
    """Return a window's departure, or the trouble that leaves it without one."""
    order, n_channels, _ = anchor.coef.shape
    result = inspect_window(window, order, min_rows)
    if result.troubles:
        return None, result
    with thread_map(threads_for_fit(order * n_channels, n_jobs)) as mapper:
        try:
            return _depart(anchor, window, mapper), result
        except (InputError, np.linalg.LinAlgError) as error:
            result.troubles.append(Trouble("NaN after an error", str(error)))
            return None, result


def _depart(anchor: Anchor, window: Recording, mapper: Mapper) -> Departure:
    """Fit the gains of the strong edges, then all that is left, then the noise."""
    (moments,) = accumulate(window, len(anchor.coef))
    n_rows, lagged = moments.n_rows, _Lagged(moments, anchor.centre)
    gains, gain_deviations = fit_gains(
        lagged.with_residuals(anchor.coef), anchor.coef, anchor.strength, n_rows
    )
    rest = lagged.with_residuals(anchor.coef * (1 + gains))
    problem = build_problem(rest.copy(), lagged.variance, "whiten", "residual")
    messages = _propagate(problem, anchor.strength, n_rows, mapper)
    remainder, deviations, n_fitted = _shrink_own_past(problem, messages)
    change = anchor.coef * gains + unwhiten(remainder, problem.basis, problem.scale)
    kept, inflation = judge_steadiness(window, anchor.centre, anchor.coef, change)
    kept, each = kept[:, np.newaxis], slice(moments.n_channels)
    left = lagged.with_residuals(anchor.coef + kept * change)[each, each]
    free = np.sqrt(1 - (kept.ravel() * n_fitted / n_rows).clip(max=0.95))
    noise_cov, share = _shrink_noise(
        left / np.outer(free, free), anchor.noise_cov, n_rows
    )
    return Departure(
        gains=(kept * gains).astype(np.float32),
        gain_deviations=(inflation**0.5 * gain_deviations).astype(np.float32),
        remainder=(kept[..., np.newaxis] * remainder).astype(np.float32),
        remainder_deviations=(inflation**0.5 * deviations).astype(np.float32),
        basis=problem.basis,
        scale=problem.scale,
        noise_cov=noise_cov,
        noise_rows=n_rows / share,
        n_rows=n_rows,
    )


class _Lagged:
    """A window's second moments about the level of the whole recording.

    A level of its own would be one more thing to estimate from little data.
    """

    def __init__(self, moments: Moments, centre: Array) -> None:
        self._width = moments.n_channels
        shift = moments.means + np.tile(moments.offset - centre, moments.order + 1)
        self._matrix = moments.covariance()
        self._matrix += np.outer(shift, shift)
        self._present = self._matrix[: self._width].copy()
        self.variance = self._present.diagonal()

    def with_residuals(self, coef: Array) -> Array:
        """Return the moments with the residuals of ``coef`` in place of the present.

        The result is overwritten by the next call.
        """
        width, matrix, weights = self._width, self._matrix, np.hstack(list(coef))
        now, past = self._present[:, :width], self._present[:, width:]
        cross = past - weights @ matrix[width:, width:]
        squares = now - weights @ past.T - cross @ weights.T
        # Rounding must not leave a variance at zero or below.
        np.fill_diagonal(squares, np.maximum(squares.diagonal(), 1e-14 * self.variance))
        matrix[:width, :width] = (squares + squares.T) / 2
        matrix[:width, width:], matrix[width:, :width] = cross, cross.T
        return matrix


def _propagate(
    problem: Problem, strength: Array, n_rows: int, mapper: Mapper
) -> Propagation:
    order, n_channels = problem.semi_axes.shape
    dtype = message_precision(n_channels * order)
    prior = MixturePrior(rank_features(strength), order, n_rows, dtype, _UNCHANGED)
    messages = Propagation(
        problem.gram.dense(), problem.cross, n_rows, prior, np.ones(n_channels), mapper
    )
    infer_quickly(messages)
    return messages


def _shrink_own_past(
    problem: Problem, messages: Propagation
) -> tuple[Array, Array, Array]:
    """Return the remainder, its deviations, and each target's degrees of freedom.

    The messages leave the own past free, which alone would make a steady network
    flicker.
    """
    order, each = messages.mean.shape[1], np.arange(len(messages.mean))
    sound = messages.sound[:, np.newaxis, np.newaxis]
    remainder = np.where(sound, messages.solution, 0.0).astype(float)
    variance = messages.variance.mean(axis=1, dtype=float)
    own = remainder[each, :, each] + problem.own_fit / problem.scale[:, np.newaxis]
    unit = messages.residual / messages.n_rows
    squares = np.vecdot(own, own) / unit
    kept, doubt = shrink(squares, np.ones(len(each)), RELATIVE_SCALES, order)
    remainder[each, :, each] = kept[:, np.newaxis] * own
    variance[each, each] = doubt * unit
    return remainder, np.sqrt(variance), messages.n_fitted - (1 - kept) * order


def _shrink_noise(found: Array, pooled: Array, n_rows: int) -> tuple[Array, float]:
    """Return the noise covariance, and the share of its change that was kept."""
    logs = np.log(found.diagonal() / pooled.diagonal())
    logs -= (common := np.median(logs))
    ones = np.ones(len(logs))
    kept, doubt = shrink(logs**2 * n_rows / 2, ones, RELATIVE_SCALES)
    scale = np.sqrt(pooled.diagonal() * np.exp(common + kept * logs))
    old, new = (
        c / np.sqrt(np.outer(c.diagonal(), c.diagonal())) for c in (pooled, found)
    )
    chance = ((1 - old**2) ** 2).sum() / n_rows
    share = max(1 - chance / max(((new - old) ** 2).sum(), 1e-300), 0.0)
    mixed = (old + share * (new - old)) * np.outer(scale, scale)
    return covariance_within(mixed, scale, pooled), max(doubt.mean(), share)
