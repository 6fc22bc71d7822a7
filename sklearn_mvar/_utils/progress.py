"""Progress bars, which appear once a task has proved long."""

import logging
import threading
from contextlib import AbstractContextManager
from contextvars import ContextVar

from tqdm import tqdm

from .findings import setting
from .messages import logger

_shown: ContextVar[bool | None] = ContextVar("shown", default=None)


class Bar(tqdm):
    """A bar without tqdm's semaphore, which a worker that is stopped would leak."""


Bar.set_lock(threading.RLock())


def progress_bar(total: int | None, description: str) -> Bar:
    """Return a bar, which follows MNE's log level unless ``show_bars`` has decided."""
    shown = logger.isEnabledFor(logging.INFO) if _shown.get() is None else _shown.get()
    return Bar(total=total, desc=description, delay=1.0, leave=False, disable=not shown)


def show_bars(shown: bool) -> AbstractContextManager[None]:
    """Show or hide the bars of a block. Those that an outer block hides stay hidden."""
    return setting(_shown, shown and _shown.get() is not False)
