"""How near the two ends of each edge lie, by positions, types and names."""

from typing import TypeAlias

import mne
import numpy as np

from .._data.contacts import bare_name, find_scalp, share_a_contact
from .._data.recording import Recording
from .._data.shafts import Implant, Implants, find_places, find_shafts
from .._utils.checks import check_positive
from .._utils.errors import InputError
from .._utils.findings import warn
from .._utils.types import Array, Groups, Names
from ..exceptions import SettingWarning
from ._positions import Positions, in_millimetres, read_positions

# The columns of a table: distance, same_shaft, shared_contact and neighbours
Proximity: TypeAlias = dict[str, Array]

# The types whose names may be those of contacts, unlike MEG's or fNIRS's
_CONTACTS = "eeg", "seeg", "ecog", "dbs", "misc", ""
_NEXT = 1.5  # times the step to the nearest contact: a grid's diagonal lies within it
_FARTHEST_IN_HEAD = 0.02  # metres: twice the spacing of a clinical grid
_FARTHEST_ON_SCALP = 0.08  # metres: a little over a step of the 10-20 system


def proximity(
    names: Names, positions: Positions | None, implants: Implants | None = None
) -> Proximity:
    """Return each column, [source, target]. There is no distance without positions."""
    distance, scalp = distances(names, positions), find_scalp(names)
    kinds, implants = _channel_types(names, positions), implants or {}
    is_contact = np.isin(kinds, _CONTACTS)
    unfit = scalp | set(np.array(names)[~is_contact])
    electrodes, low, high = places = find_places(names, unfit, implants)
    together = np.equal.outer(electrodes, electrodes) & (electrodes != "")
    is_grid = [implants.get(name, Implant()).is_grid for name in names]
    same_shaft = together & find_shafts(places, distance, kinds, is_grid)
    shared = share_a_contact(names) & np.outer(is_contact, is_contact)
    gaps = np.subtract.outer(low, high)
    # On a grid, consecutive numbers may lie at the two ends of a row.
    by_number = same_shaft | np.isnan(distance)
    beside = np.where(
        by_number, np.maximum(gaps, gaps.T) <= 1, _nearest(distance, np.minimum)
    )
    neighbours = shared | together & beside
    if scalp:
        on_scalp = distances(names, _standard_positions(scalp))
        neighbours |= _nearest(on_scalp, np.maximum) & (on_scalp <= _FARTHEST_ON_SCALP)
    else:
        neighbours |= _nearest(distance, np.minimum) & (distance <= _FARTHEST_IN_HEAD)
    known = {} if np.isnan(distance).all() else {"distance": distance}
    return known | {
        "same_shaft": same_shaft,
        "shared_contact": shared,
        "neighbours": neighbours,
    }


def proximity_of(recording: Recording, groups: Groups | None = None) -> Proximity:
    """Return that of a recording's channels, or of each two regions' nearest ones."""
    info = recording.sources[0].info if recording.sources else None
    found = proximity(recording.ch_names, info)
    if groups is None:
        return found
    for name, values in found.items():
        least = np.fmin if name == "distance" else np.logical_or
        for _ in "source", "target":
            values = np.array([least.reduce(values[own]) for own in groups.values()]).T
        found[name] = values
    del found["neighbours"]  # most regions border on each other somewhere
    return found


def far_enough(near: Proximity, least: float | None) -> Array:
    """Return a mask of the pairs that are at least ``min_distance`` apart."""
    if least is None:
        return np.ones_like(near["same_shaft"])
    check_positive("min_distance", least, allow_zero=True)
    if (distance := near.get("distance")) is None:
        raise InputError(
            "min_distance needs channels with positions. Set a montage.", "positions"
        )
    if not (distance[distance > 0] >= least).any():
        raise ValueError(
            f"No two channels are min_distance={least:g} apart. It is in metres."
        )
    if n_unknown := np.isnan(distance.diagonal()).sum():
        warn(
            SettingWarning,
            f"{n_unknown} channel(s) have no position, so all their pairs are tested, "
            "however near.",
            "Give their positions, or leave them out with picks.",
        )
    return ~(distance < least)


def distances(names: Names, positions: Positions | None) -> Array:
    """Return the metres between each two nodes, or NaN."""
    located = {} if positions is None else read_positions(positions, names)
    located, unknown = in_millimetres(located), np.full(3, np.nan)
    xyz = np.array([located.get(name, unknown) for name in names]) / 1000
    return np.linalg.norm(xyz[:, np.newaxis] - xyz, axis=2)


def _channel_types(names: Names, positions: Positions | None) -> Array:
    """Return MNE's type of each channel, or an empty string where it is not known."""
    info, kinds = getattr(positions, "info", positions), {}
    if isinstance(info, mne.Info):
        kinds = dict(zip(info["ch_names"], info.get_channel_types(), strict=True))
    return np.array([kinds.get(name, "") for name in names])


def _nearest(distance: Array, of_both: np.ufunc) -> Array:
    """Return a mask of the pairs that lie about one contact spacing apart."""
    step = np.where(distance > 0, distance, np.inf).min(axis=1)
    return distance <= _NEXT * of_both.outer(step, step)


def _standard_positions(scalp: set[str]) -> dict[str, Array]:
    """Place names of the 10-20 system on a standard head."""
    is_new = "colin27_1005" in mne.channels.get_builtin_montages()  # MNE renamed it
    montage = mne.channels.make_standard_montage(
        "colin27_1005" if is_new else "standard_1005"
    )
    placed = montage.get_positions()["ch_pos"]
    known = {name.lower(): xyz for name, xyz in placed.items()}
    return {name: known[bare_name(name)] for name in scalp if bare_name(name) in known}
