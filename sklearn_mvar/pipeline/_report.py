"""The report of a run, with the settings that reproduce it."""

from importlib.metadata import version
from typing import Any

import mne
import pandas as pd

from .. import __version__, viz
from .._model.containers import Container
from ..viz._tables import table
from ._notes import Notes
from ._settings import Settings

_LIBRARIES = ("mne", "mne-connectivity", "scikit-learn", "numpy", "scipy")
_NO_EFFECT_ON_RESULT = ("out", "overwrite")


def build_report(
    con: Container, settings: Settings, notes: Notes, **parts: Any
) -> mne.Report:
    """Return ``viz.make_report(con, **parts)`` with the notes and the settings."""
    title = settings.file.name if settings.file else "Simulated recording"
    n_shown = len(notes.lines)
    report = viz.make_report(con, notes=list(notes.lines), title=title, **parts)
    if late := notes.lines[n_shown:]:
        report.add_html(table(pd.DataFrame(late), header=False), "Further notes")
    options = pd.DataFrame(list(_as_options(settings).items()))
    report.add_html(table(options, header=False), "Settings", tags="summary")
    return report


def _as_options(settings: Settings) -> dict[str, str]:
    options = {"FILE": str(settings.file or "none (simulated)")}
    for name, value in vars(settings).items():
        is_set = value is not None and value is not False
        if is_set and name not in ("file", *_NO_EFFECT_ON_RESULT):
            options["--" + name.replace("_", "-")] = _as_typed(value)
    libraries = (f"{name} {version(name)}" for name in _LIBRARIES)
    options["Versions"] = ", ".join([f"sklearn-mvar {__version__}", *libraries])
    return options


def _as_typed(value: object) -> str:
    if isinstance(value, dict):
        value = [f"{name}={low:g}-{high:g}" for name, (low, high) in value.items()]
    if isinstance(value, list):
        return " ".join(map(_as_typed, value))
    if isinstance(value, float):
        return f"{value:.12g}"
    return "yes" if value is True else str(value)
