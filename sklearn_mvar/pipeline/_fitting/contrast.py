"""The two conditions of ``--contrast``, cut from a recording by its annotations."""

from typing import Any

import mne
import numpy as np

from ..._data.spans import Span, raw_spans
from ..._estimators.wrappers import Estimator
from ..._utils.checks import list_names
from ..._utils.types import Array
from ...stats._contrast.result import ContrastTestResult
from ...stats._contrast.test import contrast_test
from .._notes import Notes
from .._settings.settings import Settings

_FEWEST_TRIALS = 10  # for a mean that is worth subtracting


def find_conditions(raw: mne.io.BaseRaw, settings: Settings) -> dict[str, Array]:
    """Return the first sample and the end of each span of each condition."""
    spans = {
        name: _spans(raw, name, settings.trial) for name in settings.contrast or []
    }
    both = np.array(sorted(span for own in spans.values() for span in own.tolist()))
    # Rounding can make adjacent annotations overlap by a sample.
    if spans and (overlaps := both[1:, 0] < both[:-1, 1] - 1).any():
        raise ValueError(
            f"The spans of {list_names(spans)} overlap, first at "
            f"{both[1:, 0][overlaps][0] / raw.info['sfreq']:g} s of the analysed data. "
            "Shorten them with --trial START STOP."
        )
    return spans


def _spans(raw: mne.io.BaseRaw, name: str, trial: list[float] | None) -> Array:
    notes = raw.annotations
    if not (own := notes.description == name).any():
        present = list_names(sorted(set(notes.description)), 20) or "none"
        raise ValueError(
            f"--contrast {name!r} matches no annotation of the analysed data, which "
            f"has {present}. In a BIDS folder, choose the recordings with --tasks."
        )
    starts, lengths = notes.onset[own] - raw.first_time, notes.duration[own]
    if trial:
        starts, lengths = starts + trial[0], np.full(own.sum(), trial[1] - trial[0])
    in_samples = np.array([starts, lengths]) * raw.info["sfreq"]
    starts, lengths = np.rint(in_samples).astype(int)
    if lengths.min() <= 1:
        raise ValueError(
            f"The annotations {name!r} mark moments and not spans. Give the seconds "
            "around them with --trial START STOP."
        )
    return np.unique(np.c_[starts, starts + lengths], axis=0)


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
    pieces = {name: _clean_parts(spans, clean) for name, spans in conditions.items()}
    trials = {name: _whole_trials(conditions[name], pieces[name]) for name in pieces}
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


def _clean_parts(spans: Array, clean: list[Span]) -> list[Span]:
    return [
        (max(start, first), min(stop, end))
        for start, stop in spans
        for first, end in clean
        if max(start, first) < min(stop, end)
    ]


def _whole_trials(spans: Array, pieces: list[Span]) -> list[Span]:
    length = np.diff(spans).max()
    if np.count_nonzero(np.diff(spans) != length) > 1:  # the file may end in one
        return []
    return [(start, stop) for start, stop in pieces if stop - start == length]
