"""The coordinates in an electrode table."""

import re

import numpy as np

from .._utils.checks import list_names
from .._utils.types import Array, Names
from ._columns import heading_key, name_column, split_header
from ._names import find_entries
from ._numbers import check_numbers, to_float
from ._table import Row, Table, is_missing

_SPACES = "mni{}", "{}mni", "{}", "tal{}"  # headings, in the order of preference


def parse_positions(table: Table) -> dict[str, Array]:
    """Return x, y and z, in the table's unit, of each name that has them."""
    header, rows = split_header(table, "x")
    names, columns = name_column(table, header, rows, None), _columns(table, header)
    rows = [row for row in rows if not is_missing(row.cell(names))]
    check_numbers(table, [(row.line, row.cell(i)) for row in rows for i in columns])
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
