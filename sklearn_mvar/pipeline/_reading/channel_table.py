"""The types and the bad channels that ``channels.tsv`` gives."""

from pathlib import Path
from typing import NamedTuple

from ..._data.channels import channels_of_type
from ..._data.contacts import fold
from ..._utils.checks import ALL_NAMES, list_names
from ..._utils.errors import prefix_errors
from ..._utils.findings import warn
from ..._utils.types import Instance
from ...anatomy._names import match_names
from ...exceptions import AmbiguousInputWarning, LeftOutWarning
from ...preprocessing._bipolar import ELECTRODES
from .._notes import Notes
from .records import as_keyword, read_records
from .standard import channel_types

# Where MNE's name for a type is not that of BIDS in lower case
_RENAMED = {"TRIG": "stim", "VEOG": "eog", "HEOG": "eog", "EKG": "ecg"}
# MNE knows more of these sensors than the table does.
_AS_IN_THE_FILE = "MEGMAG", "MEGGRAD", "NIRS"
_EDF_NAME = 16  # letters, after which EDF cuts a name


class _Entry(NamedTuple):
    type: str
    status: str


def apply_channel_table(
    inst: Instance, path: Path, notes: Notes, as_recorded: bool
) -> bool:
    """Set types and bad channels, and tell whether the table is of these channels.

    A file that is not ``as_recorded`` may have other channels, and more bad ones.
    """
    entries = _read(path)
    if all(map(str.isdecimal, inst.ch_names)) and _only_counts(inst.ch_names, entries):
        inst.rename_channels(dict(zip(inst.ch_names, entries, strict=True)))
    with prefix_errors(f"{path.name}: "):
        found = _match(inst.ch_names, list(entries))
    if not found:
        if not as_recorded:
            return False
        raise ValueError(
            f"{path.name}: it names none of the channels "
            f"{list_names(inst.ch_names, 5)}."
        )
    own = {name: entries[entry] for name, entry in found.items()}
    _set_types(inst, own, path.name)
    _set_bads(inst, own, path.name, as_recorded)
    unused = {k: entry for k, entry in entries.items() if k not in found.values()}
    unlisted = [n for n in channels_of_type(inst.info, "data") if n not in found]
    _report_unmatched(unused, unlisted, path.name, notes)
    return True


def _read(path: Path) -> dict[str, _Entry]:
    entries: dict[str, _Entry] = {}
    for line, cells in read_records(path, "name").rows:
        kind, status = (as_keyword(cells.get(key, "")) for key in ("type", "status"))
        entry = _Entry(kind.upper(), status)
        name = cells.get("name")
        if name is None and entry.status == "bad":
            raise ValueError(f"{path.name}, line {line}: a bad channel has no name.")
        if name and entries.setdefault(name, entry) != entry:
            raise ValueError(
                f"{path.name}, line {line}: {name!r} is listed twice, with another "
                "type or status. Keep one row for each channel."
            )
    return entries


def _only_counts(names: list[str], entries: dict[str, _Entry]) -> bool:
    """Return whether the channels have mere numbers, and so match rows by order."""
    return len(names) == len(entries) and not any(map(str.isdecimal, entries))


def _match(names: list[str], entries: list[str]) -> dict[str, str]:
    found = match_names(names, entries)
    free = [entry for entry in entries if entry not in found.values()]
    for name in names:
        longer = [entry for entry in free if fold(entry[:_EDF_NAME]) == fold(name)]
        if name not in found and len(longer) == 1:
            found[name] = longer[0]
    return found


def _set_types(inst: Instance, own: dict[str, _Entry], table: str) -> None:
    given = {name: entry.type for name, entry in own.items() if entry.type}
    known = channel_types() | _RENAMED.keys()
    data = set(channels_of_type(inst.info, "data"))
    unknown = [name for name in given if given[name] not in known and name in data]
    kinds = {name: _mne_type(kind) for name, kind in given.items() if kind in known}
    _retype(inst, {name: kind for name, kind in kinds.items() if kind})
    if not unknown:
        return
    problem = (
        f"{table} gives {list_names(unknown)} the type "
        f"{list_names(dict.fromkeys(given[name] for name in unknown))}, which BIDS "
        "does not have."
    )
    if set(channels_of_type(inst.info, "data")) - set(unknown):
        _retype(inst, dict.fromkeys(unknown, "misc"))
        remedy = "They are left out: correct the table, or name them with --keep."
        warn(LeftOutWarning, problem, remedy)
    else:
        remedy = "They are analysed, as there are no others. Correct the table."
        warn(AmbiguousInputWarning, problem, remedy)


def _mne_type(kind: str) -> str | None:
    if kind.startswith(_AS_IN_THE_FILE):
        return None
    name = _RENAMED.get(kind, kind.lower())
    return name if name in (*ELECTRODES, *_RENAMED.values(), "emg") else "misc"


def _retype(inst: Instance, kinds: dict[str, str]) -> None:
    now = dict(zip(inst.ch_names, inst.get_channel_types(), strict=True))
    # CTF's compensation needs its reference sensors, and they are no data anyway.
    changes = {n: kind for n, kind in kinds.items() if now[n] not in (kind, "ref_meg")}
    inst.set_channel_types(changes, on_unit_change="ignore")


def _set_bads(
    inst: Instance, own: dict[str, _Entry], table: str, as_recorded: bool
) -> None:
    status = {name: entry.status for name, entry in own.items() if entry.status}
    if unclear := [name for name in status if status[name] not in ("good", "bad")]:
        warn(
            AmbiguousInputWarning,
            f"{table} gives {list_names(unclear)} the status "
            f"{list_names(dict.fromkeys(status[name] for name in unclear))}, which is "
            "neither good nor bad, and is ignored. Write bad to leave a channel out.",
        )
    kept = [n for n in inst.info["bads"] if not as_recorded or status.get(n) != "good"]
    added = [name for name in status if status[name] == "bad"]
    inst.info["bads"] = list(dict.fromkeys(kept + added))


def _report_unmatched(
    unused: dict[str, _Entry], unlisted: list[str], table: str, notes: Notes
) -> None:
    bads = [name for name, entry in unused.items() if entry.status == "bad"]
    if unlisted:
        hint = f" Its unmatched rows are {list_names(unused)}" * bool(unused)
        hint += f", of which it marks {list_names(bads)} as bad" * bool(bads)
        warn(
            AmbiguousInputWarning,
            f"{table} has no row for {list_names(unlisted)}, so their type and status "
            f"are those of the recording.{hint}{'.' * bool(hint)} Spell the names in "
            "the table as the recording does.",
        )
    elif bads:
        notes.add(
            f"{table} marks {list_names(bads, ALL_NAMES)} as bad, which the recording "
            "does not have."
        )
