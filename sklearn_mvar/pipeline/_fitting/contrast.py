"""The test of ``--contrast``, on the spans of its two conditions."""

from typing import Any

import mne
import numpy as np

from ..._data.spans import raw_spans
from ..._estimators.wrappers import Estimator
from ..._utils.types import Array
from ...stats._contrast.result import ContrastTestResult
from ...stats._contrast.test import contrast_test
from .._notes import Notes
from .._settings.settings import Settings
from .trials import clean_parts, whole_trials

_FEWEST_TRIALS = 10  # for a mean that is worth subtracting


def compare_conditions(
    estimator: Estimator,
    raw: mne.io.BaseRaw,
    conditions: dict[str, Array],
    request: dict[str, Any],
    settings: Settings,
    notes: Notes,
) -> ContrastTestResult:
    """Test the first condition against the second."""
    a, b = _cut(raw, conditions, notes)
    return contrast_test(
        estimator,
        a,
        b,
        sfreq=raw.info["sfreq"],
        ch_names=raw.ch_names,
        picks=range(len(raw.ch_names)),
        random_state=settings.seed,
        n_jobs=settings.n_jobs,
        **request,
    )


def _cut(
    raw: mne.io.BaseRaw, conditions: dict[str, Array], notes: Notes
) -> list[list[Array]]:
    """Return whole trials without their mean, or else every clean stretch."""
    clean = raw_spans(raw)
    pieces = {name: clean_parts(spans, clean) for name, spans in conditions.items()}
    trials = {name: whole_trials(conditions[name], clean) for name in pieces}
    # Both are treated alike, or the treatment would be part of their difference.
    are_trials = min(map(len, trials.values())) >= _FEWEST_TRIALS
    sides = []
    for name, own in (trials if are_trials else pieces).items():
        if not own:
            raise ValueError(
                f"The condition {name!r} has no clean data. Check its spans."
            )
        data = [raw.get_data(start=start, stop=stop).T for start, stop in own]
        seconds = sum(map(len, data)) / raw.info["sfreq"]
        notes.add(
            f"Condition {name!r} has {seconds:.4g} s in {len(data)} clean span(s)."
        )
        sides.append(list(data - np.mean(data, axis=0)) if are_trials else data)
    notes.add(
        "Each condition's mean over trials, its evoked response, was subtracted."
        if are_trials
        else f"No evoked response was subtracted. That takes {_FEWEST_TRIALS} equally "
        "long trials of each condition, as from --trial."
    )
    return sides
