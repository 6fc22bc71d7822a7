"""Numbers in the cells of a table, with a decimal point or comma."""

import math
import re

from ._table import Table, is_missing

NUMBER = re.compile(r"[-+−]?((\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|inf|nan)", re.I)
_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")


def check_numbers(table: Table, cells: list[tuple[int, str]]) -> None:
    """Refuse cells, each with its line, that are not clearly numbers or missing."""
    for line, cell in cells:
        if is_text(cell):
            raise ValueError(
                f"{table.name}, line {line}: {cell!r} is not a plain number. Use no "
                "units or thousands separators, and n/a for a missing value."
            )
    _check_decimal_mark(table, cells)


def is_text(cell: str) -> bool:
    """Tell a cell that is neither a number nor missing."""
    return not is_missing(cell) and not NUMBER.fullmatch(cell)


def to_float(cell: str) -> float:
    """Return a checked cell as a number, or NaN."""
    if is_missing(cell):
        return math.nan
    return float(cell.replace(",", ".").replace("−", "-"))


def _check_decimal_mark(table: Table, cells: list[tuple[int, str]]) -> None:
    """Refuse a comma or point that may as well separate thousands."""
    for mark in ",." if table.separator == ";" else ",":
        marked = [(line, cell) for line, cell in cells if mark in cell]
        if marked and all(_THOUSANDS.fullmatch(cell) for _, cell in marked):
            line, cell = marked[0]
            raise ValueError(
                f"{table.name}, line {line}: the {mark!r} in {cell!r} may mark "
                "decimals or thousands. Save the table with commas between cells, "
                "decimal points and no thousands separators."
            )
