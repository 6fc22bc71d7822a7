"""The rows of ``events.tsv``, as annotations that keep their columns."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import mne
import numpy as np

from ..._data.spans import interrupts, is_join, with_tags
from ..._utils.checks import list_names
from ..._utils.findings import warn
from ..._utils.types import Array, Names
from ...anatomy._names import match_names
from ...exceptions import AmbiguousInputWarning
from .._notes import Notes
from .records import column_key, read_records

LABEL = column_key("trial_type")
_LABELS = LABEL, column_key("stim_type"), "value"  # in the order of preference
_PLACE = "onset", "duration"


class Event(NamedTuple):
    """Something that happened, in seconds from the first sample."""

    onset: float
    duration: float
    label: str
    columns: Mapping[str, Any] = {}  # by column_key
    channels: tuple[str, ...] = ()  # of a BAD span that does not hold for all


def read_events(
    path: Path, ch_names: Names, seconds: float, notes: Notes
) -> list[Event]:
    """Return the events of a recording of this length; name the rows that are none."""
    records = read_records(path, "onset")
    if "duration" not in records.columns and (
        other := [key for key in records.columns if key.startswith("duration")]
    ):
        raise ValueError(
            f"{path.name} has the column {other[0]!r}. BIDS requires one headed "
            "'duration', in seconds."
        )
    events, unplaced, unmeasured = [], [], []
    times = zip(*map(records.numbers, _PLACE), strict=True)
    for (line, cells), (onset, duration) in zip(records.rows, times, strict=True):
        label = next((cells[key] for key in _LABELS if key in cells), "event")
        if math.isinf(onset) or duration < 0:
            raise ValueError(
                f"{path.name}, line {line}: an onset must be finite, and a duration "
                "not negative. Write n/a for what is unknown."
            )
        if math.isnan(onset):
            unplaced.append(line)
        if interrupts(label) and not is_join(label) and math.isnan(onset + duration):
            unmeasured.append(line)
        if not math.isnan(onset):
            length = 0.0 if math.isnan(duration) else duration
            length = max(seconds - onset, 0) if math.isinf(length) else length
            columns = {key: cell for key, cell in cells.items() if key not in _PLACE}
            channels = _channels(cells, ch_names) if interrupts(label) else ()
            events.append(Event(onset, length, label, columns, channels))
    _report_rows(path.name, unplaced, unmeasured, notes)
    _report_late(path.name, events, seconds, notes)
    return events


def _channels(cells: dict[str, str], ch_names: Names) -> tuple[str, ...]:
    """Return the channels of a row; none, which means all, if any is not known."""
    text = cells.get("channel") or cells.get("channels", "")
    for separator in "$", "[,;|]", r"[,;|\s]":
        parts = {part.strip() for part in re.split(separator, text)} - {""}
        found = [match_names([part], ch_names).get(part) for part in sorted(parts)]
        if all(found):
            return tuple(filter(None, found))
    return ()


def _report_rows(
    table: str, unplaced: list[int], unmeasured: list[int], notes: Notes
) -> None:
    if unplaced:
        notes.add(f"{table} has no onset in line {list_names(unplaced)}.")
    if unmeasured:
        warn(
            AmbiguousInputWarning,
            f"{table} has a BAD span without an onset or a duration in line "
            f"{list_names(unmeasured)}, so no samples are left out for it. Give both.",
        )


def _report_late(table: str, events: list[Event], seconds: float, notes: Notes) -> None:
    late = [event for event in events if event.onset > seconds]
    text = (
        f"{len(late)} of the {len(events)} events of {table} begin after the "
        f"recording, which lasts {seconds:g} s."
    )
    if 2 * len(late) > len(events):
        warn(AmbiguousInputWarning, f"{text} Check that its onsets are in seconds.")
    elif late:
        notes.add(text)


def add_events(raw: mne.io.BaseRaw, events: Iterable[Event]) -> None:
    """Annotate the recording; where its file holds the same event, they become one."""
    notes, sample = raw.annotations, 1 / raw.info["sfreq"]
    own = defaultdict(list)
    for index, label in enumerate(notes.description):
        own[str(label).removeprefix("Comment/")].append(index)
    new, replaced = [], set()
    for event in events:
        onset = raw.first_time + event.onset
        same = [k for k in own[event.label] if abs(notes.onset[k] - onset) < sample]
        replaced.update(same)
        duration = max([event.duration, *notes.duration[same]])
        new.append((onset, duration, event.label, event.channels, _extras(event)))
    notes.delete(sorted(replaced))
    if new:
        *columns, extras = map(list, zip(*new, strict=True))
        notes.append(*columns, extras=extras)


def _extras(event: Event) -> dict[str, Any]:
    # MNE reserves the key "description". column_key takes the underscore off again.
    return {
        key + "_" * (key == "description"): cell for key, cell in event.columns.items()
    }


def columns_of(notes: mne.Annotations) -> list[dict[str, Any]]:
    """Return each annotation's columns, by ``column_key``, with its label as one."""
    return [
        {LABEL: str(label)} | {column_key(key): cell for key, cell in extras.items()}
        for label, extras in zip(notes.description, notes.extras, strict=True)
    ]


def select_by_tags(rows: list[dict[str, Any]], name: str) -> Array:
    """Return the rows. As in mne-bids, ``cue/11`` is a ``cue`` with the value 11."""
    labels = (f"{row[LABEL]}/{row.get('value', 'na')}" for row in rows)
    return np.flatnonzero(with_tags(labels, name))
