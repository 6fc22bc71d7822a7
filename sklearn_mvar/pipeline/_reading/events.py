"""The rows of ``events.tsv``, as events that keep their columns."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._data.events import Event
from ..._data.sleep import SHORTEST_PAGE, is_stage, stage_labels, until_next
from ..._data.spans import interrupts, is_join
from ..._utils.checks import list_names
from ..._utils.findings import warn
from ..._utils.types import Names
from ...anatomy._names import match_names
from ...exceptions import AmbiguousInputWarning
from .._notes import Notes
from .records import column_key, read_records

LABEL = column_key("trial_type")
_TYPES = LABEL, column_key("stim_type")
# The headings of a column of sleep stages, in the order of preference
STAGES = (
    *("sleepstage", "sleepstages", "hypnogram", "stagehum", "stage", "stages"),
    *("staging", "stadium"),
)
SKIP = "BAD_ACQ_SKIP"  # where a file holds zeros for samples that were not recorded
_SLEEP = re.compile("sleep|hypno|stagehum", re.IGNORECASE)
_PAGE = re.compile("sleep|stag|scor|epoch|page|hypno", re.IGNORECASE)  # as a trial type
_PLACE = "onset", "duration"
_RESERVED = "description", "chnames"  # by MNE's annotations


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
    stage = next((key for key in STAGES if key in records.columns), "")
    naming = *_TYPES, *[stage] * bool(stage), "value"
    times = zip(*map(records.numbers, _PLACE), strict=True)
    for (line, cells), (onset, duration) in zip(records.rows, times, strict=True):
        label = next(filter(None, map(cells.get, naming)), "event")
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
            channels = _channels(cells, ch_names) if interrupts(label) else ()
            events.append(Event(onset, length, label, as_columns(cells), channels))
    _report_rows(path.name, unplaced, unmeasured, notes)
    report_late(path.name, events, seconds, notes)
    return _with_stages(_tagged_by_value(events), stage)


def _channels(cells: dict[str, str], ch_names: Names) -> tuple[str, ...]:
    """Return the channels of a row; none, which means all, if any is not known."""
    text = cells.get("channel") or cells.get("channels", "")
    for separator in "$", "[,;|]", r"[,;|\s]":
        parts = {part.strip() for part in re.split(separator, text)} - {""}
        found = [match_names([part], ch_names).get(part) for part in sorted(parts)]
        if all(found):
            return tuple(filter(None, found))
    return ()


def as_columns(row: Mapping[Any, Any]) -> dict[str, Any]:
    """Return the cells that are not missing, under keys that annotations can have."""
    cells = {column_key(str(k)): str(x) for k, x in row.items() if np.all(pd.notna(x))}
    # column_key takes the underscore off again.
    return {k + "_" * (k in _RESERVED): x for k, x in cells.items() if k not in _PLACE}


def _tagged_by_value(events: list[Event]) -> list[Event]:
    """As in mne-bids, a ``cue`` with several values becomes ``cue/1`` and ``cue/2``."""
    values, stages = defaultdict(set), stage_labels(events)
    for event in events:
        typed = any(key in event.columns for key in _TYPES)
        if typed and not interrupts(event.label) and event.label not in stages:
            values[event.label].add(event.columns.get("value"))
    return [
        event._replace(label=f"{event.label}/{event.columns.get('value', 'na')}")
        if len(values[event.label]) > 1
        else event
        for event in events
    ]


def _with_stages(events: list[Event], column: str) -> list[Event]:
    """Let a column of sleep stages name the rows' spans, also beside a trial type."""
    rows = [event for event in events if column in event.columns]
    # A task can have a column "stage" too.
    words = (column, *(x.label for x in rows))
    if not any(map(_SLEEP.search, words)) and not any(
        is_stage(x.columns[column]) for x in rows
    ):
        return events
    others = [x for x in events if x.label != x.columns.get(column)]
    # A brief event only says in which stage it fell.
    stages = [x for x in rows if x.label == x.columns[column]] or [
        Event(x.onset, x.duration, x.columns[column])
        for x in rows
        if x.duration > SHORTEST_PAGE or _PAGE.search(x.label)
    ]
    return others + (until_next(stages) if stages else [])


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


def report_late(table: str, events: list[Event], seconds: float, notes: Notes) -> None:
    """Name the events that begin after a recording of this length."""
    late = [event for event in events if event.onset > seconds]
    text = (
        f"{len(late)} of the {len(events)} events of {table} begin after the "
        f"recording, which lasts {seconds:g} s."
    )
    if 2 * len(late) > len(events):
        warn(AmbiguousInputWarning, f"{text} Check that its onsets are in seconds.")
    elif late:
        notes.add(text)


def replace_events(own: list[Event], table: list[Event], sfreq: float) -> list[Event]:
    """Return a table's events in place of the file's own of the same kinds.

    mne-bids drops all of the file's annotations. Here those of other kinds stay, so
    that a table of stimuli does not bring back the artifacts that the file marks.
    """
    stages = stage_labels(own) if stage_labels(table) else set()
    listed = {x.label for x in table if x.duration or not interrupts(x.label)}
    tags = {tag for label in listed for tag in label.split("/")} - {"Comment"}
    kept, replaced = list[Event](), defaultdict[str, list[Event]](list)
    for event in own:
        label = event.label.removeprefix("Comment/")
        if interrupts(label):
            is_replaced = label in listed and not is_join(label) and label != SKIP
        else:
            is_replaced = event.label in stages or bool(tags & {*label.split("/")})
        (replaced[label] if is_replaced else kept).append(event)
    return kept + [_measured(event, replaced[event.label], sfreq) for event in table]


def _measured(event: Event, own: list[Event], sfreq: float) -> Event:
    """Give a row without a duration that of the same event in the file."""
    if event.duration:
        return event
    same = (x.duration for x in own if abs(x.onset - event.onset) * sfreq < 1)
    return event._replace(duration=max(same, default=0.0))
