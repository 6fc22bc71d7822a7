"""A table of BIDS, such as ``events.tsv``, as rows whose cells have headings."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ..._utils.checks import list_names
from ...anatomy._columns import check_widths, heading_key
from ...anatomy._table import (
    NUMBER,
    Table,
    check_numbers,
    is_missing,
    read_table,
    to_float,
)
from .content import check_content

_NO_NUMBER = "na", "null", "none", "#n/a"  # as R, databases and Excel write a gap


class Record(NamedTuple):
    """A row's line, and the cells that are not missing, by ``column_key``."""

    line: int
    cells: dict[str, str]


@dataclass(frozen=True)
class Records:
    """The rows below a table's header."""

    table: Table
    columns: list[str]
    rows: list[Record]

    def numbers(self, column: str) -> list[float]:
        """Return a column of numbers, with NaN where one is missing."""
        texts = (row.cells.get(column, "") for row in self.rows)
        cells = ["" if text.casefold() in _NO_NUMBER else text for text in texts]
        lines = (row.line for row in self.rows)
        check_numbers(self.table, list(zip(lines, cells, strict=True)))
        return list(map(to_float, cells))


def column_key(heading: str) -> str:
    """Return a heading without its letter case, its spacing and a unit of seconds."""
    in_seconds = r"[\s_]*[(\[]s(ec(onds)?)?[)\]]$|[\s_]s(ec(onds)?)?$"
    return heading_key(re.sub(in_seconds, "", heading, flags=re.IGNORECASE))


def read_records(path: Path, required: str) -> Records:
    """Read the rows below the first that has the heading ``required``."""
    check_content(path)
    table, key = read_table(path, None), column_key(required)
    headers = [row for row in table.rows if key in map(column_key, row.cells)]
    if not headers:
        widest = max(table.rows, key=lambda row: row.n_filled)
        raise ValueError(
            f"{path.name} has no column headed {required!r}, as BIDS requires; line "
            f"{widest.line} has {list_names(widest.cells, 6)}. Head it so."
        )
    header = max(headers[:2], key=lambda row: row.n_filled)  # a title may be that word
    columns = list(map(column_key, header.cells))
    if repeated := [x for k, x in enumerate(columns) if x and x in columns[:k]]:
        raise ValueError(f"{path.name} has two columns {repeated[0]!r}. Keep one.")
    rows = [
        row
        for row in table.rows
        if row.line > header.line
        and row.cells != header.cells  # repeated where tables were joined
        and not (row.cells[0].startswith("#") and row.n_filled == 1 < len(columns))
    ]
    check_widths(table, header, rows)
    records = [
        Record(
            row.line,
            {k: x for k, x in zip(columns, row.cells, strict=False) if _is_given(x)},
        )
        for row in rows
    ]
    naming = [*map(column_key, ("name", "trial_type"))]  # which reach the results
    table.warn_if_misspelt(row.cells.get(key, "") for row in records for key in naming)
    return Records(table, columns, records)


def _is_given(cell: str) -> bool:
    return not is_missing(cell) and cell.casefold() != "nan"


def value_key(sides: Sequence[str]) -> Callable[[object], object]:
    """Return how to compare cells with two values: loosely, if these still differ."""
    return str if _as_value(sides[0]) == _as_value(sides[1]) else _as_value


def _as_value(cell: object) -> float | str:
    text = as_keyword(str(cell))
    return to_float(text) if NUMBER.fullmatch(text) else text


def as_keyword(cell: str) -> str:
    """Return a word without its letter case, its width and a mark after it."""
    return unicodedata.normalize("NFKC", cell).strip().rstrip(".,;").casefold()


def as_variable(cells: Sequence[str | None]) -> list[float | str | None]:
    """Return a column as numbers or as levels, with None for a missing value."""
    values = [None if cell is None else _as_value(cell) for cell in cells]
    if any(isinstance(value, float) for value in values):  # "none" may be a level
        return [None if value in _NO_NUMBER else value for value in values]
    return [None if value in ("na", "#n/a") else value for value in values]
