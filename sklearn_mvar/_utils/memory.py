"""Refusing work that cannot fit in memory, before any of it is allocated."""

import psutil


def check_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Raise a ValueError if ``what`` needs more memory than is free.

    ``remedy`` names the arguments to change.
    """
    free = free_memory()
    if n_bytes > free:
        raise ValueError(
            f"{what} would need about {n_bytes / 1e9:,.1f} GB of memory, and "
            f"{free / 1e9:,.1f} GB are free. {remedy}."
        )


def free_memory() -> float:
    """Return the bytes that the machine can still give."""
    return psutil.virtual_memory().available
