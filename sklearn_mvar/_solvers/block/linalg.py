"""Linear algebra on a few scattered rows, where a call to BLAS would cost more."""

import math

import numpy as np

from ..._utils.types import Array
from ..jit import kernel


@kernel
def add_rows(out: Array, rows: Array, index: Array, weights: Array, count: int) -> None:
    """Add ``weights[k] * rows[index[k]]`` to ``out``, for each k below ``count``."""
    # Four at a time, since reading and writing ``out`` is most of the work.
    for k in range(0, count - 3, 4):
        a, b = np.uint64(index[k]), np.uint64(index[k + 1])
        c, d = np.uint64(index[k + 2]), np.uint64(index[k + 3])
        p, q, r, s = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
        for m in range(len(out)):
            out[m] += p * rows[a, m] + q * rows[b, m] + r * rows[c, m] + s * rows[d, m]
    for k in range(count - count % 4, count):
        a, p = np.uint64(index[k]), weights[k]
        for m in range(len(out)):
            out[m] += p * rows[a, m]


@kernel
def list_true(mask: Array, index: Array) -> int:
    """Write the positions of the true values to ``index``; return their number."""
    count = 0
    for position in range(len(mask)):
        index[count] = position
        count += mask[position]
    return count


@kernel
def cholesky(matrix: Array, kept: Array, size: int, lower: Array) -> None:
    """Factor a submatrix, storing the reciprocals of the factor's diagonal."""
    for b in range(size):
        for a in range(b, size):
            value = matrix[kept[b], kept[a]]
            for m in range(b):
                value -= lower[a, m] * lower[b, m]
            lower[a, b] = value * lower[b, b] if b < a else 1.0 / math.sqrt(value)
