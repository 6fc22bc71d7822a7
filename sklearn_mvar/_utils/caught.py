"""Collecting the warnings of a task, to raise them at another time or place."""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from inspect import currentframe
from itertools import dropwhile
from traceback import walk_stack
from typing import TypeAlias

from .messages import warn

Caught: TypeAlias = list[tuple[str, type[Warning]]]
Handler: TypeAlias = Callable[[str, type[Warning]], object]

_lock = threading.Lock()
_handlers: list[tuple[int, Handler]] = []  # with their threads, innermost last
_diversion = ExitStack()
_RELAYS = __name__, warn.__module__, "warnings", "_py_warnings"  # the last from 3.14 on


@contextmanager
def collect_warnings() -> Iterator[Caught]:
    """Divert this thread's warnings into a list."""
    caught: Caught = []
    with divert_warnings(lambda *warning: caught.append(warning)):
        yield caught


@contextmanager
def divert_warnings(handler: Handler) -> Iterator[None]:
    """Pass this thread's warnings to a function.

    ``warnings.catch_warnings`` alone is process-wide, so tasks on several threads would
    take each other's warnings and restore each other's filters.
    """
    entry = (threading.get_ident(), handler)
    with _lock:
        if not _handlers:
            _diversion.enter_context(warnings.catch_warnings(action="always"))
            warnings.showwarning = partial(_route, warnings.showwarning)
        _handlers.append(entry)
    try:
        yield
    finally:
        with _lock:
            _handlers[:] = [other for other in _handlers if other is not entry]
            if not _handlers:
                _diversion.close()


def warn_again(caught: Caught) -> None:
    """Raise collected warnings."""
    for message, category in caught:
        warn(message, category)


def warning_origin() -> tuple[str, int]:
    """Return the function and the line that gave the warning now being diverted."""
    below = dropwhile(
        lambda at: at[0].f_code is not _route.__code__, walk_stack(currentframe())
    )
    frame, line = next(
        at for at in below if at[0].f_globals.get("__name__") not in _RELAYS
    )
    return frame.f_code.co_qualname, line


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
    for thread, handler in _handlers[::-1]:
        if thread == threading.get_ident():
            handler(str(message), category)
            return
    show(message, category, *where)
