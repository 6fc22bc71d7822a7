"""Score tests of one source's lags, robust to coloured and uneven residuals.

The score of an edge is the product of the source's lags with the target, after both
have been cleared of the controls. It is summed within blocks of time, and Hotelling's
test asks whether the mean of those sums is zero. The controls always include one lag
more than is tested, of the source too.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg, stats

from ..._data.accumulate import chunk_bounds
from ..._data.moments import Moments
from ..._data.recording import Recording
from ..._utils.messages import progress_bar
from ..._utils.threads import Mapper
from ..._utils.types import Array
from .controls import Controls

_BLOCKS_PER_LAG = 12


@dataclass(frozen=True)
class Design:
    """A recording as centred, standardised columns: [channel, lag], from lag 0."""

    recording: Recording
    moments: Moments

    @property
    def order(self) -> int:
        """The lags that are tested."""
        return self.moments.order - 1

    @cached_property
    def covariance(self) -> Array:
        """Indexed [channel, lag, channel, lag]."""
        scale = np.tile(np.sqrt(self.moments.variance), self.moments.order + 1)
        values = self.moments.covariance() / np.outer(scale, scale)
        shape = (self.moments.order + 1, self.moments.n_channels) * 2
        return np.ascontiguousarray(values.reshape(shape).transpose(1, 0, 3, 2))

    @cached_property
    def bounds(self) -> Array:
        """The rows at which blocks begin, and the end of the last."""
        n_rows = self.moments.n_rows
        n_blocks = max(_BLOCKS_PER_LAG * self.order, int(2 * np.sqrt(n_rows)))
        return np.linspace(0, n_rows, min(n_blocks, n_rows) + 1).astype(int)

    def rows(self, first: int, last: int) -> Array:
        """Return these rows, indexed [row, channel, lag]."""
        moments, n_lags = self.moments, self.moments.order + 1
        windows = [
            sliding_window_view(self.recording.read(*place), n_lags, axis=0)[..., ::-1]
            for place in chunk_bounds(self.recording, moments.order, first, last)
        ]
        rows = np.concatenate(windows) - moments.offset[:, np.newaxis]
        rows -= moments.means.reshape(n_lags, -1).T
        return rows / np.sqrt(moments.variance)[:, np.newaxis]


def given_all(design: Design) -> Array:
    """Return p-values, [source, target], with every other channel as a control.

    One inverse serves all pairs: its columns for a source turn the design into what the
    other columns leave of that source.
    """
    n_channels, order = design.moments.n_channels, design.order
    size = n_channels * (order + 1)
    past = design.covariance[:, 1:]
    factor = linalg.cho_factor(past[..., 1:].reshape(size, size))
    coef = linalg.cho_solve(factor, past[..., 0].reshape(size, n_channels))
    inverse = linalg.cho_solve(factor, np.eye(size)).reshape(past[..., 1:].shape)
    own = np.einsum("jkjl->jkl", inverse)[:, :order, :order]
    whiten = np.linalg.inv(np.linalg.cholesky(own))
    clear = (whiten @ inverse[:, :order].reshape(n_channels, order, size)).reshape(
        -1, size
    )
    effect = whiten @ coef.reshape(n_channels, order + 1, n_channels)[:, :order]
    total = np.zeros((n_channels, n_channels, order))
    squares = np.zeros((*total.shape, order))
    with progress_bar(len(design.bounds) - 1, "Testing") as bar:
        for first, last in zip(design.bounds[:-1], design.bounds[1:], strict=True):
            rows = design.rows(first, last)
            lagged = rows[..., 1:].reshape(len(rows), size)
            cleared = (clear @ lagged.T).reshape(n_channels, order, -1)
            # The residuals without a source are the full ones plus its effect.
            scores = cleared @ (rows[..., 0] - lagged @ coef)
            scores = (scores + cleared @ cleared.mT @ effect).mT
            total += scores
            squares += scores[..., np.newaxis] * scores[..., np.newaxis, :]
            bar.update()
    return _hotelling(design, total, squares, size - order + 1)


def given_selected(design: Design, controls: Controls, mapper: Mapper) -> Array:
    """Return p-values, [source, target], with controls chosen for each pair."""
    n_channels = design.moments.n_channels
    rows = design.rows(0, design.moments.n_rows).transpose(1, 2, 0)
    test = partial(_test_sources, design, np.ascontiguousarray(rows), controls)
    columns = []
    with progress_bar(n_channels, "Testing") as bar:
        for column in mapper(test, range(n_channels)):
            columns.append(column)
            bar.update()
    return np.column_stack(columns)


def _test_sources(
    design: Design, columns: Array, controls: Controls, target: int
) -> Array:
    """Test every source of one target; ``columns`` is [channel, lag, row]."""
    n_channels, order = len(columns), design.order
    flat = columns.reshape(-1, columns.shape[2])
    covariance = design.covariance.reshape(len(flat), -1)
    index = np.arange(len(flat)).reshape(n_channels, -1)
    total = np.zeros((n_channels, order))
    squares = np.tile(np.eye(order), (n_channels, 1, 1))
    n_fitted = np.zeros(n_channels)
    for source in np.delete(np.arange(n_channels), target).tolist():
        chosen = controls.of(source, target)
        given = np.r_[index[[target, *chosen], 1:].ravel(), index[source, -1]]
        tested = np.r_[index[target, 0], index[source, 1:-1]]
        block = covariance[given]
        factor = linalg.cho_factor(block[:, given], check_finite=False)
        coef = linalg.cho_solve(factor, block[:, tested], check_finite=False)
        cleared = flat[tested] - coef.T @ flat[given]
        scores = np.add.reduceat(cleared[1:] * cleared[0], design.bounds[:-1], axis=1)
        total[source], squares[source] = scores.sum(axis=1), scores @ scores.T
        n_fitted[source] = len(given) + 1
    return _hotelling(design, total, squares, n_fitted)


def _hotelling(
    design: Design, total: Array, squares: Array, n_fitted: Array | int
) -> Array:
    """Return p-values from the sums of the blocks' scores and of their products."""
    n_blocks, order = len(design.bounds) - 1, design.order
    solved = np.linalg.solve(squares, total[..., np.newaxis])[..., 0]
    explained = ((total * solved).sum(axis=-1) / n_blocks).clip(0, 1 - 1e-12)
    statistic = explained / (1 - explained) * (n_blocks - order) / order
    # Fitting the controls shrinks the residuals' variance by this factor, but not the
    # score's. Lagged or selected controls also bias the score, so it is applied twice,
    # as the jackknife does (HC3).
    statistic *= (1 - n_fitted / design.moments.n_rows) ** 2
    return stats.f.sf(statistic, order, n_blocks - order)
