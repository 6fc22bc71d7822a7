"""From moments to a posterior, allowing for rows that are not independent."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .._data.moments import Moments
from .._solvers.bayes.prior import MixturePrior, rank_features
from .._solvers.bayes.propagate import Propagation, infer
from .._solvers.problem import Problem, build_problem
from .._utils.threads import MANY_COLUMNS, Mapper
from .._utils.types import Array, Precision

N_BLOCKS = 4
# These were set on real recordings and simulations; doc/bayes.rst gives the reasons.
_LEAST_INFLATION = 1.02
_INFLATION_POWER = 1.2
_DRIFT_INFLATION = 3.0


class Inference(NamedTuple):
    """A finished fit, in the coordinates of its problem."""

    problem: Problem
    messages: Propagation
    n_iter: int


def fit_posterior(
    whole: Moments, blocks: Sequence[Moments], prior: Array | None, mapper: Mapper
) -> Inference:
    """Learn the edges' prior and posterior. ``prior`` is [source, target]."""
    problem = build_problem(whole.covariance(), whole.variance, "whiten", "residual")
    n_channels, order = whole.n_channels, whole.order
    covariates = [_innovation_correlation(problem, whole)]
    covariates += [] if prior is None else [prior.T]
    mixture = MixturePrior(
        np.concatenate([rank_features(values) for values in covariates]),
        order,
        whole.n_rows,
        message_precision(n_channels * order),
    )
    measure = partial(_inflation, problem, blocks, whole.means, mapper)
    most = measure(np.zeros_like(problem.cross)) ** _INFLATION_POWER

    def inflation(solution: Array) -> Array:
        # Before the fit, strong edges pass for dependence; after it, some is gone.
        return _LEAST_INFLATION * np.minimum(most, measure(solution) ** 2)

    messages = Propagation(
        problem.gram.dense(),
        problem.cross,
        whole.n_rows - 1,
        mixture,
        _LEAST_INFLATION * most,
        mapper,
    )
    variance_inflation = 1 + _DRIFT_INFLATION * _drift(problem, blocks, whole.means)
    return Inference(problem, messages, infer(messages, variance_inflation, inflation))


def message_precision(n_columns: int) -> Precision:
    """Return single precision where a problem is large enough to gain from it."""
    return np.float32 if n_columns >= MANY_COLUMNS else np.float64


def _innovation_correlation(problem: Problem, whole: Moments) -> Array:
    """Return the size of the correlation of what the channels' own past leaves."""
    n_channels = whole.n_channels
    own = np.einsum("kdj,jd->kj", problem.basis, problem.own_fit)
    filters = np.vstack([np.ones(n_channels), -own]) / problem.scale
    blocks = whole.products.reshape(filters.shape * 2)
    products = np.einsum("ki,kilj,lj->ij", filters, blocks, filters) / whole.n_rows
    means = (filters * whole.means.reshape(filters.shape)).sum(axis=0)
    correlation = products - np.outer(means, means)
    return np.abs(correlation + correlation.T) / 2


def _inflation(
    problem: Problem,
    blocks: Sequence[Moments],
    centre: Array,
    mapper: Mapper,
    solution: Array,
) -> Array:
    """Return how much more the blocks disagree on a target than white noise would.

    Filtered or changing data holds less information than its number of rows says.
    """
    coef = problem.coefficients(solution, np.arange(len(solution)))
    found = mapper(lambda block: block.residual_products(coef, centre), blocks)
    past, squares = map(np.array, zip(*found, strict=True))
    scores = np.einsum("btkj,kdj->btdj", past, problem.basis, optimize=True)
    spread = np.median(scores.var(axis=0, ddof=1).mean(axis=2), axis=1)
    ratio = spread / squares.mean(axis=0).clip(1e-12 * problem.scale**2)
    # One target's ratio is noisy, so it is drawn towards the typical one.
    return np.sqrt(ratio * np.median(ratio)).clip(1)


def _drift(problem: Problem, blocks: Sequence[Moments], centre: Array) -> Array:
    """Return the share of each direction's variance that lies between the blocks.

    Slow signals correlate by chance, far more than their number of samples suggests.
    """
    order, _, n_channels = problem.basis.shape
    means = np.array([block.means - centre for block in blocks])[:, n_channels:]
    slow = np.einsum(
        "bkj,kdj->bdj", means.reshape(-1, order, n_channels), problem.basis
    )
    return (slow**2).mean(axis=(0, 2))
