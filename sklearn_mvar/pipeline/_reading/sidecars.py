"""What the sidecar files of a BIDS recording say of it."""

from pathlib import Path
from typing import NamedTuple

import mne

from ..._utils.checks import list_names
from ..._utils.types import Instance
from .._notes import Notes
from .._settings.settings import Settings
from .channel_table import apply_channel_table
from .epochs import join_epochs, mark_joins
from .events import read_events
from .hypnogram import choose_hypnogram, find_hypnograms
from .inheritance import find_sidecars, read_json
from .standard import DATATYPES, split_name
from .timeline import place_events


class Sidecars(NamedTuple):
    """The files that apply to a recording. Of a table, only the nearest does."""

    channels: list[Path]
    events: list[Path]
    facts: list[Path]
    hypnograms: list[Path]


def sidecars_of(path: Path) -> Sidecars:
    """Return the files that ``apply_sidecars`` reads."""
    channels, events = (
        find_sidecars(path, x, ".tsv")[-1:] for x in ("channels", "events")
    )
    facts = find_sidecars(path, split_name(path.name)[1], ".json")
    return Sidecars(channels, events, facts, find_hypnograms(path))


def apply_sidecars(
    inst: Instance, path: Path, settings: Settings, notes: Notes
) -> mne.io.BaseRaw:
    """Return the recording with their channel types, bad channels, events and mains."""
    sidecars = sidecars_of(path)
    as_recorded = split_name(path.name)[1] in DATATYPES
    used = [
        x for x in sidecars.channels if apply_channel_table(inst, x, notes, as_recorded)
    ]
    # The onsets of a continuous recording do not count the time of its epochs.
    timed = as_recorded or isinstance(inst, mne.io.BaseRaw)
    table = sidecars.events[0] if sidecars.events and timed else None
    used += sidecars.events * timed
    facts = read_json(sidecars.facts)
    if isinstance(mains := facts.get("PowerLineFrequency"), int | float) and mains > 0:
        inst.info["line_freq"] = mains
    if used := used + sidecars.facts:
        notes.add(f"Applied the sidecars {list_names(file.name for file in used)}.")
    if isinstance(inst, mne.BaseEpochs):
        seconds = len(inst) * len(inst.times) / inst.info["sfreq"]
        events = read_events(table, inst.ch_names, seconds, notes) if table else []
        return join_epochs(inst, events, notes)
    hypnogram = settings.hypnogram
    if not hypnogram and (settings.window or settings.contrast):  # nothing else uses it
        hypnogram = choose_hypnogram(sidecars.hypnograms)
    place_events(inst, path, table, hypnogram, notes)
    mark_joins(inst, facts)
    return inst
