"""The pipeline's one public function."""

from typing import Any

import pandas as pd

from .._utils.caught import warn_again
from .._utils.messages import logger, warn
from .._utils.types import PathLike
from ..exceptions import LeftOutWarning
from ._notes import Notes
from ._options import make_settings
from ._run import run_settings


def analyze(path: PathLike | None, out: PathLike, **options: Any) -> pd.DataFrame:
    """Take a recording, or a BIDS folder of them, to networks, tables and reports.

    This is what the :doc:`command line </command_line>` does, and it writes the same
    files. Its messages name the options as flags.

    Parameters
    ----------
    path : path-like | None
        A file that MNE reads, or the root of a BIDS dataset, which needs the ``bids``
        extra. None analyses a simulation.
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

    Examples
    --------
    >>> from sklearn_mvar import pipeline
    >>> pipeline.analyze("study", "networks", reference="average")  # doctest: +SKIP
    """
    settings, notes = make_settings(path, out, options), Notes()
    recordings = run_settings(settings, notes, keep_going=True)
    for line in notes.lines:
        if line.startswith("Note"):
            logger.info(line)
    warn_again(notes.warnings)
    for failed in recordings.query("status == 'failed'").itertuples():
        warn(f"{failed.recording} failed: {failed.error}", LeftOutWarning)
    return recordings
