"""Inverting positive definite matrices in place, while other threads run."""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address

from .._utils.types import Array
from .jit import in_place_kernel

_N_ARGUMENTS = {"potrf": 5, "potri": 5, "trtrs": 10}  # LAPACK's signatures
_PREFIXES = {"float32": "s", "float64": "d", "complex128": "z"}


def positive_inverse(matrix: Array) -> Array | None:
    """Return the inverse, or None of an indefinite ``matrix``, which is overwritten."""
    matrix = np.ascontiguousarray(matrix)
    if not (_on_triangle("potrf", matrix) and _on_triangle("potri", matrix)):
        return None
    _mirror_upper(matrix)
    return matrix


def divide_by_root(rows: Array, matrix: Array) -> Array | None:
    """Return W with W W' = rows matrix^-1 rows', spoiling both."""
    rows, matrix = np.ascontiguousarray(rows), np.ascontiguousarray(matrix)
    if not _on_triangle("potrf", matrix):
        return None
    size, n_rows = len(matrix), len(rows)
    _call("trtrs", matrix, b"L", b"N", b"N", size, n_rows, matrix, size, rows, size)
    return rows


def _on_triangle(routine: str, matrix: Array) -> bool:
    # LAPACK's lower triangle is the upper one of a row-major array.
    return _call(routine, matrix, b"L", len(matrix), matrix, len(matrix))


def _call(routine: str, like: Array, *arguments: bytes | int | Array) -> bool:
    """Call LAPACK for the type of ``like``, and return whether it succeeded."""
    info, function = ctypes.c_int(), _lapack(_PREFIXES[like.dtype.name] + routine)
    function(*map(_address, arguments), ctypes.byref(info))
    return not info.value


def _address(value: bytes | int | Array) -> Any:
    if isinstance(value, int):
        return ctypes.byref(ctypes.c_int(value))
    return value if isinstance(value, bytes) else ctypes.c_void_p(value.ctypes.data)


@cache
def _lapack(name: str) -> Any:
    # scipy.linalg.lapack holds the GIL; the same routine through ctypes does not.
    address = get_cython_function_address("scipy.linalg.cython_lapack", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * _N_ARGUMENTS[name[1:]])(address)


@in_place_kernel
def _mirror_upper(matrix: Array) -> None:
    size, tile = len(matrix), 16
    for start in range(0, size, tile):
        for row in range(start + 1, size):
            for column in range(start, min(start + tile, row)):
                matrix[row, column] = matrix[column, row].conjugate()
