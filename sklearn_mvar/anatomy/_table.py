"""Tables as people and spreadsheets save them, as rows of trimmed cells."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from .._utils.errors import InputError
from .._utils.findings import warn
from .._utils.text import WESTERN, decode
from .._utils.types import PathLike
from ..exceptions import AmbiguousInputWarning
from ._workbook import read_sheet

_ZIP_SIGNATURE, _OLD_WORKBOOK_SIGNATURE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_ENCODING_REMEDY = "Save the table as UTF-8, or pass its code page as encoding."
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\xad\x1a"))
NUMBER = re.compile(r"[-+−]?((\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|inf|nan)", re.I)
_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")


class Row(NamedTuple):
    """The cells of a row, up to its last filled one, and its line in the file."""

    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        """Return a cell, which is empty beyond the end of the row."""
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def n_filled(self) -> int:
        """The number of cells that hold something."""
        return sum(map(bool, self.cells))


@dataclass(frozen=True)
class Table:
    """The rows of a file that are not blank."""

    name: str
    rows: list[Row]
    separator: str
    encoding_is_guessed: bool

    def warn_if_misspelt(self, texts: Iterable[str]) -> None:
        """Warn if the spelling of a text depends on the guessed code page."""
        if self.encoding_is_guessed:
            warn_of_guess(self.name, texts)


def warn_of_guess(name: str, texts: Iterable[str]) -> None:
    """Say how a file that is not Unicode was read, if any of these texts shows it."""
    accented = [text for text in texts if not text.isascii()]
    if accented:
        warn(
            AmbiguousInputWarning,
            f"{name} is not UTF-8 and was read as Western European ({WESTERN}), which "
            f"gives {accented[0]!r}. That spelling may be wrong.",
            {_ENCODING_REMEDY: "--encoding with its code page, such as cp1250"},
        )


def is_missing(cell: str) -> bool:
    """Return whether a cell is empty or n/a. ``NA`` and ``None`` can be names."""
    return cell.casefold() in ("", "n/a")


def read_table(path: PathLike, encoding: str | None) -> Table:
    """Read a workbook, or a text file of any encoding and separator."""
    file = Path(path).expanduser()
    if (data := file.read_bytes()).startswith(_ZIP_SIGNATURE):
        sheet = (map(_tidy, row) for row in read_sheet(data, file.name))
        return make_table(file.name, to_rows(enumerate(sheet, 1)))
    text, guessed = _decode(data, encoding, file.name)
    text = _tidy(re.sub(r"\r+\n?", "\n", text))
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text, flags=re.IGNORECASE):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _find_separator(text)
    return make_table(file.name, _split(text, separator, file.name), separator, guessed)


def make_table(
    name: str, rows: list[Row], separator: str = "\t", guessed: bool = False
) -> Table:
    """Return the table of these rows."""
    if not rows:
        raise ValueError(f"{name} is empty.")
    # An export from a sheet whose table does not start in its first column.
    margin = min([bool(cell) for cell in row.cells].index(True) for row in rows)
    rows = [Row(row.line, row.cells[margin:]) for row in rows]
    return Table(name, rows, separator, guessed)


def _decode(data: bytes, encoding: str | None, name: str) -> tuple[str, bool]:
    """Return the text, and whether its encoding is a guess."""
    if data.startswith(_OLD_WORKBOOK_SIGNATURE):
        raise ValueError(
            f"{name} is an old or a locked workbook. Save the sheet as .xlsx without a "
            "password, or as CSV."
        )
    try:
        text, guessed = decode(data, encoding)
    except UnicodeError as error:
        raise InputError(f"{name}: {error}. {_ENCODING_REMEDY}", "encoding") from None
    if re.search(r"[\x00-\x08]", text):
        raise ValueError(f"{name} is not a text table. Save it as CSV or TSV.")
    # Western words have few accents in a row; other scripts have nothing else.
    if guessed and re.search("[\x80-\xff]{4}|\ufffd", text):
        problem = f"The encoding of {name} is not UTF-8 or Western European."
        raise InputError(f"{problem} {_ENCODING_REMEDY}", "encoding")
    return text, guessed


def _find_separator(text: str) -> str:
    """Return the separator that splits the most lines."""
    votes = dict.fromkeys("\t;,|", 0)
    lines = re.sub(r'"[^"\n\t]*"', "x", text).split("\n")
    lines = [line.strip(" ") for line in lines if line.strip()]
    for line in lines:
        if "\t" in line or ";" in line:
            line = re.sub(r"(?<=\d),(?=\d)", "", line)  # decimal commas
        for separator in votes:
            votes[separator] += separator in line
    best = max(votes, key=votes.__getitem__)
    n_spaced = sum(" " in line and best not in line for line in lines)
    # Titles and notes have spaces too, but a table holds the last lines or most.
    is_spaced = n_spaced > 2 * votes[best] and not any(best in x for x in lines[-2:])
    return " " if is_spaced else best


def _split(text: str, separator: str, name: str) -> list[Row]:
    text = re.sub(rf'" +(?=\n|$|{re.escape(separator)})', '"', text)
    lines, rows, at = io.StringIO(text).readlines(), [], 0
    width = max((x.count(separator) + 1 for x in lines if '"' not in x), default=0)
    while at < len(lines):
        # Strict, or a quotation mark left open would swallow the rows below it.
        reader = csv.reader(
            map(lines.__getitem__, range(at, len(lines))),
            delimiter=separator,
            skipinitialspace=True,
            strict=True,
        )
        try:
            cells, n_lines = next(reader), reader.line_num
            _check_quoted(cells, lines[at], separator, width)
        except csv.Error as error:
            if separator != "\t":
                raise ValueError(
                    f"{name}, line {at + 1}: {error}. Check the quotation marks in "
                    "this row."
                ) from None
            # Most programs write tab-separated text as it is, with any quotation marks.
            cells, n_lines = list(map(_unquote, lines[at].split("\t"))), 1
        rows.append((at + 1, cells))
        at += n_lines
    return to_rows(rows)


def _check_quoted(cells: list[str], line: str, separator: str, width: int) -> None:
    """Refuse quotation marks that pair up across cells or rows, as in prose."""
    least = 1 if separator == "\t" else max(len(cells) - 1, 1)
    if any("\n" in cell and cell.count(separator) >= least for cell in cells):
        raise csv.Error("a quoted cell runs on into the rows below")
    if separator == "\t" and len(cells) != line.count("\t") + 1 == width:
        raise csv.Error("a quoted cell runs on into the next")


def _unquote(cell: str) -> str:
    quoted = re.fullmatch(r'"((?:[^"]|"")*)"', cell.strip())
    return quoted[1].replace('""', '"') if quoted else cell


def to_rows(lines: Iterable[tuple[int, Iterable[str]]]) -> list[Row]:
    """Trim the cells of numbered lines, and drop the blank lines."""
    rows = []
    for line, texts in lines:
        cells = [" ".join(text.split()) for text in texts]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(line, cells))
    return rows


def _tidy(text: str) -> str:
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE))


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
    """Return whether a cell is neither a number nor missing."""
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
