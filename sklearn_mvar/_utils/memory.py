"""Refusing work that cannot fit in memory, before any of it is allocated."""

import psutil

_SMALL = 1e8  # bytes that are not worth asking the system about


def check_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Raise a ValueError if ``what`` needs more memory than is free.

    ``remedy`` names the arguments to change.
    """
    if n_bytes > _SMALL and n_bytes > (free := free_memory()):
        raise ValueError(
            f"{what} would need about {n_bytes / 1e9:,.1f} GB of memory, and "
            f"{free / 1e9:,.1f} GB are free. {remedy}."
        )


def free_memory() -> float:
    """Return the bytes that the machine can still give."""
    return psutil.virtual_memory().available
