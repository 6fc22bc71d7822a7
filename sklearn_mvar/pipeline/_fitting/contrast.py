"""The test of ``--contrast``, on the spans of its two conditions."""

from functools import reduce
from typing import Any

import mne
import numpy as np

from ..._data.sources import Source, open_sources
from ..._data.spans import Span, raw_spans
from ..._estimators.wrappers import Estimator
from ..._utils.types import Array
from ...stats._contrast.result import ContrastTestResult
from ...stats._contrast.test import contrast_test
from .._notes import Notes
from .._settings.settings import Settings
from .trials import clean_parts, whole_spans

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


def compared_spans(
    raw: mne.io.BaseRaw, conditions: dict[str, Array]
) -> tuple[dict[str, list[Span]], bool]:
    """Return each condition's whole trials and True, or else its clean stretches."""
    clean = raw_spans(raw)
    trials = {name: whole_spans(spans, clean) for name, spans in conditions.items()}
    # Both are treated alike, or the treatment would be part of their difference.
    if min(map(len, trials.values())) >= _FEWEST_TRIALS:
        return trials, True
    return {name: clean_parts(conditions[name], clean) for name in trials}, False


def _cut(
    raw: mne.io.BaseRaw, conditions: dict[str, Array], notes: Notes
) -> list[list[Any]]:
    """Return whole trials without their mean, or else every clean stretch."""
    spans, are_trials = compared_spans(raw, conditions)
    sides, (whole,) = [], open_sources(raw)
    for name, own in spans.items():
        if not own:
            raise ValueError(
                f"The condition {name!r} has no clean data. Check its spans."
            )
        seconds = np.diff(own).sum() / raw.info["sfreq"]
        notes.add(
            f"Condition {name!r} has {seconds:.4g} s in {len(own)} clean span(s)."
        )
        mean = None
        if are_trials:
            total = reduce(np.add, (raw.get_data(None, *span).T for span in own))
            mean = total / len(own)
        sides.append([_unread(whole, span, mean) for span in own])
    notes.add(
        "Each condition's mean over trials, its evoked response, was subtracted."
        if are_trials
        else f"No evoked response was subtracted. That takes {_FEWEST_TRIALS} equally "
        "long trials of each condition, as from --trial."
    )
    return sides


def _unread(whole: Source, span: Span, mean: Array | None) -> Source:
    """Return a span, less any mean, as an input that is read on demand."""

    def read(epoch: int, columns: Array, start: int, stop: int) -> Array:
        data = whole.read(0, columns, span[0] + start, span[0] + stop)
        return data if mean is None else data - mean[start:stop, columns]

    shape = whole.n_channels, int(span[1] - span[0])
    return Source("table", *shape, [[]], read, whole.ch_names, whole.info)
