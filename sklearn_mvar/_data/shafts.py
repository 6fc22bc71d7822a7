"""Which contacts lie on one electrode, and whether that is a shaft or a grid."""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from .._utils.types import Array, Names
from .contacts import (
    LONGEST_SHAFT,
    bare_name,
    contacts_of,
    find_running_numbers,
    parse_contact,
)

_LONGEST_STRIP = 12  # contacts; by choice: ECoG electrodes with more are grids
_SIDEWAYS = 1.3  # steps; by choice: a grid's next row lies within it, a diagonal beyond
_WIDEST_STEP = 0.018  # metres; by choice: beyond any strip's, and short of a cap's


class Implant(NamedTuple):
    """What a recording's tables say of the electrode that a channel lies on."""

    group: str = ""
    is_grid: bool | None = None


Implants: TypeAlias = Mapping[str, Implant]  # by channel


class Places(NamedTuple):
    """Each channel's electrode, if any, and its lowest and highest contact."""

    electrodes: Array
    low: Array
    high: Array


def find_places(names: Names, unfit: set[str], implants: Implants) -> Places:
    """Return what groups and names say, but for names that are no contacts."""
    places, running = [], find_running_numbers(names)
    for name in names:
        group = implants.get(name, Implant()).group
        is_contact = name not in unfit and (group or name not in running)
        ends = [parse_contact(x) for x in contacts_of(name) or [bare_name(name)]]
        known = [end for end in ends if end and is_contact]
        if len(known) == len(ends) and len({shaft for shaft, _ in known}) == 1:
            numbers = [number for _, number in known]
            # A group may hold several shafts, such as those of one amplifier.
            places.append((group + known[0][0], min(numbers), max(numbers)))
        else:
            places.append(("", 0, 0))
    return Places(*map(np.array, zip(*places, strict=True)))


def find_shafts(
    places: Places, distance: Array, kinds: Array, is_grid: list[bool | None]
) -> Array:
    """Return a mask of the channels on depth electrodes and strips.

    What is declared decides, then the positions, and last the number of contacts.
    """
    on_shaft = np.zeros(len(kinds), dtype=bool)
    for electrode in set(places.electrodes) - {""}:
        own = np.flatnonzero(places.electrodes == electrode)
        placed = own[np.argsort(places.low[own])]
        placed = placed[np.isfinite(distance.diagonal()[placed])]
        apart = distance[np.ix_(placed, placed)]
        if declared := {is_grid[channel] for channel in own} - {None}:
            on_shaft[own] = not any(declared)
        elif (kinds[own] == "dbs").all():  # whose segments lie side by side
            on_shaft[own] = True
        elif 2 * len(placed) > len(own):
            is_cap = (kinds[own] == "eeg").all() and _is_wide(apart, places.low[placed])
            on_shaft[own] = not (is_cap or _has_rows(apart))
        else:
            most = _LONGEST_STRIP if (kinds[own] == "ecog").all() else LONGEST_SHAFT
            on_shaft[own] = "grid" not in electrode and len(own) <= most
    return on_shaft


def _is_wide(distance: Array, numbers: Array) -> bool:
    """Return whether consecutive contacts lie as far apart as those of an EEG cap."""
    steps = distance.diagonal(1)[np.diff(numbers) == 1]
    return bool(steps.size and np.median(steps) > _WIDEST_STEP)


def _has_rows(distance: Array) -> bool:
    """Return whether most contacts lie beside one that is not next in their order."""
    if len(distance) < 4:
        return False
    step = np.median(distance.diagonal(1))
    ranks = np.arange(len(distance))
    is_beside = (distance < _SIDEWAYS * step) & (np.abs(ranks[:, None] - ranks) > 1)
    return bool(is_beside.any(axis=1).mean() > 0.5)
