"""Several runs of one subject as one recording, with a join between each two."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np

from ..._data.channels import channels_of_type
from ..._data.clock import Clock
from ..._data.events import Event, raw_events, set_events
from ..._data.recording import open_recording
from ..._data.repeats import find_chains
from ..._data.sources import open_sources
from ..._data.spans import interrupts, raw_cuts
from ..._data.suspicions import resampled_on_reading
from ..._utils.checks import ALL_NAMES, common_rate, list_names
from ..._utils.findings import warn
from ..._utils.private_api import LazyRaw
from ..._utils.types import Array
from ...exceptions import MVARWarning
from .._notes import Notes
from .epochs import for_channels, whole_epochs
from .events import SKIP
from .standard import split_name
from .timeline import JOIN

_SAME = 0.01  # of a step between samples: room for the rounding of two exports


class _Run(NamedTuple):
    """A run whose first sample lies at ``start``, and which is read up to ``stop``."""

    raw: mne.io.BaseRaw
    start: int
    stop: int  # before its end where the next run overlaps it
    continues: bool  # whether it goes on from the run before, without a jump


def join_runs(runs: Mapping[Path, mne.io.BaseRaw], notes: Notes) -> mne.io.BaseRaw:
    """Return the channels that all have, unread. One that is bad in any run is bad."""
    raws = list(runs.values())
    if len(raws) == 1:
        return raws[0]
    _check_alike(runs)
    names = _shared_channels(raws)
    # Channels of a lower rate cannot be read in pieces. They are refused if chosen.
    unread = {name for raw in raws for name in resampled_on_reading(raw, names)}
    rows = [row for row, name in enumerate(names) if name not in unread]
    info = mne.pick_info(raws[0].info, [raws[0].ch_names.index(x) for x in names])
    info["bads"] = [n for n in names if any(n in raw.info["bads"] for raw in raws)]
    sound = set(channels_of_type(info, "data")) - unread - set(info["bads"])
    placed = list(_place(raws, [name for name in names if name in sound]))

    def read(start: int, stop: int) -> Array:
        data = np.zeros((len(names), stop - start))
        for raw, at, end, _ in placed:
            first, last = max(start, at), min(stop, end)
            if first < last:
                own = [raw.ch_names.index(names[row]) for row in rows]
                part = raw.get_data(own, first - at, last - at)
                data[rows, first - start : last - start] = part
        return data

    joined = LazyRaw(read, info, max(run.stop for run in placed), 0)
    joined.unread = unread
    set_events(joined, for_channels(_events(placed, info["sfreq"]), names))
    notes.add(f"Pooled {len(raws)} runs. Times count through them, in the order given.")
    if twice := sum(raw.n_times for raw in raws) - joined.n_times:
        notes.add(
            f"{twice / info['sfreq']:g} s were in more than one run, and count once. "
            "Runs that overlap were put in the order of time."
        )
    return joined


def _place(raws: list[mne.io.BaseRaw], names: list[str]) -> Iterator[_Run]:
    """Lay the runs end to end, and those that share samples over each other."""
    offset = 0
    for chain in _overlapping(raws, names):
        end, previous = 0, None
        for index, (start, raw) in enumerate(chain):
            stop = start + int(raw.n_times)
            if stop <= end:  # all its samples are there, but its annotations may be new
                yield _Run(raw, offset + start, offset + start, True)
                continue
            # The later run is read, since a file's end may be padded.
            following = (at for at, x in chain[index + 1 :] if at + x.n_times > stop)
            same = previous is not None and _same_level(*previous, start, raw, names)
            yield _Run(raw, offset + start, offset + next(following, stop), same)
            end, previous = stop, (start, raw)
        offset += end


def _overlapping(
    raws: list[mne.io.BaseRaw], names: list[str]
) -> list[list[tuple[int, mne.io.BaseRaw]]]:
    """Group the runs that overlap, each with its start in its group."""
    if not names or whole_epochs(raws[0]):  # epochs are compared one by one, later
        return [[(0, raw)] for raw in raws]
    whole = open_recording(
        [replace(x, cuts=[[]]) for x in open_sources(raws)], picks=names
    )
    # BAD spans may hold NaN.
    finite = whole.with_segments(
        replace(
            s,
            load=partial(_finite, s.load),
        )
        for s in whole.segments
    )
    return [
        [(int(at - chain[0][0]), raws[segment.item]) for at, segment in chain]
        for chain in find_chains(finite)
    ]


def _same_level(
    at: int,
    earlier: mne.io.BaseRaw,
    start: int,
    later: mne.io.BaseRaw,
    names: list[str],
) -> bool:
    """Return whether two runs agree where they meet, and were not filtered apart."""
    one, other = (
        raw.get_data([raw.ch_names.index(x) for x in names], first, first + 4)
        for raw, first in ((earlier, start - at), (later, 0))
    )
    return bool(np.abs(one - other).max() <= _SAME * np.abs(np.diff(other)).max())


def _check_alike(runs: Mapping[Path, mne.io.BaseRaw]) -> None:
    subjects = {split_name(path.name)[0].get("sub") for path in runs} - {None}
    if len(subjects) > 1:
        raise ValueError(
            f"The files are of the subjects {list_names(sorted(map(str, subjects)))}. "
            "Only one subject's runs can be pooled. For a cohort, pass its BIDS folder."
        )
    common_rate({str(path): raw.info["sfreq"] for path, raw in runs.items()})
    if len({found and found[1:] for found in map(whole_epochs, runs.values())}) > 1:
        raise ValueError(
            "Runs can be pooled only if all are continuous, or all hold epochs of the "
            "same times. Cut them alike."
        )


def _shared_channels(raws: list[mne.io.BaseRaw]) -> list[str]:
    every = dict.fromkeys(name for raw in raws for name in raw.ch_names)
    shared = [name for name in every if all(name in raw.ch_names for raw in raws)]
    if len(shared) < 2:
        raise ValueError(
            "The runs share no two channel names, so they cannot be pooled."
        )
    if others := [name for name in every if name not in shared]:
        warn(
            MVARWarning,
            f"Left out {list_names(others, ALL_NAMES)}, which some runs lack.",
        )
    return shared


def _events(runs: list[_Run], sfreq: float) -> list[Event]:
    """Return the events and the joins. An event that two runs share counts once."""
    events, timed = [], []
    for number, run in enumerate(runs):
        if run.start and not run.continues:
            events.append(Event(run.start / sfreq, 0, JOIN))
        clock = Clock.of_pieces(0, run.start, run.raw.n_times, sfreq)
        events += clock.move(_interruptions(run))
        own = (event for event in raw_events(run.raw) if not interrupts(event.label))
        timed += [(event, number) for event in clock.move(own)]
    latest: dict[str, tuple[int, int]] = {}  # of each label: its index, and its run
    for event, number in sorted(timed, key=lambda pair: pair[0].onset):
        index, run_before = latest.get(event.label, (0, number))
        if run_before != number and _coincide(events[index], event, sfreq):
            end = max(events[index].end, event.end)
            events[index] = events[index]._replace(duration=end - events[index].onset)
        else:
            latest[event.label] = len(events), number
            events.append(event)
    return events


def _coincide(earlier: Event, later: Event, sfreq: float) -> bool:
    half = 0.5 / sfreq
    return later.onset < max(earlier.onset + half, earlier.end - half)


def _interruptions(run: _Run) -> Iterator[Event]:
    """Yield what interrupts a run, as the samples that it cuts in its own file."""
    raw, sfreq = run.raw, run.raw.info["sfreq"]
    padding = [x for x in raw_events(raw) if x.label == SKIP]
    unused = {
        round(x.onset * sfreq)
        for x in padding
        if x.onset * sfreq > run.stop - run.start - 0.5
    }
    for first, end, channels in raw_cuts(raw):
        if first not in unused:
            label = "BAD" if end > first else JOIN
            yield Event(first / sfreq, (end - first) / sfreq, label, {}, channels)


def _finite(load: Callable[[int, int], Array], start: int, stop: int) -> Array:
    return np.nan_to_num(load(start, stop), posinf=0, neginf=0)
