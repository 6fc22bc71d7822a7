"""Several runs of one subject as one recording, with a join between each two."""

from collections.abc import Mapping
from pathlib import Path

import mne
import numpy as np

from ..._data.spans import interrupts, raw_cuts
from ..._data.suspicions import resampled_on_reading
from ..._utils.checks import ALL_NAMES, common_rate, list_names
from ..._utils.findings import warn
from ..._utils.private_api import LazyRaw
from ..._utils.types import Array
from ...exceptions import MVARWarning
from .._notes import Notes
from .epochs import whole_epochs
from .standard import split_name


def join_runs(runs: Mapping[Path, mne.io.BaseRaw], notes: Notes) -> mne.io.BaseRaw:
    """Return the channels that all have, unread. One that is bad in any run is bad."""
    raws = list(runs.values())
    if len(raws) == 1:
        return raws[0]
    _check_alike(runs)
    names = _shared_channels(raws)
    picks = [[raw.ch_names.index(name) for name in names] for raw in raws]
    starts = np.cumsum([0, *(raw.n_times for raw in raws)])
    for raw in raws:
        if resampled_on_reading(raw, names):
            raise ValueError("A run has channels of several rates. Analyse it alone.")

    def read(start: int, stop: int) -> Array:
        parts = [
            raw.get_data(own, max(start - at, 0), min(stop - at, raw.n_times))
            for raw, own, at in zip(raws, picks, starts, strict=False)
            if start < at + raw.n_times and stop > at
        ]
        return np.hstack(parts)

    info = mne.pick_info(raws[0].info, picks[0])
    info["bads"] = [n for n in names if any(n in raw.info["bads"] for raw in raws)]
    joined = LazyRaw(read, info, int(starts[-1]), 0)
    for raw, start in zip(raws, starts, strict=False):
        _add_annotations(joined, raw, start)
    joined.annotations.append(starts[1:-1] / info["sfreq"], 0, "EDGE boundary")
    notes.add(f"Pooled {len(raws)} runs. Times count through them, in the order given.")
    return joined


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


def _add_annotations(joined: mne.io.BaseRaw, raw: mne.io.BaseRaw, start: int) -> None:
    """Move a run's annotations, with what interrupts it as the samples that it cuts."""
    old, new, sfreq = raw.annotations, joined.annotations, joined.info["sfreq"]
    kept = np.flatnonzero([not interrupts(label) for label in old.description])
    onsets = old.onset[kept] - raw.first_time + start / sfreq
    extras = [old.extras[k] for k in kept]
    new.append(onsets, old.duration[kept], old.description[kept], extras=extras)
    for first, end, channels in raw_cuts(raw):
        own = tuple(name for name in channels if name in joined.ch_names)
        first, end = np.clip([first, end], 0, raw.n_times)
        if own or not channels:
            label = "BAD" if end > first else "EDGE boundary"
            new.append((start + first) / sfreq, (end - first) / sfreq, label, [own])
