"""Naming, picking and matching channels."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import mne
import numpy as np

from .._utils.checks import list_names
from .._utils.types import Array, Names, Picks
from .labels import name_of_node
from .sources import Source


def check_names(names: Iterable[object] | None, n_channels: int) -> list[str]:
    """Return one distinct string a channel; without names, their numbers."""
    if names is None:
        return [str(index) for index in range(n_channels)]
    names = [names] if isinstance(names, str) else list(map(name_of_node, names))
    if len(names) != n_channels:
        raise ValueError(
            f"ch_names has {len(names)} names, but there are {n_channels} channels. "
            "(A 2-D array is (n_times, n_channels); np.array turns a list of label "
            "time courses into (n_epochs, n_channels, n_times).)"
        )
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"Channel names repeat: {list_names(repeated)}. Rename them.")
    return names


def find_columns(wanted: Sequence[str], names: Names) -> Array:
    """Return the position of each wanted channel among ``names``."""
    position = {name: index for index, name in enumerate(names)}
    if missing := [name for name in wanted if name not in position]:
        raise ValueError(
            f"The data has no channel {list_names(missing)}; it has "
            f"{list_names(names)}. Channels are matched by name."
        )
    return np.array([position[name] for name in wanted], dtype=int)


def marked_bad(sources: Sequence[Source]) -> list[str]:
    """Return the channels that any input marks as bad."""
    return list({bad: None for s in sources if s.info for bad in s.info["bads"]})


def resolve_picks(
    sources: Sequence[Source], names: Sequence[list[str]], picks: Picks
) -> list[str]:
    """Return the picked names. A channel marked bad in any input counts as bad."""
    bads = {*marked_bad(sources), *(n for s in sources for n in s.index_names)}
    by_layout = {tuple(n): source for n, source in zip(names, sources, strict=True)}
    first, *others = (
        _pick(list(layout), source.info, picks, bads)
        for layout, source in by_layout.items()
    )
    for picked in others:
        if differing := sorted(set(first) ^ set(picked)):
            raise ValueError(
                f"The recordings differ in the channels {list_names(differing)}. "
                "Give picks the names of the channels that they share. (A 2-D array is "
                "(n_times, n_channels).)"
            )
    return first


def _pick(
    names: list[str], info: mne.Info | None, picks: Picks, bads: set[str]
) -> list[str]:
    if picks is None and info is None:
        return [name for name in names if name not in bads]
    items = np.array(
        [] if picks is None or isinstance(picks, slice) else picks, ndmin=1
    )
    if isinstance(picks, slice):
        picked = names[picks]
    elif picks is None:
        picked = _pick_types(info, ["data"], bads)
    elif all(isinstance(item, np.integer) for item in items):
        picked = _pick_indices(names, items)
    elif not all(isinstance(item, str) for item in items):
        raise ValueError(f"picks must be names, types or indices; got {picks!r}.")
    elif info is not None and _TYPES.issuperset(items) and set(items) - set(names):
        picked = _pick_types(info, items, bads)
    else:
        picked = [names[index] for index in find_columns(list(items), names)]
    if not picked:
        raise ValueError(
            f"picks={picks!r} selects no good channel. Check the channel types and "
            "info['bads'], or name the channels in picks."
        )
    return check_names(picked, len(picked))


_FAMILIES = {
    "meg": ("mag", "grad"),
    "fnirs": ("hbo", "hbr", "fnirs_"),
    "eyetrack": ("eyegaze", "pupil"),
}
_TYPES = {"all", "data", *_FAMILIES, *mne.io.get_channel_type_constants()}


def channels_of_type(info: mne.Info, kind: str) -> list[str]:
    """Return the channels of a type, such as ``"data"``, the bad ones too."""
    return _pick_types(info, [kind], set())


def _pick_indices(names: list[str], indices: Array) -> list[str]:
    if outside := [int(i) for i in indices if not -len(names) <= i < len(names)]:
        raise ValueError(f"picks {outside} lie outside the {len(names)} channels.")
    return [names[index] for index in indices]


def _pick_types(info: Any, wanted: Iterable[str], bads: set[str]) -> list[str]:
    kinds = info.get_channel_types()
    chosen = set(wanted)
    if "all" in chosen:
        chosen.update(kinds)
    for family in chosen & _FAMILIES.keys():
        chosen.update(kind for kind in kinds if kind.startswith(_FAMILIES[family]))
    if "data" in chosen:
        data = mne.pick_types(
            info,
            meg=True,
            ref_meg=False,
            exclude=(),
            **dict.fromkeys(("eeg", "csd", "seeg", "ecog", "dbs", "fnirs"), True),
        )
        chosen.update(kinds[index] for index in data)
    return [
        name
        for name, kind in zip(info["ch_names"], kinds, strict=True)
        if kind in chosen and name not in bads
    ]
