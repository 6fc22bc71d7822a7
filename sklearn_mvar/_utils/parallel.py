"""Independent tasks through joblib, on whichever backend the user has chosen."""

import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from os import getpid
from typing import Any, TypeVar

from joblib import Parallel, delayed
from joblib.parallel import get_active_backend

from .messages import progress_bar, warn

Result = TypeVar("Result")

# A process id alone can repeat on another machine of a cluster.
_INTERPRETER = uuid.uuid4()


def parallel_map(
    function: Callable[..., Result],
    tasks: Iterable[tuple[Any, ...]],
    *,
    n_tasks: int,
    n_jobs: int | None,
    description: str,
) -> Iterator[Result]:
    """Yield ``function(*task)`` for each task, in order, with a progress bar.

    ``tasks`` is consumed lazily, so a generator keeps only a few tasks in memory.
    Warnings raised in other processes are raised again here.
    """
    streams = get_active_backend()[0].supports_return_generator
    parallel = Parallel(n_jobs=n_jobs, return_as="generator" if streams else "list")
    caller = (_INTERPRETER, getpid())
    with progress_bar(n_tasks, description) as bar:
        calls = (delayed(_run)(function, task, caller) for task in tasks)
        for result, caught in parallel(calls):
            for message, category in caught:
                warn(message, category)
            bar.update()
            yield result


def _run(
    function: Callable[..., Result], task: tuple[Any, ...], caller: tuple[Any, int]
) -> tuple[Result, list[tuple[str, type[Warning]]]]:
    if caller == (_INTERPRETER, getpid()):
        return function(*task), []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = function(*task)
    return result, [(str(w.message), w.category) for w in caught]
