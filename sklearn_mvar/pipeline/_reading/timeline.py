"""A continuous recording's events, from all that lists them, on their samples."""

from pathlib import Path

import mne
import numpy as np

from ..._data.clock import Clock
from ..._data.events import Event, set_events, uncropped_events
from ..._data.sleep import extend_stages, stage_labels
from .._notes import Notes
from .events import read_events, replace_events
from .formats import read_clock
from .hypnogram import read_hypnogram
from .parts import samples_before

JOIN = "EDGE boundary"


def place_events(
    raw: mne.io.BaseRaw,
    path: Path,
    table: Path | None,
    hypnogram: Path | None,
    notes: Notes,
) -> None:
    """Annotate a recording with its events, a table's, its stages and its pauses."""
    sfreq = raw.info["sfreq"]
    clock = read_clock(path, raw) or Clock.of_pieces(0, 0, raw.n_times, sfreq)
    seconds, events = clock.spans.max(), uncropped_events(raw)
    if table:
        before = 0 if "_split-" in table.name else samples_before(path, raw) / sfreq
        rows = read_events(table, raw.ch_names, before + seconds, notes)
        rows = [row._replace(onset=row.onset - before) for row in rows]
        events = replace_events(events, rows, sfreq)
    if hypnogram:
        stages = stage_labels(events)
        events = [event for event in events if event.label not in stages]
        events += read_hypnogram(hypnogram, raw, seconds, notes)
    # Stages last on the clock, so one that begins in a pause holds after it.
    placed = clock.move(extend_stages(events))
    set_events(raw, placed + _pauses(clock, path.name, notes))


def _pauses(clock: Clock, name: str, notes: Notes) -> list[Event]:
    if len(clock.stretches) > 1:
        lost = np.sum(clock.spans[1:, 0] - clock.spans[:-1, 1])
        notes.add(
            f"{name} was paused {len(clock.stretches) - 1} time(s), for {lost:g} s in "
            "all. Its events are on their samples, and no lag crosses a pause. The "
            "times of results and of --crop count the recorded samples only."
        )
    return [Event(places[0], 0, JOIN) for _, places in clock.stretches[1:]]
