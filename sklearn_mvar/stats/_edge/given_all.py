"""The scores of all pairs, with every other channel as a control.

One inverse serves all pairs. With G the covariance of the past x, the entries of
u = G^-1 x that belong to a source are what the other columns leave of its lags.

That product with each row is most of the test's time, so it is taken once. Channels
that are mixed by M have M^-T u at each lag. With time reversed, u follows from writing
the inverse covariance of the whole row in blocks, once each way:

    u_backward = u - C S^-1 e + D R^-1 b

Here e and b are the errors of the forward and the backward fit, S and R are their
covariances, and C and D are the coefficients of the tested lags.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
from sklearn.utils import gen_batches

from ..._solvers.regression import Regression
from ..._utils.progress import progress_bar
from ..._utils.threads import Mapper
from ..._utils.types import Array, Precision
from .scores import SOURCES_AT_ONCE, Design, Scores

_BLOCKS_AT_ONCE = 16  # bounds memory; no result depends on it
_ROWS_AT_ONCE = 600  # short blocks share a product, which then runs at full speed
_LONG_ROWS = 2**16  # by choice: from here the products take most of the test's time
_MOST_GAIN = 1e5  # of a column's variance over what the others leave of it


class _Residuals(NamedTuple):
    """What a fit leaves of the sources' tested lags, and of the targets."""

    lags: Array  # u, [source, lag, row]
    errors: Array  # [target, row]


def given_all(design: Design, both_ways: bool, mapper: Mapper) -> Scores:
    """Return the forward scores, and with ``both_ways`` the time-reversed ones too."""
    fits = [design.forward, *[design.fit_backward() for _ in range(both_ways)]]
    dtype = _precision(design, fits)
    forward = _forward(design.forward, dtype)
    backward = [_backward(design.forward, fit, None, dtype) for fit in fits[1:]]

    def residuals(rows: Array) -> list[_Residuals]:
        ahead = forward(rows)
        return [ahead, *(reverse(rows, ahead) for reverse in backward)]

    return _add_up([(design, fits)], residuals, dtype, mapper)[0]


def given_all_and_mixed(design: Design, weights: Array, mapper: Mapper) -> list[Scores]:
    """Return the forward scores, and those of ``weights @ channels`` both ways."""
    mixed = design.mix(weights)
    fits = [mixed.forward, mixed.fit_backward()]
    dtype = _precision(design, [design.forward, *fits])
    mixing = weights * design.scale / mixed.scale[:, np.newaxis]
    mixing -= mixing @ design.null_space @ design.null_space.T
    of_lags, of_errors = (
        np.linalg.pinv(mixing, 1e-12).T.astype(dtype),
        mixing.astype(dtype),
    )
    forward = _forward(design.forward, dtype)
    backward = _backward(fits[0], fits[1], mixing, dtype)

    def residuals(rows: Array) -> list[_Residuals]:
        lags, errors = recorded = forward(rows)
        ahead = _Residuals(np.tensordot(of_lags, lags, 1), of_errors @ errors)
        return [recorded, ahead, backward(rows, ahead)]

    return _add_up(
        [(design, [design.forward]), (mixed, fits)], residuals, dtype, mapper
    )


def _precision(design: Design, fits: list[Regression]) -> Precision:
    """Halve the time of long data, unless its columns are nearly dependent."""
    gains = (np.einsum("jkjk->jk", fit.inverse).max() for fit in fits)
    is_long = design.moments.n_rows > _LONG_ROWS
    return np.float32 if is_long and max(gains) < _MOST_GAIN else np.float64


def _forward(fit: Regression, dtype: Precision) -> Callable[[Array], _Residuals]:
    """Return the function from rows, [row, lag, channel], to their residuals."""
    n_channels, n_lags = fit.coef.shape[:2]
    tested = fit.inverse[:, : fit.order].reshape(-1, n_channels, n_lags)
    # The prediction comes with the same product, in the layout of the rows.
    weights = np.concatenate([tested, fit.coef.transpose(2, 0, 1)]).mT
    weights = weights.reshape(len(weights), -1).astype(dtype)

    def residuals(rows: Array) -> _Residuals:
        found = weights @ rows[:, 1:].reshape(len(rows), -1).T
        lags = found[:-n_channels].reshape(n_channels, fit.order, -1)
        return _Residuals(lags, rows[:, 0].T - found[-n_channels:])

    return residuals


