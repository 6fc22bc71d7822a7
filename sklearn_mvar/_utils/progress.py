"""Progress bars: one for each long task, or one for a whole run."""

import logging
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from tqdm import tqdm

from .messages import logger

_hidden = ContextVar("hidden", default=False)
_run: ContextVar["_RunBar | None"] = ContextVar("run", default=None)


class _Bar(tqdm):
    """A bar without tqdm's semaphore, which a worker that is stopped would leak."""


_Bar.set_lock(threading.RLock())
write = _Bar.write  # prints a line above any bar


@contextmanager
def progress_bar(total: int | None, description: str) -> Iterator[Any]:
    """Provide a bar that appears once the work has proved long, or moves the run's."""
    if (run := _run.get()) is not None and not _hidden.get():
        with without_bars():  # whatever is inside is a part of this
            yield _Task(run, total)
        run.move_on()
        return
    hidden = _hidden.get() or not logger.isEnabledFor(logging.INFO)
    with _Bar(
        total=total, desc=description, delay=1.0, leave=False, disable=hidden
    ) as bar:
        yield bar


@contextmanager
def without_bars() -> Iterator[None]:
    """Hide the bars of this thread, whose work is one step of another bar."""
    earlier = _hidden.get()
    _hidden.set(True)
    try:
        yield
    finally:
        _hidden.set(earlier)


@contextmanager
def run_bar(shown: bool) -> Iterator[None]:
    """Show one bar, with the stage and the time left, in place of all others."""
    if not shown or _hidden.get():
        yield
        return
    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}, {remaining} left"
    options = {"bar_format": layout, "leave": False, "smoothing": 0, "miniters": 0}
    with _Bar(total=1.0, desc="Reading", **options) as bar:
        token = _run.set(_RunBar(bar))
        try:
            yield
        finally:
            _run.reset(token)


def plan_stages(costs: Mapping[str, float]) -> None:
    """Tell any bar of a run the relative times of its stages, in their order."""
    if run := _run.get():
        run.shares = {name: cost / sum(costs.values()) for name, cost in costs.items()}


def begin_stage(name: str, n_tasks: int = 1) -> None:
    """Move any bar of a run to a stage, which has so many bars of its own."""
    if run := _run.get():
        run.begin(name, n_tasks)


class _RunBar:
    def __init__(self, bar: tqdm) -> None:
        self.bar, self.shares = bar, dict[str, float]()
        self.start = self.end = self.step = 0.0

    def begin(self, name: str, n_tasks: int) -> None:
        shares = list(self.shares.values())
        self.start = sum(shares[: list(self.shares).index(name)])
        self.end, self.step = (
            self.start + self.shares[name],
            self.shares[name] / n_tasks,
        )
        self.show(0.0)
        self.bar.set_description_str(name)

    def show(self, done: float) -> None:
        position = min(self.start + done * self.step, self.end, 1.0)
        self.bar.update(max(position - self.bar.n, 0.0))

    def move_on(self) -> None:
        self.show(1.0)
        self.start += self.step


class _Task:
    """What a task sees of a run's bar."""

    def __init__(self, run: _RunBar, total: int | None) -> None:
        self.run, self.total, self.count = run, total, 0

    def set_postfix(self, *args: Any, **kwargs: Any) -> None:
        pass

    def update(self, count: int = 1) -> None:
        self.count += count
        self.run.show(min(self.count / self.total, 1.0) if self.total else 0.0)
