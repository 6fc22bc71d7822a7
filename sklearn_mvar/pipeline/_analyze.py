"""A run on one recording or on a BIDS folder, and the public function for it."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from .._utils.findings import warn, warn_of
from .._utils.messages import logger
from .._utils.types import PathLike
from ..exceptions import LeftOutWarning
from ._bids.overview import COLUMNS
from ._bids.study import run_study
from ._notes import Notes, advising_flags, listening
from ._settings.settings import Settings, make_settings
from ._stages import run_recording
from ._writing.files import CONNECTIVITY, REPORT, OutputPrefix


def analyze(
    path: PathLike | Sequence[PathLike] | None, out: PathLike, **options: Any
) -> pd.DataFrame:
    """Take a recording, or a BIDS folder of them, to networks, tables and reports.

    This is what the :doc:`command line </command_line>` does, and it writes the same
    files. Its messages name the options as flags.

    Parameters
    ----------
    path : path-like | list | None
        A file that MNE reads, or the root of a BIDS dataset, which needs the ``bids``
        extra. A list holds runs of one subject, which are pooled. None analyses a
        simulation.
    out : path-like
        The folder of the results.
    **options : dict
        The flags of the command line, with underscores for hyphens, as in
        ``reference="average"``, ``crop=(0, 60)``, ``by_channel=True`` or
        ``subjects=["01", "02"]``. ``bands`` takes names or ``{"mu": (8, 12)}``. The
        recordings of a BIDS folder run on joblib's backend, ``n_jobs`` at a time.

    Returns
    -------
    recordings : DataFrame
        One row per recording: its name as ``recording``, its ``status``, the path of
        its ``report``, and any ``error``. The status is ``"done"``, ``"up to date"``
        or ``"failed"``. In a BIDS folder, a failure is warned of and the others go on.
        For a single file it is raised.

    See Also
    --------
    sklearn_mvar.viz.make_report : The report, for results that are in memory.

    Examples
    --------
    >>> from sklearn_mvar import pipeline
    >>> pipeline.analyze("study", "networks", reference="average")  # doctest: +SKIP
    """
    settings, notes = make_settings(path, out, options), Notes()
    recordings = run_settings(settings, notes, keep_going=True)
    for line, kind in notes.lines.items():
        if kind == "note":
            logger.info(line)
    with advising_flags(settings):
        warn_of(notes.findings)
    for failed in recordings.query("status == 'failed'").itertuples():
        warn(LeftOutWarning, f"{failed.recording} failed: {failed.error}")
    return recordings


def run_settings(settings: Settings, notes: Notes, keep_going: bool) -> pd.DataFrame:
    """Do what the settings ask, and return what became of each recording."""
    if settings.is_study:
        with listening(settings, notes):
            return run_study(settings, notes, keep_going)
    run_recording(settings, output := OutputPrefix(settings.out), notes)
    report = output.path(REPORT)
    notes.progress(f"Wrote {output.path(CONNECTIVITY)} and {report}, with their tables")
    name = settings.file.name if settings.file else "simulation"
    return pd.DataFrame([(name, "done", report, None)], columns=COLUMNS)
