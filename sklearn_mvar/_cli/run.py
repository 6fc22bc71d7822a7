"""One run of the command line: what it prints, and its exit status."""

import signal
import sys
from functools import partial

import mne

from .._utils.files import on_signals
from ..pipeline._analyze import analyze
from ..pipeline._notes import Notes, one_line
from ..pipeline._output import FILES
from ..pipeline._settings import Settings


def run(settings: Settings, debug: bool) -> int:
    """Do what the options ask, and return the exit status."""
    notes = Notes(partial(print, file=sys.stderr), partial(print, flush=True))
    try:
        with (
            notes.catching_warnings(),
            mne.use_log_level("warning"),
            on_signals(signal.default_int_handler),
        ):
            analyze(settings, notes)
    except Exception as error:
        if debug:
            raise
        print(
            "error:",
            one_line(_describe(error), getattr(error, "remedy", None)),
            file=sys.stderr,
        )
        return 1
    print(f"Wrote {' and '.join(str(settings.out / name) for name in FILES)}")
    return 0


def _describe(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "Out of memory. Use --resample, --crop, --picks or a lower --order."
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}."
    if isinstance(error, ValueError | OSError | ImportError):
        return str(error)
    return f"{type(error).__name__}: {error} (--debug shows where.)"