def _backward(
    forward: Regression, backward: Regression, mixing: Array | None, dtype: Precision
) -> Callable[[Array, _Residuals], _Residuals]:
    """Return the function from rows and their forward residuals to the backward ones.

    The fits are of the rows' channels after any ``mixing``.
    """
    n_channels, order = len(forward.coef), forward.order
    error_filter = np.concatenate(
        [-backward.coef[:, ::-1].T, np.eye(n_channels)[:, np.newaxis]], axis=1
    )
    error_filter = error_filter if mixing is None else error_filter @ mixing
    error_filter = error_filter.reshape(n_channels, -1).astype(dtype)
    gains = np.concatenate([-_gain(forward)[:, ::-1], _gain(backward)], axis=2)
    gains = gains.reshape(n_channels * order, -1).astype(dtype)

    def residuals(rows: Array, ahead: _Residuals) -> _Residuals:
        errors = error_filter @ rows.reshape(len(rows), -1).T
        lags = (gains @ np.vstack([ahead.errors, errors])).reshape(ahead.lags.shape)
        lags += ahead.lags[:, ::-1]
        return _Residuals(lags, errors)

    return residuals


def _gain(fit: Regression) -> Array:
    """Return C S^-1, [source, lag, target]."""
    null = fit.null_space @ fit.null_space.T
    return fit.coef[:, : fit.order] @ (np.linalg.inv(fit.noise_cov + null) - null)


def _add_up(
    tests: Sequence[tuple[Design, list[Regression]]],
    residuals: Callable[[Array], list[_Residuals]],
    dtype: Precision,
    mapper: Mapper,
) -> list[Scores]:
    """Sum each test's scores over the blocks; ``residuals`` are of all their fits."""
    design, found = tests[0][0], [_empty_scores(*test) for test in tests]
    n_blocks = len(design.bounds) - 1
    n_together = np.clip(_ROWS_AT_ONCE // design.bounds[1], 1, _BLOCKS_AT_ONCE // 2)

    def score_blocks(bounds: Array) -> list[tuple[Array, ...]]:
        each = iter(residuals(design.rows(bounds[0], bounds[-1], dtype)))
        by_test = [
            np.concatenate([_block_scores(x, next(each), bounds) for x in fits], axis=2)
            for _, fits in tests
        ]
        return list(zip(*by_test, strict=True))

    with progress_bar(n_blocks, "Testing") as bar:
        for part in gen_batches(n_blocks, _BLOCKS_AT_ONCE):
            bounds = design.bounds[part.start : part.stop + 1]
            starts = range(0, len(bounds) - 1, n_together)
            runs = [bounds[start : start + n_together + 1] for start in starts]
            batch = list(chain.from_iterable(mapper(score_blocks, runs)))
            for scores, blocks in zip(found, zip(*batch, strict=True), strict=True):
                few_sources = gen_batches(len(scores.total), SOURCES_AT_ONCE)
                list(mapper(partial(_add_blocks, scores, blocks), few_sources))
            bar.update(len(batch))
    return found


def _empty_scores(design: Design, fits: list[Regression]) -> Scores:
    n_channels, size = design.moments.n_channels, len(fits) * design.order
    total = np.zeros((n_channels, n_channels, size))
    roots = [fit.root[:, np.newaxis] for fit in fits]
    n_fitted = n_channels * (design.order + 1) - design.order + 1
    squares = np.zeros((*total.shape, size))
    return Scores(design, total, squares, roots, n_fitted, fits[0].noise_cov)


def _block_scores(fit: Regression, residuals: _Residuals, bounds: Array) -> Array:
    """Return the scores between these bounds, [block, source, whitened lag, target]."""
    (effects, centre), (n_channels, order, _) = (
        fit.sparsest_effects,
        residuals.lags.shape,
    )
    white = fit.whitener.astype(residuals.lags.dtype) @ residuals.lags
    scores = np.empty((len(bounds) - 1, n_channels, order, n_channels))
    for block, ends in zip(scores, pairwise(bounds - bounds[0]), strict=True):
        lags, errors = white[..., slice(*ends)], residuals.errors[:, slice(*ends)]
        products = lags.reshape(n_channels * order, -1) @ errors.T
        np.divide(products.reshape(block.shape), fit.noise, out=block)
        if centre:
            block[:] = centre(block.mT).mT
        # The residuals without a source are the full ones plus its effect.
        block += _gram(lags.mT).astype(float) @ effects.mT
    return scores


def _add_blocks(scores: Scores, blocks: Sequence[Array], sources: slice) -> None:
    stacked = np.stack([block[sources].mT for block in blocks], axis=2)
    scores.total[sources] += np.ones(len(blocks)) @ stacked
    scores.squares[sources] += _gram(stacked)


def _gram(rows: Array) -> Array:
    # Given one array twice, NumPy takes a routine that is slow for small matrices.
    return rows.mT @ rows.copy(order="K")
