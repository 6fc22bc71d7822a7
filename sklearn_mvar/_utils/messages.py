"""Logging, warnings and progress bars, governed by MNE's log level."""

import inspect
import logging
import warnings
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import mne
from tqdm import tqdm

from .types import Verbose

logger = logging.getLogger("mne")

_PACKAGE_DIR = str(Path(__file__).parents[1])


def log_level(verbose: Verbose) -> AbstractContextManager[Any]:
    """Set MNE's log level inside a ``with`` block; None leaves it as it is."""
    return nullcontext() if verbose is None else mne.use_log_level(verbose)


def warn(message: str, category: type[Warning] = RuntimeWarning) -> None:
    """Warn, pointing at the user's line."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_code.co_filename.startswith(_PACKAGE_DIR):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def progress_bar(total: int | None, description: str) -> tqdm:
    """Return a bar that appears only once the work has proved long."""
    hidden = not logger.isEnabledFor(logging.INFO)
    return tqdm(total=total, desc=description, delay=1.0, leave=False, disable=hidden)
