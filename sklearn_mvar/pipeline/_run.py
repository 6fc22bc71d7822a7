"""A run on one recording or on a BIDS folder."""

import pandas as pd

from ._bids.study import COLUMNS, run_study
from ._notes import Notes
from ._output import Place
from ._recording import CONNECTIVITY, REPORT, run_recording
from ._settings import Settings


def run_settings(settings: Settings, notes: Notes, keep_going: bool) -> pd.DataFrame:
    """Do what the settings ask, and return what became of each recording."""
    if settings.is_study:
        return run_study(settings, notes, keep_going)
    run_recording(settings, place := Place(settings.out), notes)
    report = place.path(REPORT)
    notes.progress(f"Wrote {place.path(CONNECTIVITY)} and {report}, with their tables")
    name = settings.file.name if settings.file else "simulation"
    return pd.DataFrame([(name, "done", report, None)], columns=COLUMNS)
