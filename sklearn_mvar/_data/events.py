"""A recording's annotations as events, timed from its first sample."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import mne
import numpy as np

from .spans import interrupts, raw_cuts

# Columns of our own. An epoch has its time zero, in seconds from the event's onset.
ZERO = "timezerooftheepoch"
NO_ONSET = "onsetwasnotrecorded"


class Event(NamedTuple):
    """Something that happened; its times are in seconds."""

    onset: float
    duration: float
    label: str
    columns: Mapping[str, Any] = {}  # what MNE calls extras
    channels: tuple[str, ...] = ()  # where it does not hold for all

    @property
    def end(self) -> float:
        return self.onset + self.duration

    @property
    def has_onset(self) -> bool:
        """False for the rest of a span that began before a crop, or in a pause."""
        return NO_ONSET not in self.columns

    def without_onset(self) -> "Event":
        """Return the event as the rest of a span."""
        return self._replace(columns={**self.columns, NO_ONSET: 1})


def events_of(notes: mne.Annotations, origin: float) -> list[Event]:
    """Return annotations as events that are timed from ``origin``."""
    times = (notes.onset - origin).tolist(), notes.duration.tolist()
    labels, channels = map(str, notes.description), map(tuple, notes.ch_names)
    return list(map(Event, *times, labels, map(dict, notes.extras), channels))


def raw_events(raw: mne.io.BaseRaw) -> list[Event]:
    """Return the annotations, timed from the first sample."""
    return events_of(raw.annotations, raw.first_time)


def set_events(raw: mne.io.BaseRaw, events: Iterable[Event]) -> None:
    """Replace the annotations. ``set_annotations`` would round and crop the times."""
    events, notes = list(events), raw.annotations
    notes.delete(np.arange(len(notes)))
    if events:
        onsets, durations, labels, columns, channels = map(
            list, zip(*events, strict=True)
        )
        onsets, extras = np.add(onsets, raw.first_time), list(map(dict, columns))
        notes.append(onsets, durations, labels, channels, extras=extras)


def uncropped_events(raw: mne.io.BaseRaw) -> list[Event]:
    """Return the annotations, of which those that ``Raw.crop`` has cut have no onset.

    MNE moves such an onset to the new first sample and keeps no record of that. The
    span then begins a recording, and is shorter than all whole ones of its label.
    """
    events, sfreq = raw_events(raw), raw.info["sfreq"]
    joins = {cut.start for cut in raw_cuts(raw) if cut.start == cut.stop}
    edges, whole = joins | {0, raw.n_times}, defaultdict(list)
    for event in events:
        if not edges & {round(event.onset * sfreq), round(event.end * sfreq)}:
            whole[event.label].append(event.duration * sfreq)

    def is_cut(event: Event) -> bool:
        start, others = round(event.onset * sfreq), whole[event.label]
        if start not in edges or not others or interrupts(event.label):
            return False
        # An export forgets the first sample. Then only equal durations show a crop.
        was_cropped = (
            start > 0 or raw.first_samp > 0 or np.ptp(others) < 1 < len(others)
        )
        return was_cropped and event.duration * sfreq < min(others) - 0.5

    return [event.without_onset() if is_cut(event) else event for event in events]
