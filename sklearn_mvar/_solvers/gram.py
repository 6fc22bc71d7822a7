"""The whitened Gram matrix G, held as itself or as the few rows that it comes from.

Column ``k * n_sources + j`` is direction k of source j. Solutions have the shape
(n, order, n_sources), and ``targets`` gives the channel of each.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from .._utils.types import Array, Precision
from .inverse import divide_by_root, positive_inverse
from .jit import add_scaled, in_place_kernel, inner, kernel


@dataclass(frozen=True)
class FullGram:
    """G itself, whose size does not grow with the data."""

    matrix: Array

    def dense(self, columns: Array | None = None) -> Array:
        """Return G, or a copy of its block for these columns."""
        return self.matrix if columns is None else self.matrix[np.ix_(columns, columns)]

    def in_single_precision(self) -> Array:
        """Return a copy of G."""
        return self.matrix.astype(np.float32)

    def times(self, solution: Array) -> Array:
        """Return G times each solution."""
        return (_flat(solution) @ self.matrix).reshape(solution.shape)

    def own_part(self, solution: Array, targets: Array) -> Array:
        """Return only the target's own block of that product, (n, order)."""
        own = np.empty(solution.shape[:2])
        _own_part(self.matrix, _flat(solution), targets, own)
        return own

    def times_own(self, own: Array) -> Array:
        """Return G times the solution that holds only ``own``, for every target."""
        rows = self.matrix.reshape(*own.shape[::-1], -1).swapaxes(0, 1)
        return (own[:, np.newaxis] @ rows).reshape(*own.shape, -1)

    def shifted_inverse(self, rho: float, dtype: Precision) -> Array | None:
        """Return (I + G / rho)^-1, or None if rounding has made that indefinite."""
        return positive_inverse(_shifted(self.matrix, rho, dtype))


@dataclass(frozen=True)
class RowGram:
    """G = columns @ columns.T, which costs less if the rows are under half as many."""

    columns: Array  # (order, n_sources, n_rows)

    @property
    def _matrix(self) -> Array:
        return self.columns.reshape(-1, self.columns.shape[2])

    def dense(self, columns: Array | None = None) -> Array:
        """Return G, or a copy of its block for these columns."""
        part = self._matrix if columns is None else self._matrix[columns]
        return part @ part.T

    def in_single_precision(self) -> Array:
        """Return G, newly formed."""
        matrix = self._matrix.astype(np.float32)
        return matrix @ matrix.T

    def times(self, solution: Array) -> Array:
        """Return G times each solution."""
        return (_flat(solution) @ self._matrix @ self._matrix.T).reshape(solution.shape)

    def own_part(self, solution: Array, targets: Array) -> Array:
        """Return only the target's own block of that product, (n, order)."""
        return _own_part_by_rows(self.columns, solution, targets)

    def times_own(self, own: Array) -> Array:
        """Return G times the solution that holds only ``own``, for every target."""
        fitted = np.einsum("tk,ktn->tn", own, self.columns)
        return (fitted @ self._matrix.T).reshape(*own.shape, -1)

    def shifted_inverse(self, rho: float, dtype: Precision) -> Array | None:
        """Return the tall W for which (I + G / rho)^-1 = I - W W', or None."""
        scaled = np.multiply(self._matrix, rho**-0.5, dtype=dtype, casting="same_kind")
        return divide_by_root(scaled, _shifted(scaled.T @ scaled, 1.0, dtype))


Gram: TypeAlias = FullGram | RowGram


def own_gains(inverse: Array, order: int) -> Array:
    """Return (I - B)^-1 for each source's block B of a ``shifted_inverse``."""
    blocks = inverse.reshape(order, -1, inverse.shape[1])
    if len(inverse) == inverse.shape[1]:
        own = np.einsum("kjlj->jkl", blocks.reshape(blocks.shape[:2] * 2))
        rest = np.eye(order) - own
    else:
        tall = blocks.swapaxes(0, 1)
        rest = (tall @ tall.mT).astype(float)
        rest += np.eye(order) * (rest == 0)  # directions that were left out
    return np.linalg.inv(rest).astype(inverse.dtype)


def _flat(solution: Array) -> Array:
    return solution.reshape(len(solution), -1)


def _shifted(matrix: Array, rho: float, dtype: Precision) -> Array:
    shifted = np.multiply(matrix, 1 / rho, dtype=dtype, casting="same_kind")
    shifted.flat[:: len(shifted) + 1] += 1
    return shifted


@in_place_kernel
def _own_part(gram: Array, solution: Array, targets: Array, own: Array) -> None:
    n_sources = len(gram) // own.shape[1]
    for row in range(len(own)):
        for k in range(own.shape[1]):
            own[row, k] = inner(gram[k * n_sources + targets[row]], solution[row])


@kernel
def _own_part_by_rows(columns: Array, solution: Array, targets: Array) -> Array:
    """Skip the zeros, which are most of a solution when the rows are few."""
    order, n_sources, n_rows = columns.shape
    own = np.empty((len(targets), order))
    for row, target in enumerate(targets):
        fitted = np.zeros(n_rows)
        for k in range(order):
            for j in range(n_sources):
                if solution[row, k, j]:
                    add_scaled(fitted, solution[row, k, j], columns[k, j])
        for k in range(order):
            own[row, k] = inner(columns[k, target], fitted)
    return own
