"""Compiling kernels with numba, and two vector operations that allocate nothing."""

from collections.abc import Callable
from typing import Any

import numba
from numba.extending import register_jitable

from .._utils.private_api import NO_REFERENCE_COUNTS, tolerate_cache_errors
from .._utils.types import Array

# Reordering sums lets loops vectorise; NaN and inf keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,  # which no caller needs; it takes time to compile
}


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Compile on first use, and cache on disk wherever that works."""
    try:
        compiled = numba.njit(cache=True, **_OPTIONS, **options)(function)
    except RuntimeError:  # a read-only install, and no home folder either
        return numba.njit(**_OPTIONS, **options)(function)
    tolerate_cache_errors(compiled)
    return compiled


def in_place_kernel(function: Callable[..., Any]) -> Any:
    """Compile a kernel that neither allocates nor returns an array.

    It needs no reference counts, and so compiles much sooner. The first fit after an
    install waits for that.
    """
    return kernel(function, **NO_REFERENCE_COUNTS)


def subroutine(function: Callable[..., Any]) -> Any:
    """Compile such a function for kernels to call, without an entry from Python."""
    return register_jitable(**_OPTIONS, **NO_REFERENCE_COUNTS)(function)


@subroutine
def add_scaled(out: Array, factor: float, vector: Array) -> None:
    """Add ``factor * vector`` to ``out``."""
    for i in range(len(out)):
        out[i] += factor * vector[i]


@subroutine
def inner(first: Array, second: Array) -> float:
    """Return the inner product, in the precision of the vectors."""
    total = first.dtype.type(0)
    for i in range(len(first)):
        total += first[i] * second[i]
    return total
