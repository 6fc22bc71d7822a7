"""Threads inside one fit, without oversubscribing the cores."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import copy_context
from functools import cache, partial
from typing import Any, TypeAlias

import scipy.linalg  # noqa: F401  (its BLAS must be loaded before the controller looks)
from joblib import cpu_count
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController

Mapper: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]

MANY_COLUMNS = 256  # below this, threads cost a fit more than they save

_lock = threading.Lock()
_limits: list[int] = []  # of the open blocks
_originals: list[Any] = []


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


def single_threaded_blas() -> AbstractContextManager[None]:
    """Hold BLAS to one thread, so that rounding does not depend on ``n_jobs``."""
    return _limit_blas(1)


def limit_cores(n_jobs: int | None) -> AbstractContextManager[None]:
    """Hold BLAS to ``n_jobs`` threads, if that is given."""
    if n_jobs is None:
        return nullcontext()
    return _limit_blas(min(count_threads(n_jobs), count_threads(None)))


@contextmanager
def _limit_blas(n_threads: int) -> Iterator[None]:
    # The limit is process-wide, and the blocks of several threads end in any order.
    with _lock:
        if n_threads < min(_limits, default=n_threads + 1):
            _originals.append(_blas().limit(limits=n_threads))
        _limits.append(n_threads)
    try:
        yield
    finally:
        with _lock:
            _limits.remove(n_threads)
            if not _limits:
                _originals[0].restore_original_limits()
                _originals.clear()
            elif min(_limits) > n_threads:
                _blas().limit(limits=min(_limits))


@contextmanager
def thread_map(n_threads: int) -> Iterator[Mapper]:
    """Provide a ``map`` that runs on ``n_threads`` threads, each with serial BLAS."""
    with single_threaded_blas():
        if n_threads == 1:
            yield map
            return
        pool = ThreadPoolExecutor(n_threads)
        try:
            yield partial(_map_in_context, pool)
        finally:
            pool.shutdown(cancel_futures=True)


def _map_in_context(pool: ThreadPoolExecutor, function: Any, items: Any) -> Any:
    """Map on the pool's threads, whose findings then go to the caller's listener."""
    context = copy_context()
    return pool.map(lambda item: context.copy().run(function, item), items)
