"""Refusing work that cannot fit in memory, before any of it is allocated."""

import math
import os
import re
from contextlib import suppress
from pathlib import Path

_SMALL = 1e8  # bytes that are not worth asking the system about


def check_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Refuse ``what`` with its size; ``remedy`` names the arguments to change."""
    if n_bytes > _SMALL and n_bytes > (free := free_memory()):
        raise ValueError(
            f"{what} would need about {n_bytes / 1e9:,.1f} GB of memory, and "
            f"{max(free, 0) / 1e9:,.1f} GB are free. {remedy}."
        )


def free_memory() -> float:
    """Return the bytes that the machine, a container and any limit all still allow."""
    own, machine = _sizes("/proc/self/status"), _sizes("/proc/meminfo")
    limits = [machine.get("MemAvailable", math.inf) + machine.get("SwapFree", 0)]
    with suppress(AttributeError, ValueError, OSError):
        limits += [
            math.inf
            if machine
            else os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        ]
    for name in "memory.max", "memory/memory.limit_in_bytes":
        with suppress(OSError, ValueError):  # no container, or "max"
            limits += [
                int(Path("/sys/fs/cgroup", name).read_text()) - own.get("VmRSS", 0)
            ]
    with suppress(ImportError):  # Windows
        import resource

        for kind, used in (
            (resource.RLIMIT_AS, "VmSize"),
            (resource.RLIMIT_DATA, "VmData"),
        ):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                limits += [limit - own.get(used, 0)]
    return min(limits)


def _sizes(path: str) -> dict[str, int]:
    try:
        text = Path(path).read_text(errors="replace")
    except OSError:
        return {}
    return {name: 1024 * int(kb) for name, kb in re.findall(r"(\w+):\s+(\d+) kB", text)}
