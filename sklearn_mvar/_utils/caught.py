"""Collecting the warnings of a task, to raise them at another time or place."""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import TypeAlias

from .messages import warn

Caught: TypeAlias = list[tuple[str, type[Warning]]]

_lock = threading.Lock()
_collectors: list[tuple[int, Caught]] = []  # (thread, its list), innermost last
_diversion = ExitStack()


@contextmanager
def collect_warnings() -> Iterator[Caught]:
    """Divert this thread's warnings into a list.

    ``warnings.catch_warnings`` alone is process-wide, so tasks on several threads would
    take each other's warnings and restore each other's filters.
    """
    entry: tuple[int, Caught] = (threading.get_ident(), [])
    with _lock:
        if not _collectors:
            _diversion.enter_context(warnings.catch_warnings(action="always"))
            warnings.showwarning = partial(_route, warnings.showwarning)
        _collectors.append(entry)
    try:
        yield entry[1]
    finally:
        with _lock:
            _collectors[:] = [other for other in _collectors if other is not entry]
            if not _collectors:
                _diversion.close()


def warn_again(caught: Caught) -> None:
    """Raise collected warnings."""
    for message, category in caught:
        warn(message, category)


def is_ignored(message: str, category: type[Warning]) -> bool:
    """Tell whether the user's filters ignore this warning wherever it comes from."""
    for action, text, kind, module, _ in warnings.filters:
        applies = issubclass(category, kind) and (not text or text.match(message))
        if applies and module is None:
            return action == "ignore"
    return False


def _route(
    show: Callable, message: object, category: type[Warning], *where: object
) -> None:
    for thread, caught in _collectors[::-1]:
        if thread == threading.get_ident():
            caught.append((str(message), category))
            return
    show(message, category, *where)
