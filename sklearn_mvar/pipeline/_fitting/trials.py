"""The trials of the prepared recording: its epochs, or ``--trial`` around stimuli."""

from collections import Counter

import mne
import numpy as np

from ..._data.spans import Span, raw_spans
from ..._utils.types import Array
from .._notes import Notes
from .._preparing.stimuli import Stimuli
from .._reading.epochs import whole_epochs
from .._settings.settings import Settings


def cut_trials(
    raw: mne.io.BaseRaw, stimuli: Stimuli | None, settings: Settings, notes: Notes
) -> mne.EpochsArray | None:
    """Return the trials over whose time ``--window`` runs, if there are any."""
    if not settings.window or not (found := _places(raw, stimuli, settings)):
        return None
    (onsets, tmin, duration), sfreq = found, raw.info["sfreq"]
    starts = np.unique(np.rint(onsets * sfreq).astype(int))
    spans = np.c_[starts, starts + max(round(duration * sfreq), 0)]
    if not (whole := whole_spans(spans, raw_spans(raw))):
        raise ValueError("No trial is free of BAD spans and joins. Check --trial.")
    if len(whole) == 1 and (settings.baseline or 2 * np.ptp(whole) < duration * sfreq):
        raise ValueError(
            f"Too few of the {len(starts)} trials of {duration:g} s lie whole in clean "
            "data. Shorten them with --trial, which is in seconds."
        )
    # What all trials lack at their start, as resampled epochs do
    offsets = Counter(a - starts[starts <= a][-1] for a, _ in whole)
    lacking, _ = offsets.most_common(1)[0]
    tmin += lacking / sfreq
    notes.add(
        f"The windows run over the time of a trial, from {tmin:.4g} s. Each pools the "
        f"{len(whole)} whole ones of the {len(starts)} trials."
    )
    if not (settings.baseline or settings.stimuli):
        notes.add(
            "Any evoked response was left in. --baseline or --stimuli removes it."
        )
    data = np.array([raw.get_data(start=start, stop=stop) for start, stop in whole])
    return mne.EpochsArray(data, raw.info, tmin=tmin, proj=False)


def _places(
    raw: mne.io.BaseRaw, stimuli: Stimuli | None, settings: Settings
) -> tuple[Array, float, float] | None:
    """Return where the trials begin, their first time and their duration."""
    if epochs := whole_epochs(raw):
        onsets, duration, zero = epochs
        first, end = np.clip(
            settings.trial or [-np.inf, np.inf], -zero, duration - zero
        )
        return onsets + zero + first, first, end - first
    if not settings.trial:
        return None
    if not (stimuli and stimuli.events):
        raise ValueError("--trial with --window needs epochs, or events as --stimuli.")
    first, end = settings.trial
    return np.concatenate([*stimuli.events.values()]) + first, first, end - first


def clean_parts(spans: Array, clean: list[Span]) -> list[Span]:
    return [
        (max(start, first), min(stop, end))
        for start, stop in spans
        for first, end in clean
        if max(start, first) < min(stop, end)
    ]


def whole_spans(spans: Array, clean: list[Span]) -> list[Span]:
    """Return the trials that lack nothing but what all lack, as resampled epochs do."""
    parts = [(span[0], clean_parts(span[np.newaxis], clean)) for span in spans]
    # A crop, a pause or the file's end may have shortened those that touch an edge.
    edges = set(np.ravel(clean))
    inner = [len(own) == 1 and not edges & set(own[0]) for _, own in parts]
    short = np.ravel(np.diff(spans) != np.diff(spans).max())
    if np.count_nonzero(short & inner) > 1 or 2 * short.sum() > len(short):
        return []
    single = [(own[0][0] - start, *own[0]) for start, own in parts if len(own) == 1]
    shapes = [(offset, stop - start) for offset, start, stop in single]
    longest = max(shapes, key=lambda shape: shape[1], default=None)
    return [x[1:] for x, shape in zip(single, shapes, strict=True) if shape == longest]
