"""Compiling kernels with numba, and two vector operations that allocate nothing."""

from collections.abc import Callable
from typing import Any

import numba

from .._utils.private_api import tolerate_cache_errors
from .._utils.types import Array

# Reordering sums lets loops vectorise; NaN and inf keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,  # which no caller needs; it takes time to compile
}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, and cache on disk wherever that works."""
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # a read-only install, and no home folder either
        return numba.njit(**_OPTIONS)(function)
    tolerate_cache_errors(compiled)
    return compiled


@kernel
def add_scaled(out: Array, factor: float, vector: Array) -> None:
    """Add ``factor * vector`` to ``out``."""
    for i in range(len(out)):
        out[i] += factor * vector[i]


@kernel
def inner(first: Array, second: Array) -> float:
    """Return the inner product, in the precision of the vectors."""
    total = first.dtype.type(0)
    for i in range(len(first)):
        total += first[i] * second[i]
    return total
