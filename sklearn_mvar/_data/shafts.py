"""Which contacts lie on one electrode, and whether that is a shaft or a grid."""

from typing import NamedTuple

import numpy as np

from .._utils.types import Array, Names
from .contacts import LONGEST_SHAFT, bare_name, contacts_of, parse_contact

_LONGEST_STRIP = 12  # contacts; by choice: ECoG electrodes with more are grids
_SIDEWAYS = 1.3  # steps; by choice: a grid's next row lies within it, a diagonal beyond


class Places(NamedTuple):
    """Each channel's electrode, if any, and its lowest and highest contact."""

    electrodes: Array
    low: Array
    high: Array


def find_places(names: Names, unfit: set[str]) -> Places:
    """Return what the names say, but for those that are known to be no contacts."""
    places = []
    for name in names:
        ends = [parse_contact(x) for x in contacts_of(name) or [bare_name(name)]]
        known = [end for end in ends if end and name not in unfit]
        if len(known) == len(ends) and len({shaft for shaft, _ in known}) == 1:
            numbers = [number for _, number in known]
            places.append((known[0][0], min(numbers), max(numbers)))
        else:
            places.append(("", 0, 0))
    return Places(*map(np.array, zip(*places, strict=True)))


def find_grids(places: Places, distance: Array, kinds: Array) -> Array:
    """Return a mask of the channels on grids, by positions or else by their number."""
    on_grid = np.zeros(len(kinds), dtype=bool)
    for electrode in set(places.electrodes) - {""}:
        own = np.flatnonzero(places.electrodes == electrode)
        if (kinds[own] == "dbs").all():  # whose segments lie side by side
            continue
        placed = own[np.argsort(places.low[own])]
        placed = placed[np.isfinite(distance.diagonal()[placed])]
        if 2 * len(placed) > len(own):
            on_grid[own] = _has_rows(distance[np.ix_(placed, placed)])
        else:
            most = _LONGEST_STRIP if (kinds[own] == "ecog").all() else LONGEST_SHAFT
            on_grid[own] = "grid" in electrode or len(own) > most
    return on_grid


def _has_rows(distance: Array) -> bool:
    """Return whether most contacts lie beside one that is not next in their order."""
    if len(distance) < 4:
        return False
    step = np.median(distance.diagonal(1))
    ranks = np.arange(len(distance))
    is_beside = (distance < _SIDEWAYS * step) & (np.abs(ranks[:, None] - ranks) > 1)
    return bool(is_beside.any(axis=1).mean() > 0.5)
