"""Logging, governed by MNE's log level."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import mne

from .types import Verbose

logger = logging.getLogger("mne")

_lock = threading.Lock()
_levels: dict[object, Verbose] = {}  # the user's own, then that of each open block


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
