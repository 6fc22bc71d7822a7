"""Vector operations for use inside kernels, without temporary arrays."""

from .._utils.types import Array
from .jit import kernel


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
