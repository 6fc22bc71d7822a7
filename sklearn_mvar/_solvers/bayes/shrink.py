"""Shrinking independent estimates, and edges' gains, by a prior learnt from them.

An edge that keeps its shape over the lags changes by one number, its gain, which far
less data can tell than all its coefficients.
"""

import numpy as np

from ..._utils.types import Array

_N_STEPS = 200  # of expectation maximisation; by choice
_PSEUDO_COUNT = 3.0  # how many estimates the starting weights are worth
_ABSENT, _DECAY = 0.95, 0.6  # by choice: the mixture that EM starts from
# The variances of the slabs: a geometric grid, as in adaptive shrinkage
RELATIVE_SCALES = 0.3 * 3.0 ** np.arange(10)
_MOST_EDGES = 16  # into each target
_SCALES = np.array([0.03, 0.15, 0.75])  # variances of a gain, where -1 is switched off
_FIRST_VARIANCE = 0.1  # of the prior at the start, before any is learnt
_N_ROUNDS = 2  # of learning that prior again; by choice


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


def fit_gains(
    covariance: Array, coef: Array, strength: Array, n_rows: int
) -> tuple[Array, Array]:
    """Return each edge's relative change and its posterior deviation, [target, source].

    ``covariance`` is that of the residuals of ``coef`` and of the lags, in the layout
    of the moments. ``strength`` ranks the sources of each target.
    """
    n_targets = len(strength)
    ranked = np.argsort(-np.where(np.eye(n_targets), -np.inf, strength), axis=1)
    sources = ranked[:, : min(_MOST_EDGES, n_targets - 1)]
    gains, deviations = np.zeros((2, n_targets, n_targets))
    if not sources.size:
        return gains, deviations
    equations = (_equations(covariance, coef, t, own) for t, own in enumerate(sources))
    gram, cross = (n_rows * np.array(part) for part in zip(*equations, strict=True))
    prior = np.full(sources.shape, _FIRST_VARIANCE)
    for _ in range(_N_ROUNDS):
        mean, variance = _regress(gram, cross, prior)
        # The cavity variance of one gain: its own prior is divided out again.
        noise = 1 / (1 / variance - 1 / prior).clip(1e-6)
        kept, posterior_variance = shrink(
            (mean * noise / variance) ** 2, noise, _SCALES
        )
        prior = (noise * kept / (1 - kept).clip(1e-9)).clip(1e-9)
    np.put_along_axis(gains, sources, _regress(gram, cross, prior)[0], axis=1)
    np.put_along_axis(deviations, sources, np.sqrt(posterior_variance), axis=1)
    return gains, deviations


def _equations(
    covariance: Array, coef: Array, target: int, sources: Array
) -> tuple[Array, Array]:
    """Return one target's normal equations for unit noise, with its own past free."""
    order, n_channels, _ = coef.shape
    lags = n_channels * np.arange(1, order + 1)
    columns = np.add.outer(np.r_[sources, target], lags).ravel()
    own = covariance[lags + target, lags + target]
    size = len(sources)
    # One feature for each edge's whole effect, and one for each of the own lags
    features = np.zeros((size + order, len(columns)))
    rows = np.r_[np.arange(size).repeat(order), size + np.arange(order)]
    values = np.r_[coef[:, target, sources].T.ravel(), own**-0.5]
    features[rows, np.arange(len(columns))] = values
    gram = features @ covariance[np.ix_(columns, columns)] @ features.T
    cross = features @ covariance[columns, target]
    fitted = np.linalg.solve(
        gram[size:, size:] + 1e-10 * np.eye(order), gram[size:, :size]
    )
    unit = covariance[target, target]
    return (
        (gram[:size, :size] - gram[:size, size:] @ fitted) / unit,
        (cross[:size] - cross[size:] @ fitted) / unit,
    )


def _regress(gram: Array, cross: Array, prior: Array) -> tuple[Array, Array]:
    inverse = np.linalg.inv(gram + np.eye(gram.shape[1]) / prior[:, np.newaxis])
    return (inverse @ cross[..., np.newaxis])[..., 0], np.einsum("tii->ti", inverse)
