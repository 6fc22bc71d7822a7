"""The report of a run, with the settings that reproduce it."""

from argparse import Namespace
from importlib.metadata import version
from typing import Any

import mne
import pandas as pd

from .. import __version__, viz
from ..viz._tables import table
from .notes import Notes

_LIBRARIES = ("mne", "mne-connectivity", "scikit-learn", "numpy", "scipy")
_NO_EFFECT_ON_RESULT = ("out", "overwrite", "debug")


def build_report(con: Any, args: Namespace, notes: Notes, **parts: Any) -> mne.Report:
    """Return ``viz.make_report(con, **parts)`` with the notes and the settings."""
    title = args.file.name if args.file else "Simulated recording"
    n_shown = len(notes.lines)
    report = viz.make_report(con, notes=list(notes.lines), title=title, **parts)
    if late := notes.lines[n_shown:]:
        report.add_html(table(pd.DataFrame(late), header=False), "Further notes")
    settings = pd.DataFrame(list(_settings(args).items()))
    report.add_html(table(settings, header=False), "Settings", tags="summary")
    return report


def _settings(args: Namespace) -> dict[str, str]:
    settings = {"FILE": str(args.file or "none (simulated)")}
    for name, value in vars(args).items():
        is_set = value is not None and value is not False
        if is_set and name not in ("file", *_NO_EFFECT_ON_RESULT):
            settings["--" + name.replace("_", "-")] = _as_typed(value)
    libraries = (f"{name} {version(name)}" for name in _LIBRARIES)
    settings["Versions"] = ", ".join([f"sklearn-mvar {__version__}", *libraries])
    return settings


def _as_typed(value: Any) -> str:
    if isinstance(value, dict):
        value = [f"{name}={low:g}-{high:g}" for name, (low, high) in value.items()]
    if isinstance(value, list):
        return " ".join(map(_as_typed, value))
    if isinstance(value, float):
        return f"{value:.12g}"
    return "yes" if value is True else str(value)
