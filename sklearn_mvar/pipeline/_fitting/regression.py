"""The test of ``--regress``, on the trials of one recording."""

from typing import Any

import mne
import numpy as np
import pandas as pd

from ..._data.events import Event, raw_events
from ..._data.spans import interrupts, raw_spans
from ..._estimators.wrappers import Estimator
from ..._utils.checks import list_names
from ...stats._regression.result import RegressionResult
from ...stats._regression.trials import trial_regression
from .._notes import Notes
from .._reading.records import as_variable, column_key
from .._reading.selection import cell_of, name_of, prefer_epochs
from .._settings.settings import Settings
from .conditions import MissingConditionError, event_spans
from .trials import whole_spans


def regress_trials(
    estimator: Estimator,
    raw: mne.io.BaseRaw,
    request: dict[str, Any],
    settings: Settings,
    notes: Notes,
) -> RegressionResult:
    """Test each edge against a column of the recording's events."""
    assert settings.regress
    return trial_regression(
        estimator,
        _epochs(raw, settings.regress, settings, notes),
        settings.regress,
        covariates=settings.covariates or (),
        picks=range(len(raw.ch_names)),
        random_state=settings.seed,
        n_jobs=settings.n_jobs,
        **request,
    )


def _epochs(
    raw: mne.io.BaseRaw, variable: str, settings: Settings, notes: Notes
) -> mne.EpochsArray:
    """Return the whole trials, with the columns that the settings name as metadata."""
    columns = [variable, *(settings.covariates or ())]
    events = _trials_of(raw, columns)
    spans = event_spans(events, raw.info["sfreq"], name_of(events[0]), settings.trial)
    spans, rows = np.unique(spans, axis=0, return_index=True)
    if not (whole := whole_spans(spans, raw_spans(raw))):
        raise ValueError(
            "--regress needs equally long trials that are free of BAD spans. Give "
            "their seconds with --trial START STOP."
        )
    if n_lost := len(spans) - len(whole):
        notes.add(f"{n_lost} of {len(spans)} trials are not whole, and were left out.")
    starts = np.array(whole)[:, 0]
    kept = [events[row] for row in rows[spans[:, 0].searchsorted(starts, "right") - 1]]
    cells = {x: as_variable([cell_of(e, column_key(x)) for e in kept]) for x in columns}
    return mne.EpochsArray(
        np.array([raw.get_data(start=start, stop=stop) for start, stop in whole]),
        raw.info,
        np.c_[starts, 0 * starts, 0 * starts + 1],
        metadata=pd.DataFrame(cells),
        proj=False,
    )


def _trials_of(raw: mne.io.BaseRaw, columns: list[str]) -> list[Event]:
    """Return the events of each kind that has the variable, also those that lack it."""
    events = [x for x in raw_events(raw) if x.has_onset and not interrupts(x.label)]
    for column in columns:
        if all(cell_of(x, column_key(column)) is None for x in events):
            present = sorted({column_key(name) for x in events for name in x.columns})
            raise MissingConditionError(
                f"No event of the analysed data has a value of {column!r}. Their "
                f"columns are {list_names(present, 20) or 'none'}."
            )
    key = column_key(columns[0])
    kinds = {name_of(x) for x in events if cell_of(x, key) is not None}
    return prefer_epochs([x for x in events if name_of(x) in kinds])
