"""Epochs as one recording, with a join between each two."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import mne
import numpy as np
import pandas as pd

from ..._data.channels import channels_of_type
from ..._data.recording import open_recording
from ..._data.repeats import count_once, positions_once
from ..._data.spans import interrupts, is_join, raw_spans
from ..._utils.findings import warn
from ..._utils.types import Array
from ...exceptions import AmbiguousInputWarning
from .._notes import Notes
from .events import LABEL, Event, add_events, columns_of
from .records import column_key

# An epoch is annotated with this, since a condition may well be called "bad".
EPOCH = "Epoch"
ZERO = column_key("time zero of the epoch")  # in seconds from the annotation's onset
_JOIN = "EDGE boundary"


def join_epochs(
    epochs: mne.BaseEpochs, events: list[Event], notes: Notes
) -> mne.io.BaseRaw:
    """Return each sample once. ``events`` count time through the stored epochs."""
    # A bad channel may hold NaN, and stays out unless it is asked for.
    gaps = ~np.isfinite(epochs.get_data(copy=False)).all(axis=(0, 2))
    unusable = gaps & (
        np.isin(epochs.ch_names, epochs.info["bads"])
        | ~np.isin(epochs.ch_names, channels_of_type(epochs.info, "data"))
    )
    recording = open_recording(epochs, picks=np.flatnonzero(~unusable))
    distinct, sfreq = count_once(recording), epochs.info["sfreq"]
    notes.add(f"The file holds {len(epochs)} epochs, which were pooled.")
    info = mne.pick_info(epochs.info, recording.columns[0])
    raw = mne.io.RawArray(np.concatenate(list(distinct)).T, info)
    joins = np.cumsum([len(segment) for segment in distinct.segments])[:-1]
    raw.annotations.append(joins / sfreq, 0, _JOIN)
    stored = np.array([(s.start, s.stop) for s in recording.segments])
    stored += np.array([[s.epoch * len(epochs.times)] for s in recording.segments])
    shifts = positions_once(recording) - stored[:, 0]
    marks = _with_conditions(epochs, events)
    add_events(
        raw,
        (x for mark in marks for x in _move(mark, stored, shifts, sfreq, raw.ch_names)),
    )
    return raw


def whole_epochs(raw: mne.io.BaseRaw) -> tuple[Array, float, float] | None:
    """Return when any joined epochs begin, their duration, and their time zero."""
    notes, rows = raw.annotations, columns_of(raw.annotations)
    if not (epochs := [k for k, row in enumerate(rows) if ZERO in row]):
        return None
    # Those that a BAD span has split are fewer, or shorter.
    shapes = [(round(notes.duration[k], 5), round(rows[k][ZERO], 5)) for k in epochs]
    counts = Counter(shapes)
    usual = max(counts, key=lambda shape: (shape[0], counts[shape]))
    own = [k for k, shape in zip(epochs, shapes, strict=True) if shape == usual]
    return notes.onset[own] - raw.first_time, *usual


def _with_conditions(epochs: mne.BaseEpochs, events: list[Event]) -> Iterator[Event]:
    """Yield the spans among the events, and each epoch under the names that it has."""
    sample = 1 / epochs.info["sfreq"]
    length = len(epochs.times) * sample
    for event in events:
        if interrupts(event.label) or event.duration > 1.5 * sample:
            yield event
        else:  # a moment names its epoch
            start = (event.onset + sample / 2) // length * length
            columns = {**event.columns, LABEL: event.label, ZERO: event.onset - start}
            yield Event(start, length, EPOCH, columns)
    listed = {event.label for event in events}
    names = {code: str(name) for name, code in epochs.event_id.items()}
    for index, columns in enumerate(_metadata(epochs)):
        if (name := names[epochs.events[index, 2]]) not in listed:
            columns |= {LABEL: name, ZERO: -float(epochs.tmin)}
            yield Event(index * length, length, EPOCH, columns)


def _metadata(epochs: mne.BaseEpochs) -> list[dict[str, Any]]:
    if epochs.metadata is None:
        return [{} for _ in epochs.events]
    rows = (row.items() for _, row in epochs.metadata.astype(object).iterrows())
    cells = [
        {column_key(str(k)): str(x) for k, x in row if np.all(pd.notna(x))}
        for row in rows
    ]
    return [
        {k: x for k, x in row.items() if k not in ("onset", "duration")}
        for row in cells
    ]


def _move(
    event: Event,
    stored: np.ndarray,
    shifts: np.ndarray,
    sfreq: float,
    ch_names: list[str],
) -> Iterator[Event]:
    """Yield the parts of an event at the places where their samples now lie."""
    start = round(event.onset * sfreq)
    stop = round((event.onset + event.duration) * sfreq)
    channels = tuple(name for name in event.channels if name in ch_names)
    if event.channels and not channels:
        return
    for k in np.flatnonzero(
        (stored[:, 0] < max(stop, start + 1)) & (stored[:, 1] > start)
    ):
        first, end = max(start, stored[k, 0]), min(stop, stored[k, 1])
        columns = dict(event.columns)
        if ZERO in columns:
            columns[ZERO] = float(columns[ZERO] - (first - start) / sfreq)
        onset, duration = (first + shifts[k]) / sfreq, (end - first) / sfreq
        yield Event(onset, duration, event.label, columns, channels)


def mark_joins(raw: mne.io.BaseRaw, facts: dict[str, Any]) -> None:
    """Mark where the epochs of a continuous file meet, by what its sidecar says."""
    kind, length = str(facts.get("RecordingType")).lower(), facts.get("EpochLength")
    if kind not in ("epoched", "discontinuous"):
        return
    if kind == "epoched" and (n_times := _epoch_samples(raw, length)):
        joins = np.arange(n_times, raw.n_times, n_times) / raw.info["sfreq"]
        raw.annotations.append(raw.first_time + joins, 0, _JOIN)
    elif not any(map(is_join, raw.annotations.description)):
        warn(
            AmbiguousInputWarning,
            f"The sidecar calls the recording {kind}, but nothing says where its parts "
            "meet, so it is read as continuous. Give an EpochLength that divides it, "
            "or mark each join in events.tsv as BAD boundary.",
        )


def _epoch_samples(raw: mne.io.BaseRaw, length: Any) -> int | None:
    try:
        stated = round(float(length) * raw.info["sfreq"])
    except (TypeError, ValueError, OverflowError):
        return None
    # EDF pads its last record, and some programs measure up to the last sample only.
    ends = raw.n_times, *(stop for _, stop in raw_spans(raw)[-1:])
    fitting = (
        n for n in (stated, stated + 1) for end in ends if n > 1 and end % n == 0
    )
    return next(fitting, None)
