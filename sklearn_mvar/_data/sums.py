"""Two ways to add up chunks: into moments, or into rows that stand in for them.

The block of lags (k + 1, l + 1) is the block (k, l) plus a term from the start of each
chunk, minus one from its end. So only the first block row needs the whole chunk, which
takes about (order + 1) / 2 times fewer operations.
"""

from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np

from .._utils.types import Array
from .moments import Moments, centre_products

_MAX_EDGES = 256  # segment ends held at once; no result depends on it


class RunningSums:
    """Sums of lagged products, without ever forming the lagged design."""

    def __init__(self, order: int, offset: Array) -> None:
        self.order, self.offset, self.n_rows = order, offset, 0
        size = (order + 1) * len(offset)
        self.sums = np.zeros(size)
        self.products = np.zeros((size, size))
        self.heads: list[Array] = []
        self.tails: list[Array] = []

    def add(self, chunks: Iterable[Array]) -> Self:
        """Add samples less the offset, each chunk led by ``order`` samples of past."""
        order, width = self.order, len(self.offset)
        for chunk in chunks:
            now = chunk[order:]
            for lag in range(order + 1):
                past = chunk[order - lag : len(chunk) - lag]
                self.products[:width, lag * width : (lag + 1) * width] += now.T @ past
            self.sums[:width] += now.sum(axis=0)
            self.n_rows += len(now)
            self.add_ends(chunk[:order][::-1].flatten(), chunk[-order:][::-1].flatten())
        return self

    def add_ends(self, head: Array, tail: Array) -> None:
        """Note the past of a chunk's first row, and of the row after its last."""
        self.heads.append(head)
        self.tails.append(tail)
        if len(self.heads) == _MAX_EDGES:
            self._add_edges()

    def finish(self) -> Moments:
        """Fill in the other block rows."""
        if self.heads:
            self._add_edges()
        n_lags, width = self.order + 1, len(self.offset)
        blocks = self.products.reshape(n_lags, width, n_lags, width)
        for lag in range(1, n_lags):
            blocks[lag, :, lag:] += blocks[lag - 1, :, lag - 1 : -1]
            blocks[lag, :, :lag] = blocks[:lag, :, lag].transpose(2, 0, 1)
        sums = self.sums.reshape(n_lags, width).cumsum(axis=0).ravel()
        return Moments(self.n_rows, sums, self.products, self.offset)

    def _add_edges(self) -> None:
        width = len(self.offset)
        edges = np.array(self.heads + self.tails)
        signed = edges * np.repeat([1.0, -1.0], len(self.heads))[:, np.newaxis]
        self.sums[width:] += signed.sum(axis=0)
        for start in range(0, edges.shape[1], width):
            rows = slice(start + width, start + 2 * width)
            block = signed[:, start : start + width].T @ edges[:, start:]
            self.products[rows, start + width :] += block
        self.heads, self.tails = [], []


class RowBlock:
    """The rows of z(t) of some chunks, and what ``RunningSums`` needs of them."""

    def __init__(self, chunks: list[Array], order: int) -> None:
        lags = range(order + 1)
        self.rows = np.block(
            [[c[order - k : len(c) - k] for k in lags] for c in chunks]
        )
        self.present = self.rows[:, : chunks[0].shape[1]]
        self.sums = self.rows.sum(axis=0)
        self.ends = [
            (c[:order][::-1].ravel(), c[-order:][::-1].ravel()) for c in chunks
        ]
        self._first_row: Array | None = None

    def first_row(self) -> Array:
        # Not a cached_property, whose lock in Python 3.11 is shared by all instances.
        if self._first_row is None:
            self._first_row = self.present.T @ self.rows
        return self._first_row


class RowMoments(Moments):
    """Moments that keep their rows, and form products only when those are asked for."""

    def __init__(self, folds: Sequence[RowBlock], offset: Array) -> None:
        self.folds, self.offset = list(folds), offset
        self.n_rows = sum(len(fold.rows) for fold in folds)
        self.sums = np.sum([fold.sums for fold in folds], axis=0)

    @property
    def rows(self) -> Array:
        """The rows of z(t), (n_rows, (order + 1) * n_channels)."""
        return np.concatenate([fold.rows for fold in self.folds])

    @property
    def products(self) -> Array:
        """The sums of z z', which are not kept."""
        sums = RunningSums(self.order, self.offset)
        for fold in self.folds:
            sums.products[: self.n_channels] += fold.first_row()
            for ends in fold.ends:
                sums.add_ends(*ends)
        return sums.finish().products

    def __add__(self, other: Moments) -> Moments:
        if not isinstance(other, RowMoments):
            return super().__add__(other)
        return RowMoments(self.folds + other.folds, self.offset)

    def __sub__(self, other: Moments) -> Moments:
        if not (isinstance(other, RowMoments) and set(other.folds) < set(self.folds)):
            return super().__sub__(other)
        return RowMoments([f for f in self.folds if f not in other.folds], self.offset)

    def covariance(self) -> Array:
        """Return the covariance of z(t), dividing by the number of rows."""
        return centre_products(self.products, self.sums, self.n_rows)

    def _present_products(self) -> Array:
        return np.sum([fold.present.T @ fold.present for fold in self.folds], axis=0)

    def _present_squares(self) -> Array:
        return np.sum([(fold.present**2).sum(axis=0) for fold in self.folds], axis=0)

    def _filtered_products(self, filters: Array) -> Array:
        filtered = self._filter(filters)
        return filtered @ filtered.T

    def _filtered_squares(self, filters: Array) -> Array:
        filtered = self._filter(filters)
        return np.vecdot(filtered, filtered)

    def _filter(self, filters: Array) -> Array:
        return np.hstack([filters @ fold.rows.T for fold in self.folds])
