"""What the sidecar files of a BIDS recording say of it."""

import json
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import mne
import numpy as np

from ..._utils.checks import list_names
from ..._utils.errors import prefix_errors
from ...anatomy._names import match_names
from ...anatomy._table import is_missing, read_table
from .._notes import Notes

_SAME_TYPES = "eeg", "ecog", "seeg", "dbs", "ecg", "eog", "emg", "resp", "misc"
_NOT_BRAIN = "ref", "audio", "pd", "eyegaze", "pupil", "sysclock", "adc", "dac", "other"
_TYPES = {
    **{kind: kind for kind in _SAME_TYPES},
    **{"ekg": "ecg", "veog": "eog", "heog": "eog", "trig": "stim"},
    **dict.fromkeys((*_NOT_BRAIN, "gsr", "temp", "ppg"), "misc"),
}


def find_sidecars(path: Path, suffix: str, extension: str) -> list[Path]:
    """Return the files that apply to a recording by inheritance, the nearest last."""
    *entities, _ = path.name.split("_")
    if not path.name.startswith("sub-"):
        return []
    folders = list(path.absolute().parents)[:4]
    roots = [
        k for k, f in enumerate(folders) if (f / "dataset_description.json").exists()
    ]
    found = []
    for folder in folders[roots[0] if roots else 0 :: -1]:
        for file in sorted(
            folder.glob(f"*{suffix}{extension}"), key=lambda f: len(f.name)
        ):
            *own, last = file.name.split("_")
            named = {entity for entity in own if not entity.startswith("space-")}
            if last == suffix + extension and named <= set(entities):
                found.append(file)
    return found


def applied_sidecars(path: Path) -> list[Path]:
    """Return the files that ``apply_sidecars`` reads."""
    tables = (
        find_sidecars(path, suffix, ".tsv")[-1:] for suffix in ("channels", "events")
    )
    own = path.name.split("_")[-1].split(".")[0]
    return [*chain(*tables), *find_sidecars(path, own, ".json")]


def apply_sidecars(raw: mne.io.BaseRaw, path: Path, notes: Notes) -> None:
    """Set the channel types, bad channels, events and mains that they give."""
    used = []
    for file in applied_sidecars(path):
        with prefix_errors(f"{file.name}: "):
            if file.suffix == ".tsv":
                apply = _add_events if file.stem.endswith("events") else _set_channels
                apply(raw, list(_records(file)))
            elif not _set_mains(raw, file):
                continue
        used.append(file.name)
    if used:
        notes.add(f"Applied the sidecars {list_names(used)}.")


def _set_mains(raw: mne.io.BaseRaw, file: Path) -> bool:
    mains = dict(json.loads(file.read_bytes())).get("PowerLineFrequency")
    if is_given := isinstance(mains, int | float) and mains > 0:
        raw.info["line_freq"] = mains
    return is_given


def _records(file: Path) -> Iterator[dict[str, str]]:
    header, *rows = read_table(file, None).rows
    for row in rows:
        cells = zip(header.cells, row.cells, strict=False)
        yield {key.lower(): cell for key, cell in cells if not is_missing(cell)}


def _set_channels(raw: mne.io.BaseRaw, records: list[dict[str, str]]) -> None:
    by_name = {record["name"]: record for record in records if "name" in record}
    if not (found := match_names(raw.ch_names, by_name)):
        raise ValueError(
            f"it names none of the channels {list_names(raw.ch_names, 5)}."
        )
    kinds = {
        name: kind
        for name, entry in found.items()
        if (kind := _TYPES.get(by_name[entry].get("type", "").lower()))
    }
    raw.set_channel_types(kinds, on_unit_change="ignore")
    status = {
        name: by_name[entry].get("status", "").lower() for name, entry in found.items()
    }
    bads = [
        *raw.info["bads"],
        *(name for name, word in status.items() if word == "bad"),
    ]
    raw.info["bads"] = list(dict.fromkeys(bads))


def _add_events(raw: mne.io.BaseRaw, records: list[dict[str, str]]) -> None:
    notes, new = raw.annotations, []
    for record in (record for record in records if "onset" in record):
        onset, duration = (
            float(record.get(key, "0").replace(",", "."))
            for key in ("onset", "duration")
        )
        label = record.get("trial_type") or record.get("value", "event")
        # A file may hold the same events itself.
        near = np.abs(notes.onset - raw.first_time - onset) < 1 / raw.info["sfreq"]
        same = near & (notes.duration >= duration - 1 / raw.info["sfreq"])
        if label not in notes.description[same]:
            new.append((raw.first_time + onset, duration, label))
    if new:
        notes.append(*map(list, zip(*new, strict=True)))
