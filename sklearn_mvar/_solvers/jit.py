"""Compiling kernels with numba, and two that the others call to spare temporaries."""

import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba

from .._utils.types import Array

# Reordering sums lets loops vectorise; NaN and inf keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, and cache on disk wherever that works."""
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # a read-only install, and no home folder either
        return numba.njit(**_OPTIONS)(function)
    # numba lets a full disk or a damaged cache stop the call, and has no option for it.
    if (cache := getattr(compiled, "_cache", None)) is not None:
        cache.load_overload = _or_nothing(cache.load_overload)
        cache.save_overload = _or_nothing(cache.save_overload)
    return compiled


def _or_nothing(method: Callable[..., Any]) -> Callable[..., Any]:
    def attempt(*args: Any) -> Any:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            return method(*args)
        return None

    return attempt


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
