"""Inverting a shifted Gram matrix while other threads run."""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address

from .._utils.types import Array, Precision
from .jit import kernel


def shifted_inverse(gram: Array, rho: float, dtype: Precision) -> Array | None:
    """Return (I + gram / rho)^-1, or None if rounding has made that indefinite."""
    matrix = np.multiply(gram, 1 / rho, dtype=dtype, casting="same_kind")
    matrix.flat[:: len(matrix) + 1] += 1
    prefix = "s" if matrix.dtype == np.float32 else "d"
    size, info = ctypes.c_int(len(matrix)), ctypes.c_int()
    for routine in ("potrf", "potri"):
        n = ctypes.byref(size)
        _lapack(prefix + routine)(b"L", n, matrix.ctypes.data, n, ctypes.byref(info))
        if info.value:
            return None
    _mirror_upper(matrix)
    return matrix


@cache
def _lapack(name: str) -> Any:
    # scipy.linalg.lapack holds the GIL; the same routine through ctypes does not.
    address = get_cython_function_address("scipy.linalg.cython_lapack", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 5)(address)


@kernel
def _mirror_upper(matrix: Array) -> None:
    size, tile = len(matrix), 16
    for start in range(0, size, tile):
        for row in range(start + 1, size):
            for column in range(start, min(start + tile, row)):
                matrix[row, column] = matrix[column, row]
