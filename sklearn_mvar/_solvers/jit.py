"""Compiling kernels with numba."""

from collections.abc import Callable
from typing import Any

import numba

# Reordering sums lets loops vectorise; NaN and inf keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, and cache on disk wherever a folder is writeable."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # a read-only install, and no home folder either
        return numba.njit(**_OPTIONS)(function)
