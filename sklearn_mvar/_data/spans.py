"""The stretches of an MNE object that annotations leave clean and continuous."""

import math
import re
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import mne
import numpy as np

from .._utils.private_api import origin_of, original_timing
from .._utils.types import Array, Instance

Span = tuple[int, int]

# How MNE, EEGLAB, BrainVision and Nihon Kohden mark where a recording jumps
_JOINS = (
    *("bad boundary", "edge boundary", "new segment", "dc correction"),
    *("rec start", "segment: rec start"),
)
_EDGE = re.compile(r"edge(?![a-z/])")  # MNE's mark; "edges" and "edge/left" are trials
_ON_A_SAMPLE = 0.05  # of a sample: room for the rounding of times in files


class Cut(NamedTuple):
    """Samples to leave out, or with none a join, in the named channels or in all."""

    start: int
    stop: int
    channels: tuple[str, ...] = ()


def clean_spans(
    cuts: Iterable[Cut], n_times: int, used: Collection[str] | None = None
) -> list[Span]:
    """Return the ``(start, stop)`` samples between the cuts of the channels in use."""
    spans, position = [], 0
    for start, stop, channels in [*sorted(cuts), Cut(n_times, n_times)]:
        if channels and used is not None and not any(c in used for c in channels):
            continue
        if min(start, n_times) > position:
            spans.append((position, int(min(start, n_times))))
        position = max(position, stop)
    return spans


def cuts_where(missing: Array) -> list[Cut]:
    """Return the runs of True."""
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False))
    return [Cut(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]


def raw_spans(raw: mne.io.BaseRaw) -> list[Span]:
    """Return the stretches that are clean in every channel."""
    return clean_spans(raw_cuts(raw), raw.n_times)


def raw_gaps(raw: mne.io.BaseRaw) -> Array:
    """Return what ``raw_spans`` leaves, in seconds, (n, 2); some have no length."""
    ends = np.r_[0, np.ravel(raw_spans(raw)), raw.n_times]
    return ends.reshape(-1, 2) / raw.info["sfreq"]


def raw_cuts(raw: mne.io.BaseRaw) -> list[Cut]:
    """Return what interrupts a continuous recording."""
    notes, sfreq = _interruptions(raw), raw.info["sfreq"]
    # Resampling rounds the length of each joined piece, and leaves the marks behind.
    joins, filenames = origin_of(raw)
    from_fif = any(".fif" in str(name).lower() for name in filenames)
    cuts = []
    for note in notes:
        near = np.abs(joins - (note.onset - raw.first_time) * sfreq) <= len(joins)
        if note.label.endswith(" boundary") and not note.duration and near.any():
            cuts += [Cut(join, join) for join in joins[near].tolist()]
        else:
            cuts.append(_place(note, raw.first_time, sfreq, from_fif))
    return cuts


def epoch_cuts(epochs: mne.BaseEpochs) -> list[list[Cut]]:
    """Return what interrupts each epoch."""
    starts, sfreq = epoch_starts(epochs), epochs.info["sfreq"]
    cuts: list[list[Cut]] = [[] for _ in starts]
    ends, from_fif = starts + len(epochs.times) / sfreq, bool(epochs.filename)
    for note in _interruptions(epochs):
        touched = (note.onset <= ends) & (note.onset + note.duration >= starts)
        for epoch in np.flatnonzero(touched):
            cuts[epoch].append(_place(note, starts[epoch], sfreq, from_fif))
    return cuts


def epoch_starts(epochs: mne.BaseEpochs) -> Array:
    """Return when each epoch begins in its recording, in seconds."""
    # Events count at the rate before any decimation, and shift_time moves the times but
    # not the events.
    rate, times = original_timing(epochs)
    tmin = times[0] if len(times) == len(epochs.times) else epochs.tmin
    return epochs.events[:, 0] / rate + tmin


def with_tags(labels: Iterable[str], name: str) -> Array:
    """Return a mask of the labels that a tag selects: ``left`` finds ``cue/left``."""
    wanted = set(name.split("/"))
    return np.array([wanted <= set(label.split("/")) for label in labels], dtype=bool)


def is_join(description: str) -> bool:
    """Return whether an annotation marks a jump in the recording."""
    label = plain_label(description)
    return label == "boundary" or label.startswith(_JOINS)


def interrupts(description: str) -> bool:
    """Return whether no lag may cross an annotation, as a join or a BAD span."""
    label = plain_label(description)
    return label.startswith("bad") or bool(_EDGE.match(label)) or is_join(label)


def plain_label(description: str) -> str:
    """Return a label in lower case. BrainVision gives any back as a comment."""
    return str(description).strip().lower().removeprefix("comment/").lstrip()


class _Note(NamedTuple):
    onset: float
    duration: float
    label: str
    channels: tuple[str, ...]


def _interruptions(inst: Instance) -> Sequence[_Note]:
    if (notes := inst.annotations) is None:
        return []
    labels = map(plain_label, notes.description)
    columns = notes.onset, notes.duration, labels, map(tuple, notes.ch_names)
    return [note for note in map(_Note, *columns) if interrupts(note.label)]


def _place(note: _Note, origin: float, sfreq: float, from_fif: bool) -> Cut:
    """Turn times into samples; where a time is unsure, cut out all that it may mean."""
    start = (note.onset - origin) * sfreq
    early, late = (
        _single_precision_error(time) * sfreq * from_fif
        for time in (note.onset, note.onset + note.duration)
    )
    if note.label == "boundary" and abs(start % 1 - 0.5) < _ON_A_SAMPLE > early:
        return Cut(math.ceil(start), math.ceil(start))  # EEGLAB's lies between samples
    # The duration of a join is that of data no longer there, or of the marker itself.
    joins = is_join(note.label) and not (
        note.label.endswith(" boundary") and note.duration
    )
    stop, late = (start, early) if joins else (start + note.duration * sfreq, late)
    if joins and abs(start - round(start)) > max(early, _ON_A_SAMPLE):
        return Cut(math.floor(start - early), math.ceil(start + early))
    first = min(round(start), math.ceil(start - early))
    return Cut(first, max(round(stop), math.floor(stop + late)), note.channels)


def _single_precision_error(time: float) -> float:
    """Return how far off a time can be, if it looks as a FIF file stores it."""
    stored = np.float32(time)
    return abs(float(np.spacing(stored))) / 2 if abs(time - float(stored)) < 2e-6 else 0
