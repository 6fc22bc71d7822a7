"""Files that are only a part of a recording, as a wildcard names them."""

import re
from contextlib import suppress
from pathlib import Path

import mne
import numpy as np

from ..._utils.checks import list_names
from ..._utils.findings import no_warnings
from .._notes import Notes
from .content import COMPANIONS
from .formats import open_file


def whole_recordings(paths: list[Path], notes: Notes) -> list[Path]:
    """Leave out each file that is read along with another of them."""
    if len(paths) == 1:
        return paths
    included = _later_parts([p for p in paths if ".fif" in p.name.lower()]) | {
        path.with_suffix(suffix).resolve()
        for path in paths
        for suffix in COMPANIONS.get(path.suffix.lower(), ())
    }
    parts = [path for path in paths if path.resolve() in included]
    if parts:
        notes.add(
            f"{list_names(path.name for path in parts)} belong to another of the "
            "files, and were read once, along with it."
        )
    return [path for path in paths if path not in parts]


def _later_parts(paths: list[Path]) -> set[Path]:
    """Return the parts of split FIF files that MNE opens after an earlier one."""
    later, epochs = set(), {}
    for path in paths:
        with no_warnings(), suppress(OSError, ValueError):  # named when it is read
            inst = open_file(path)
            if isinstance(inst, mne.io.BaseRaw):
                later |= {file.resolve() for file in inst.filenames[1:]}
            else:  # Epochs do not list their files, but a later part ends as they do
                epochs[path.resolve()] = len(inst), inst.get_data(item=slice(-1, None))
    return later | {
        path
        for path, (count, last) in epochs.items()
        for other_count, other_last in epochs.values()
        if count < other_count
        and _is_numbered(path)
        and np.array_equal(last, other_last, equal_nan=True)
    }


def _is_numbered(path: Path) -> bool:
    return bool(re.search(r"_split-\d+_|-\d+\.fif", path.name))


def samples_before(path: Path, raw: mne.io.BaseRaw) -> int:
    """Return how far into its BIDS recording a later part of a split file begins."""
    number = re.search(r"_split-(\d+)_", path.name)
    if not number or int(number[1]) <= 1:
        return 0
    first = path.with_name(
        path.name.replace(number[0], f"_split-{1:0{len(number[1])}}_")
    )
    if not first.exists():
        raise FileNotFoundError(
            f"The times of the events of {path.name} count from the start of "
            f"{first.name}, which is missing."
        )
    return int(raw.first_samp - open_file(first).first_samp)
