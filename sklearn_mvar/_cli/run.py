"""One run of the command line: what it prints, and its exit status."""

import signal
import sys
from functools import partial

import mne

from .._utils.files import on_signals
from .._utils.findings import setting
from .._utils.progress import Bar
from ..pipeline._analyze import run_settings
from ..pipeline._notes import Notes, describe_error
from ..pipeline._settings.settings import Settings
from ..viz._report.drawing import MAY_FORK


def run(settings: Settings, debug: bool, own_process: bool) -> int:
    """Do what the options ask, and return the exit status."""
    notes = Notes(partial(Bar.write, file=sys.stderr), _announce)
    try:
        with (
            mne.use_log_level("warning"),
            on_signals(signal.default_int_handler),
            setting(MAY_FORK, own_process and sys.platform == "linux"),
        ):
            recordings = run_settings(settings, notes, keep_going=not debug)
    except Exception as error:
        if debug:
            raise
        print("error:", describe_error(error), file=sys.stderr)
        return 1
    return int((recordings["status"] == "failed").any())


def _announce(line: str) -> None:
    Bar.write(line, file=sys.stdout)
    sys.stdout.flush()
