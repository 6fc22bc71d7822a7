"""Epochs as one recording, with a join between each two."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import mne
import numpy as np

from ..._data.channels import channels_of_type
from ..._data.clock import Clock
from ..._data.events import ZERO, Event, events_of, raw_events, set_events
from ..._data.recording import Recording, open_recording
from ..._data.repeats import count_once, positions_once
from ..._data.sleep import extend_stages
from ..._data.spans import interrupts, is_join, raw_spans
from ..._utils.findings import warn
from ..._utils.types import Array
from ...exceptions import AmbiguousInputWarning
from .._notes import Notes
from .events import LABEL, as_columns, replace_events
from .selection import EPOCH, NAME
from .timeline import JOIN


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
    marks = [Event(join / sfreq, 0, JOIN) for join in joins]
    places = positions_once(recording)
    stored = _clock(recording, np.arange(len(epochs)) * len(epochs.times), places)
    named = list(_with_conditions(epochs, events))
    marks += [part for x in named if x.label == EPOCH for part in stored.parts(x)]
    listed = stored.move(x for x in named if x.label != EPOCH)
    marks += replace_events(_own_events(epochs, recording, places), listed, sfreq)
    set_events(raw, for_channels(marks, raw.ch_names))
    return raw


def _clock(recording: Recording, starts: Array, places: Array) -> Clock:
    """Map a clock on which the epochs start at these samples to the joined data."""
    assert recording.sfreq
    firsts = [starts[segment.epoch] + segment.start for segment in recording.segments]
    lengths = list(map(len, recording.segments))
    return Clock.of_pieces(firsts, places, lengths, recording.sfreq)


def _own_events(
    epochs: mne.BaseEpochs, recording: Recording, places: Array
) -> list[Event]:
    """Return the annotations that the epochs have kept of their recording."""
    starts = recording.sources[0].starts
    if starts is None or epochs.annotations is None:
        return []
    # What interrupts the epochs has been cut out already.
    own = [x for x in events_of(epochs.annotations, 0) if not interrupts(x.label)]
    return _clock(recording, starts * epochs.info["sfreq"], places).move(
        extend_stages(own)
    )


def for_channels(events: list[Event], ch_names: list[str]) -> Iterator[Event]:
    """Yield the events that hold for any of these channels, and name no others."""
    for event in events:
        channels = tuple(name for name in event.channels if name in ch_names)
        if channels or not event.channels:
            yield event._replace(channels=channels)


def whole_epochs(raw: mne.io.BaseRaw) -> tuple[Array, float, float] | None:
    """Return when any joined epochs begin, their duration, and their time zero."""
    if not (epochs := [event for event in raw_events(raw) if ZERO in event.columns]):
        return None
    # Those that a BAD span has split are fewer, or shorter.
    shapes = [(round(x.duration, 5), round(x.columns[ZERO], 5)) for x in epochs]
    counts = Counter(shapes)
    usual = max(counts, key=lambda shape: (shape[0], counts[shape]))
    own = [x.onset for x, shape in zip(epochs, shapes, strict=True) if shape == usual]
    return np.array(own), *usual


def _with_conditions(epochs: mne.BaseEpochs, events: list[Event]) -> Iterator[Event]:
    """Yield the spans among the events, and each epoch under the names that it has."""
    sample = 1 / epochs.info["sfreq"]
    length = len(epochs.times) * sample
    for event in events:
        if interrupts(event.label) or event.duration > 1.5 * sample:
            yield event
        else:  # a moment names its epoch
            start = (event.onset + sample / 2) // length * length
            columns = {**event.columns, NAME: event.label, ZERO: event.onset - start}
            yield Event(start, length, EPOCH, columns)
    listed = {x for event in events for x in (event.label, event.columns.get(LABEL))}
    names = {code: str(name) for name, code in epochs.event_id.items()}
    for index, columns in enumerate(_metadata(epochs)):
        if (name := names[epochs.events[index, 2]]) not in listed:
            columns |= {NAME: name, ZERO: -float(epochs.tmin)}
            yield Event(index * length, length, EPOCH, columns)


def _metadata(epochs: mne.BaseEpochs) -> list[dict[str, Any]]:
    if epochs.metadata is None:
        return [{} for _ in epochs.events]
    return [as_columns(row) for _, row in epochs.metadata.astype(object).iterrows()]


def mark_joins(raw: mne.io.BaseRaw, facts: dict[str, Any]) -> None:
    """Mark where the epochs of a continuous file meet, by what its sidecar says."""
    kind, length = str(facts.get("RecordingType")).lower(), facts.get("EpochLength")
    if kind not in ("epoched", "discontinuous"):
        return
    if kind == "epoched" and (n_times := _epoch_samples(raw, length)):
        joins = np.arange(n_times, raw.n_times, n_times) / raw.info["sfreq"]
        raw.annotations.append(raw.first_time + joins, 0, JOIN)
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
