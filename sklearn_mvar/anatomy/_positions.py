"""Named electrode coordinates, from a table or whatever else holds them."""

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, TypeAlias

import mne
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._data.channels import check_names
from .._data.labels import are_label_objects, centre_of
from .._utils.checks import list_names
from .._utils.types import Array, Instance, Matrix, Names
from ._columns import heading_key, name_column, split_header
from ._names import find_entries
from ._table import Row, Table, check_numbers, is_missing, to_float

Positions: TypeAlias = (
    Instance | mne.Info | mne.channels.DigMontage | Mapping[str, ArrayLike] | Matrix
)
_MNI_BOX = np.array([[-85, -120, -80], [85, 85, 95]])  # mm, with room for a grid
_SPACES = "mni{}", "{}mni", "{}", "tal{}"  # headings, in the order of preference


def named_positions(
    positions: Positions, ch_names: Names | None = None
) -> tuple[list[str], Array]:
    """Return names and coordinates, (n_channels, 3), with NaN where there are none.

    ``ch_names`` names the rows of an array, and is ignored otherwise.
    """
    names, rows = _unpack(positions)
    try:
        xyz = np.array(rows, dtype=float)
    except (TypeError, ValueError):
        xyz = np.empty(0)
    names = ch_names if names is None else names
    if xyz.shape[1:] != (3,) or (names is not None and len(names) != len(xyz)):
        raise ValueError(
            "positions must give x, y and z for each channel: pass Raw, Epochs, a "
            "montage, a dict by name, a DataFrame with the columns x, y and z, or an "
            "array (n_channels, 3)."
        )
    return check_names(names, len(xyz)), xyz


def _unpack(positions: Positions) -> tuple[Any, Any]:
    if isinstance(positions, mne.io.BaseRaw | mne.BaseEpochs | mne.Evoked):
        positions = positions.info
    if isinstance(positions, mne.Info):
        rows = [channel["loc"][:3] for channel in positions["chs"]]
        return positions["ch_names"], _unknown_as_nan(rows)
    if isinstance(positions, mne.channels.DigMontage):
        placed = positions.get_positions()["ch_pos"]
        return list(placed), _unknown_as_nan(list(placed.values()))
    if are_label_objects(positions):
        labels: Any = positions
        return [label.name for label in labels], list(map(centre_of, labels))
    if isinstance(positions, Mapping):
        return list(positions), list(positions.values())
    if isinstance(positions, pd.DataFrame):
        names = positions.get("name", positions.index)
        if {*"xyz"} <= {*positions.columns}:
            positions = positions[[*"xyz"]].apply(pd.to_numeric, errors="coerce")
        return None if isinstance(names, pd.RangeIndex) else names, positions
    return None, positions


def _unknown_as_nan(rows: list[Array]) -> Array:
    """Older MNE files mark an unknown place with zeros."""
    xyz = np.reshape(rows, (-1, 3))
    return np.where(xyz.any(axis=1, keepdims=True), xyz, np.nan)


def in_millimetres(located: Mapping[str, Array]) -> dict[str, Array]:
    """Convert positions in a head from metres, if that is their unit."""
    in_metres = all(np.abs(xyz).max() < 1 for xyz in located.values())
    return {name: xyz * (1000 if in_metres else 1) for name, xyz in located.items()}


def beyond_mni(located: Mapping[str, Array]) -> list[str]:
    """Return the names whose positions, in mm, lie well outside the MNI brain."""
    low, high = _MNI_BOX
    return [n for n, xyz in located.items() if ((xyz < low) | (xyz > high)).any()]


def read_positions(positions: Positions, names: Names) -> dict[str, Array]:
    """Return the coordinates of those of these names that have any."""
    given, xyz = named_positions(positions, names)
    by_name = dict(zip(given, xyz, strict=True))
    return {n: by_name[n] for n in names if np.isfinite(by_name.get(n, np.nan)).all()}


def region_centres(
    located: Mapping[str, Array], regions: Mapping[str, str]
) -> dict[str, Array]:
    """Return the mean position of each region that has a located channel."""
    members = defaultdict(list)
    for name in located.keys() & regions.keys():
        members[regions[name]].append(name)
    return {
        region: np.mean([located[name] for name in sorted(names)], axis=0)
        for region, names in members.items()
    }


def parse_positions(table: Table) -> dict[str, Array]:
    """Return x, y and z, in the table's unit, of each name that has them.

    If no row has a z, as for places on a photograph, x and y are returned.
    """
    header, rows = split_header(table, "x")
    names, columns = name_column(table, header, rows, None), _columns(table, header)
    rows = [row for row in rows if not is_missing(row.cell(names))]
    check_numbers(table, [(row.line, row.cell(i)) for row in rows for i in columns])
    if all(is_missing(row.cell(columns[2])) for row in rows):
        columns = columns[:2]
    positions: dict[str, Array] = {}
    for row in rows:
        name, xyz = row.cell(names), np.array([to_float(row.cell(i)) for i in columns])
        if np.isfinite(xyz).all() and (positions.setdefault(name, xyz) != xyz).any():
            raise ValueError(
                f"{table.name}, line {row.line}: {name!r} is listed twice, in two "
                "places. Keep one row for each channel."
            )
    return positions


def locate_channels(positions: dict[str, Array], ch_names: Names) -> dict[str, Array]:
    """Return each channel's own position or, for a bipolar one, its midpoint."""
    found = find_entries(ch_names, list(positions))
    return {
        name: np.mean([positions[entry] for entry in entries], axis=0)
        for name, entries in found.items()
    }


def _columns(table: Table, header: Row) -> list[int]:
    keys = [re.sub(r"[(\[]m+[)\]]$|[.-]", "", heading_key(h)) for h in header.cells]
    for pattern in _SPACES:
        if all(pattern.format(axis) in keys for axis in "xyz"):
            return [keys.index(pattern.format(axis)) for axis in "xyz"]
    raise ValueError(
        f"{table.name} has no columns x, y and z; its headings are "
        f"{list_names(header.cells, 12)}. Head the coordinates so."
    )
