"""Which channels of a file go into the network."""

from fnmatch import fnmatchcase
from functools import partial

import mne

from ..._data.channels import channels_of_type
from ..._data.contacts import find_non_brain
from ..._utils.checks import ALL_NAMES, list_names
from ..._utils.findings import warn
from ..._utils.types import Names
from ...exceptions import MVARWarning
from .._notes import Notes
from .._settings.settings import Settings


def choose_channels(
    raw: mne.io.BaseRaw, settings: Settings, notes: Notes, in_study: bool
) -> list[str]:
    """Return the channels to analyse, and say which others were left out and why."""
    # The patients of a study do not have the same channels.
    expand = partial(_expand, raw, notes if in_study else None)
    kept = expand(settings.keep, "--keep")
    excluded = expand(settings.exclude, "--exclude")
    wanted = expand(settings.picks or ["data"], "--picks") | kept
    names = [name for name in raw.ch_names if name in wanted - excluded]
    # Naming a channel in full says as much as --keep does.
    kept |= set(_split(settings.picks, raw))

    bads = [name for name in names if name in raw.info["bads"] and name not in kept]
    if bads:
        notes.add(
            f"Left out {list_names(bads, ALL_NAMES)}, which the file marks as bad. To "
            "analyse them, name them with --keep."
        )
    suspects = find_non_brain(name for name in names if name not in bads)
    dropped = {name: kind for name, kind in suspects.items() if name not in kept}
    if dropped:
        warn(
            MVARWarning,
            f"Left out {_by_kind(dropped)}: typed as data, but named like inputs that "
            "are not from the brain. To analyse them, name them with --keep; "
            "--exclude drops them without this warning.",
        )
    if retained := {name: kind for name, kind in suspects.items() if name in kept}:
        warn(
            MVARWarning,
            f"Kept {_by_kind(retained)} as asked, though named like inputs that are "
            "not from the brain. --exclude drops them.",
        )
    return [name for name in names if name not in bads and name not in dropped]


def keep_channels(raw: mne.io.BaseRaw, names: list[str], inputs: Names = ()) -> None:
    """Reduce the recording to any inputs, and to enough channels for a network."""
    if len(names) < 2:
        raise ValueError(
            f"A network needs two channels or more, but {len(names)} of "
            f"{list_names(raw.ch_names, 5)} are left. Choose them with --picks or "
            "--keep."
        )
    # By position, since MNE refuses names that are also channel types.
    raw.pick([raw.ch_names.index(name) for name in (*names, *inputs)])
    raw.info["bads"] = []


def _by_kind(suspects: dict[str, str]) -> str:
    groups: dict[str, list[str]] = {}
    for name, kind in suspects.items():
        groups.setdefault(kind, []).append(name)
    return " and ".join(
        f"{list_names(names, ALL_NAMES)} ({kind})" for kind, names in groups.items()
    )


def _split(items: list[str] | None, raw: mne.io.BaseRaw) -> list[str]:
    """Let commas separate names, as spaces do."""
    return [
        part
        for item in items or []
        for part in ([item] if item in raw.ch_names else item.split(","))
        if part
    ]


def _expand(
    raw: mne.io.BaseRaw, notes: Notes | None, items: list[str] | None, flag: str
) -> set[str]:
    """Return the channels meant; an absent one goes to ``notes``, or is refused."""
    chosen: set[str] = set()
    for item in _split(items, raw):
        if found := _find(item, raw):
            chosen.update(found)
        elif notes:
            notes.add(f"{flag} {item!r} matches no channel of this recording.")
        else:
            raise ValueError(
                f"{flag} {item!r} matches no channel. The recording has the types "
                f"{list_names(raw.get_channel_types(unique=True))} and the names "
                f"{list_names(raw.ch_names)}."
            )
    return chosen


def _find(item: str, raw: mne.io.BaseRaw) -> list[str]:
    """Return the channels that a name, a type or a pattern stands for."""
    names = raw.ch_names
    if item in names:
        return [item]
    if item in ("data", "meg", "fnirs", "all", *raw.get_channel_types()):
        return channels_of_type(raw.info, item)
    return [name for name in names if fnmatchcase(name, item)] or [
        name for name in names if fnmatchcase(name.lower(), item.strip().lower())
    ]
