"""Logging, warnings and progress bars, governed by MNE's log level."""

import inspect
import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

import mne
from tqdm import tqdm

from .types import Verbose

logger = logging.getLogger("mne")

_PACKAGE_DIR = str(Path(__file__).parents[1])
_lock = threading.Lock()
_levels: dict[object, Verbose] = {}  # the user's own, then that of each open block
_bars_hidden = ContextVar("bars_hidden", default=False)


@contextmanager
def log_level(verbose: Verbose) -> Iterator[None]:
    """Set MNE's log level inside a ``with`` block; None leaves it as it is."""
    if verbose is None:
        yield
        return
    # The level is process-wide, and the blocks of several threads end in any order.
    with _lock:
        _levels.setdefault(None, mne.set_log_level(verbose, return_old_level=True))
        _levels[block := object()] = verbose
    try:
        yield
    finally:
        with _lock:
            del _levels[block]
            mne.set_log_level(list(_levels.values())[-1])
            if len(_levels) == 1:
                _levels.clear()


def warn(message: str, category: type[Warning]) -> None:
    """Warn, pointing at the user's line."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_code.co_filename.startswith(_PACKAGE_DIR):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


class _Bar(tqdm):
    """A bar without tqdm's semaphore, which a worker that is stopped would leak."""


_Bar.set_lock(threading.RLock())


def progress_bar(total: int | None, description: str) -> tqdm:
    """Return a bar that appears only once the work has proved long."""
    hidden = _bars_hidden.get() or not logger.isEnabledFor(logging.INFO)
    return _Bar(total=total, desc=description, delay=1.0, leave=False, disable=hidden)


@contextmanager
def without_bars() -> Iterator[None]:
    """Hide the bars of this thread, whose work is one step of another bar."""
    token = _bars_hidden.set(True)
    try:
        yield
    finally:
        _bars_hidden.reset(token)
