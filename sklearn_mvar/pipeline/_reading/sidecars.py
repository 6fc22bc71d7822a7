"""What the sidecar files of a BIDS recording say of it."""

from pathlib import Path
from typing import NamedTuple

import mne

from ..._utils.checks import list_names
from ..._utils.types import Instance
from .._notes import Notes
from .channel_table import apply_channel_table
from .epochs import join_epochs, mark_joins
from .events import Event, add_events, read_events
from .inheritance import find_sidecars, read_json
from .standard import DATATYPES, split_name


class Sidecars(NamedTuple):
    """The files that apply to a recording. Of a table, only the nearest does."""

    channels: list[Path]
    events: list[Path]
    facts: list[Path]


def sidecars_of(path: Path) -> Sidecars:
    """Return the files that ``apply_sidecars`` reads."""
    channels, events = (
        find_sidecars(path, x, ".tsv")[-1:] for x in ("channels", "events")
    )
    return Sidecars(
        channels, events, find_sidecars(path, split_name(path.name)[1], ".json")
    )


def apply_sidecars(inst: Instance, path: Path, notes: Notes) -> mne.io.BaseRaw:
    """Return the recording with their channel types, bad channels, events and mains."""
    sidecars = sidecars_of(path)
    as_recorded = split_name(path.name)[1] in DATATYPES
    used = [
        x for x in sidecars.channels if apply_channel_table(inst, x, notes, as_recorded)
    ]
    events: list[Event] = []
    # The onsets of a continuous recording do not count the time of its epochs.
    if sidecars.events and (as_recorded or isinstance(inst, mne.io.BaseRaw)):
        n_epochs = len(inst) if isinstance(inst, mne.BaseEpochs) else 1
        n_times = inst.n_times if isinstance(inst, mne.io.BaseRaw) else len(inst.times)
        seconds = n_epochs * n_times / inst.info["sfreq"]
        events = read_events(sidecars.events[0], inst.ch_names, seconds, notes)
        used += sidecars.events
    facts = read_json(sidecars.facts)
    if isinstance(mains := facts.get("PowerLineFrequency"), int | float) and mains > 0:
        inst.info["line_freq"] = mains
    if used := used + sidecars.facts:
        notes.add(f"Applied the sidecars {list_names(file.name for file in used)}.")
    if isinstance(inst, mne.BaseEpochs):
        return join_epochs(inst, events, notes)
    add_events(inst, events)
    mark_joins(inst, facts)
    return inst
