"""Threads inside one fit, without oversubscribing the cores."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeAlias

import scipy.linalg  # noqa: F401  (its BLAS must be loaded before the controller looks)
from joblib import cpu_count
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController

Mapper: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]

MANY_COLUMNS = 256  # below this, threads cost a fit more than they save

_lock = threading.Lock()
_limiters: list[Any] = []


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def count_threads(n_jobs: int | None) -> int:
    """Return how many threads a fit may use.

    None takes what BLAS would take, which joblib and Dask lower in their workers.
    Inside such a worker a larger request is cut to that share as well.
    """
    share = min((lib.num_threads for lib in _blas().lib_controllers), default=1)
    if n_jobs is None:
        return share
    wanted = n_jobs if n_jobs > 0 else max(cpu_count() + 1 + n_jobs, 1)
    return min(wanted, share) if get_active_backend()[0].nesting_level else wanted


def threads_for_fit(n_columns: int, n_jobs: int | None) -> int:
    """Return the threads of a fit with so many coefficients for each target."""
    return count_threads(n_jobs) if n_columns >= MANY_COLUMNS else 1


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Hold BLAS to one thread, so that rounding does not depend on ``n_jobs``."""
    # The limit is process-wide: of overlapping callers, the last one out restores it.
    with _lock:
        _limiters.append(None if _limiters else _blas().limit(limits=1))
    try:
        yield
    finally:
        with _lock:
            if (limiter := _limiters.pop()) is not None:
                limiter.restore_original_limits()


@contextmanager
def thread_map(n_threads: int) -> Iterator[Mapper]:
    """Provide a ``map`` that runs on ``n_threads`` threads, each with serial BLAS."""
    with single_threaded_blas():
        if n_threads == 1:
            yield map
            return
        pool = ThreadPoolExecutor(n_threads)
        try:
            yield pool.map
        finally:
            pool.shutdown(cancel_futures=True)
