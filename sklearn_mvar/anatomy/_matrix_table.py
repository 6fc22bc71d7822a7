"""The labels and numbers of a square matrix in a text table."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from .._data.contacts import fold
from .._utils.checks import list_names
from .._utils.types import Array
from ._names import match_names
from ._table import NUMBER, Row, Table, check_numbers, is_text, to_float


class ParsedMatrix(NamedTuple):
    """Square values whose rows and columns are in the same order."""

    values: Array
    labels: list[str] | None


def parse_matrix(table: Table) -> ParsedMatrix:
    """Read a matrix with labels above it, to its left, on both sides or on neither."""
    rows = _labels_first(_strip_notes(table))
    top, left = _find_labels(rows)
    body = [Row(row.line, row.cells[left:]) for row in rows[top:]]
    size = len(body)
    headings = rows[0].cells if top else []
    # R leaves out the cell above the row labels.
    if left and (len(headings) > size or headings[:1] == [""]):
        headings = headings[1:]
    width = max(len(headings), *(len(row.cells) for row in body), 0)
    if size < 2 or width != size or len(headings) not in (0, size):
        raise ValueError(_describe_shape(table, size, width))
    values = _parse_numbers(table, body)
    _check_row_lengths(table, body, _mirror_triangle(values))
    row_labels = [row.cells[0] for row in rows[top:]] if left else []
    for labels in (headings, row_labels):
        check_labels(labels, table.name)
    if top and left:
        values = values[:, _column_order(table, row_labels, headings)]
    table.warn_if_misspelt([*row_labels, *headings])
    return ParsedMatrix(_mirror_triangle(values), row_labels or headings or None)


def parse_labels(table: Table, size: int) -> list[str]:
    """Read the labels of a matrix from a file of one row or one column."""
    rows = table.rows
    if len(rows) == 1:
        labels = rows[0].cells
    elif table.separator == " " or all(len(row.cells) == 1 for row in rows):
        labels = [" ".join(row.cells) for row in rows]
    else:
        raise ValueError(f"{table.name} must hold a single row or column of labels.")
    heading = r"(name|label|region|roi|channel|electrode|contact)s?"
    if len(labels) == size + 1 and re.fullmatch(heading, labels[0], re.I):
        labels = labels[1:]
    table.warn_if_misspelt(labels)
    return labels


def check_labels(labels: list[str], origin: str) -> None:
    """Refuse labels that are empty or repeat."""
    if "" in labels:
        raise ValueError(f"Label {labels.index('') + 1} of {origin} is empty.")
    if repeated := [label for label, n in Counter(labels).items() if n > 1]:
        raise ValueError(f"Labels of {origin} repeat: {list_names(repeated)}.")


def _strip_notes(table: Table) -> list[Row]:
    """Drop comments, and titles and footnotes: text that is narrower than the rest."""
    rows = [row for row in table.rows if not re.match(r"#(?!N/A)", row.cells[0])]
    width = max((len(row.cells) for row in rows), default=0)

    def is_note(row: Row) -> bool:
        return any(map(is_text, row.cells)) and len(row.cells) < max(width - 1, 2)

    while rows and is_note(rows[0]):
        del rows[0]
    while len(rows) > width and is_note(rows[-1]):
        del rows[-1]
    if len(rows) < 2:
        raise ValueError(
            f"{table.name} holds no matrix, only a single row or column. If these are "
            "the labels of a matrix, read the file that has its numbers."
        )
    return rows


def _is_mostly_text(cells: list[str]) -> bool:
    return 2 * sum(map(is_text, cells)) > len(cells)


def _labels_first(rows: list[Row]) -> list[Row]:
    """Move the column that repeats the headings to the front, and drop remarks."""
    header, *body = rows
    columns = [[row.cell(i) for row in body] for i in range(len(header.cells))]
    headings = set(map(fold, header.cells))
    repeats = [
        sum(fold(c) in headings for c in cells if is_text(c)) for cells in columns
    ]
    if not any(repeats) or any(len(row.cells) > len(columns) for row in body):
        return rows
    first = int(np.argmax(repeats))
    labels = set(map(fold, columns[first]))
    values = [
        index
        for index, cells in enumerate(columns)
        if index != first
        and (fold(header.cells[index]) in labels or any(map(NUMBER.fullmatch, cells)))
    ]
    return [Row(row.line, [row.cell(i) for i in [first, *values]]) for row in rows]


def _find_labels(rows: list[Row]) -> tuple[bool, bool]:
    """Return whether the first row and the first column hold labels."""
    corner, *across = rows[0].cells
    down = [row.cells[0] for row in rows[1:]]
    top, left = _is_mostly_text(across), _is_mostly_text(down)
    if (top or left) and not set(filter(is_text, across)).isdisjoint(down):
        return True, True
    # Channels may be named by numbers; then only the shape shows the labels.
    may_be_top, may_be_left = (
        all(cell.isdigit() or is_text(cell) for cell in cells)
        and len(set(cells)) == len(cells)
        for cells in (across, down)
    )
    excess = len(rows) - max(len(row.cells) for row in rows)
    if excess == 0 and may_be_top and may_be_left:
        is_short = len(rows[0].cells) < len(rows)
        if is_short or not NUMBER.fullmatch(corner):
            return True, True
    return top or (excess == 1 and may_be_top), left or (excess == -1 and may_be_left)


def _describe_shape(table: Table, n_rows: int, n_columns: int) -> str:
    message = (
        f"{table.name} is not a square matrix: it has {n_rows} rows and {n_columns} "
        "columns of values."
    )
    if n_rows > 2 * n_columns and all(
        not is_text(cell) for cell in table.rows[-1].cells
    ):
        message += " If they are BOLD time series, use anatomy.prior_from_bold."
    return message


def _parse_numbers(table: Table, body: list[Row]) -> Array:
    check_numbers(table, [(row.line, cell) for row in body for cell in row.cells])
    columns = range(len(body))
    return np.array([[to_float(row.cell(i)) for i in columns] for row in body])


def _column_order(table: Table, rows: list[str], columns: list[str]) -> list[int]:
    matches = match_names(rows, columns)
    if lone_rows := [label for label in rows if label not in matches]:
        lone_columns = [label for label in columns if label not in matches.values()]
        raise ValueError(
            f"Rows and columns of {table.name} differ: {list_names(lone_rows)} have no "
            f"column, and {list_names(lone_columns)} no row."
        )
    return [columns.index(matches[label]) for label in rows]


def _check_row_lengths(table: Table, body: list[Row], values: Array) -> None:
    """Refuse a row that ends early: a cell left out of it would shift the others."""
    for index, row in enumerate(body):
        absent = np.isnan(values[index])
        absent[index] = False
        if absent[len(row.cells) :].any():
            raise ValueError(
                f"{table.name}, line {row.line} has {len(row.cells)} values instead of "
                f"{len(body)}. Write n/a for each one that is missing."
            )


def _mirror_triangle(values: Array) -> Array:
    """Complete a symmetric matrix of which only one half is written out."""
    upper = np.triu_indices(len(values), 1)
    if np.isnan(values[upper]).all() or np.isnan(values.T[upper]).all():
        return np.where(np.isnan(values), values.T, values)
    return values
