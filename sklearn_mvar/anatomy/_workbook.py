"""The cells of an Excel workbook, as the text that a person sees in them."""

import io
import re
from typing import Any

from .._utils.checks import list_names
from .._utils.errors import import_extra
from .._utils.findings import no_warnings, warn
from ..exceptions import AmbiguousInputWarning


def read_sheet(data: bytes, name: str) -> list[list[str]]:
    """Return the rows of the first visible sheet that holds anything."""
    openpyxl = import_extra("openpyxl", "excel", f"Reading the workbook {name}")
    try:
        with no_warnings():  # of styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), data_only=True)
    except Exception as error:  # a damaged archive fails in every way
        raise ValueError(
            f"{name} is an archive, but no whole .xlsx workbook ({error}). Save the "
            "sheet as .xlsx or as CSV."
        ) from error
    sheets = {s.title: _cells(s) for s in book.worksheets if s.sheet_state == "visible"}
    filled = [title for title, rows in sheets.items() if any(map(any, rows))]
    if len(filled) > 1:
        warn(
            AmbiguousInputWarning,
            f"{name} has the sheets {list_names(filled)}, and only the first was read.",
            "If another is meant, move it to the front or save it alone.",
        )
    return sheets[filled[0]] if filled else []


def _cells(sheet: Any) -> list[list[str]]:
    rows = [[_text(cell) for cell in row] for row in sheet.iter_rows(1, min_col=1)]
    # A region that is merged down several rows holds for each of them.
    for merged in sheet.merged_cells.ranges:
        column = merged.min_col - 1
        for row in rows[merged.min_row : merged.max_row]:
            row[column] = rows[merged.min_row - 1][column]
    return rows


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, int) and re.fullmatch("0+", cell.number_format):
        return str(value).zfill(len(cell.number_format))  # a name such as 001
    return "" if value is None or cell.data_type == "e" else str(value)
