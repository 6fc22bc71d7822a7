"""Independent tasks through joblib, on whichever backend the user has chosen."""

import uuid
from collections.abc import Callable, Generator, Iterable
from os import getpid
from typing import Any

from joblib import Parallel, delayed
from joblib.parallel import get_active_backend

from .findings import Finding, collect_findings, no_warnings, other_warnings, warn_of
from .messages import log_level
from .progress import progress_bar, show_bars
from .types import T

# A process id alone can repeat on another machine of a cluster.
_INTERPRETER = uuid.uuid4()


def parallel_map(
    function: Callable[..., T],
    tasks: Iterable[tuple[Any, ...]],
    *,
    n_tasks: int,
    n_jobs: int | None,
    description: str,
) -> Generator[T, None, None]:
    """Yield ``function(*task)`` for each task, in order, with a progress bar.

    ``tasks`` is consumed lazily, so a generator keeps only a few tasks in memory.
    The findings of each task, and warnings in other processes, are passed on here.
    """
    streams = get_active_backend()[0].supports_return_generator
    parallel = Parallel(n_jobs=n_jobs, return_as="generator" if streams else "list")
    with progress_bar(n_tasks, description) as bar:
        results = parallel(delayed(_run)(_Call(function, task)) for task in tasks)
        try:
            for result, findings in results:
                warn_of(findings)
                bar.update()
                yield result
        finally:
            if streams:
                # joblib warns of unused results, but whoever stops early knows why.
                with no_warnings():
                    results.close()


class _Call:
    """A task that Dask can neither take apart nor store on a worker.

    joblib scatters large arguments that take weak references. Scattered data is lost
    with its worker, whereas the scheduler can send a whole task again.
    """

    __slots__ = ("caller", "function", "task")

    def __init__(self, function: Callable[..., Any], task: tuple[Any, ...]) -> None:
        self.function, self.task = function, task
        self.caller = (_INTERPRETER, getpid())


def _run(call: _Call) -> tuple[Any, list[Finding]]:
    """Return the task's result and its findings, which the caller passes on."""
    with show_bars(False), collect_findings() as findings:
        if call.caller == (_INTERPRETER, getpid()):
            return call.function(*call.task), findings
        with log_level("warning"), other_warnings(brief=False):
            return call.function(*call.task), findings
