"""A hypnogram as a table: a stage a row, with a time, a page's number or neither."""

import re
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._data.events import Event
from ..._data.sleep import is_stage, only_stages
from ..._utils.findings import warn
from ..._utils.types import Array
from ...anatomy._table import (
    NUMBER,
    Row,
    Table,
    check_numbers,
    is_missing,
    read_table,
    to_float,
)
from ...exceptions import AmbiguousInputWarning
from .events import LABEL, STAGES
from .records import column_key

PAGE = 30.0  # seconds, of the AASM's manual
_OTHER_PAGES = 20.0, 60.0, 15.0, 10.0, 5.0, 4.0, 2.0, 1.0  # also in use, as for animals
_DAY = 86_400.0  # seconds
# Headings, in the order of preference
_LABELS = "description", "annotation", "event", LABEL, "label"  # of any kind of event
_STAGE = *STAGES, *_LABELS, "score", "value"
_ONSET = "onset", "start", "starttime", "time", "clocktime", "timestamp", "seconds"
_NUMBER = "epoch", "epochs", "epochnumber", "epochno", "page"
_REMARK = re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$)")  # but no error of a spreadsheet
_TIME_OF_DAY = re.compile(
    r"(?:[\d./-]{8,10}[ T])?(\d\d?)[:.](\d\d)[:.](\d\d(?:[.,]\d+)?)"
    r" ?([ap]m)?(?:z|\+00:00)?",
    re.IGNORECASE,
)


class Recorded(NamedTuple):
    """When a recording began, if that is known, and how long its clock ran."""

    start: datetime | None
    seconds: float


def read_stage_table(path: Path, recorded: Recorded) -> list[Event]:
    """Return an event for each row."""
    table = read_table(path, None)
    lines = [Row(row.line, [" ".join(row.cells)]) for row in table.rows]
    if table.separator == " " and any(
        len(x.cells) > 1 and is_stage(y.cells[0])
        for x, y in zip(table.rows, lines, strict=True)
    ):
        table = replace(table, rows=lines)  # one column, of words such as "Stage 2"
    columns, rows = _find_columns(table)
    labels = [_as_label(row.cell(columns["stage"])) for row in rows]
    cells = {
        name: [(row.line, row.cell(column)) for row in rows]
        for name, column in columns.items()
    }
    durations = np.zeros(len(rows))
    if "duration" in cells:
        durations = np.nan_to_num(_numbers(table, cells["duration"]))
    if "onset" in cells:
        onsets = _onsets(table, cells["onset"], recorded)
    else:
        pages = _count_pages(rows, recorded.seconds)
        if "page" in cells:  # scoring programs count from 1, and scripts from 0
            pages = _required(table, cells["page"])
            pages -= pages.min() > 0
        durations[:] = _page_length(table, durations, pages.max() + 1, recorded.seconds)
        onsets = pages * durations
    events = list(map(Event, onsets.tolist(), durations.tolist(), labels))
    table.warn_if_misspelt(labels)
    return only_stages(events) if "any event" in columns else events


def _as_label(cell: str) -> str:
    """Return a stage as it was written; a code such as 2.0 is 2."""
    if is_missing(cell) or cell.casefold() == "nan":
        return "?"
    return f"{to_float(cell):g}" if NUMBER.fullmatch(cell) else cell


def _find_columns(table: Table) -> tuple[dict[str, int], list[Row]]:
    """Return where the stage and any onset, page and duration are, and the rows."""
    first = next((row.line for row in table.rows if _is_scored(row)), np.inf)
    for header in reversed([row for row in table.rows if row.line < first]):
        keys = [column_key(re.sub(r"\[hh:mm:ss.*\]", "", x)) for x in header.cells]
        wanted = {"stage": _STAGE, "onset": _ONSET, "page": _NUMBER}
        columns = {
            name: keys.index(next(key for key in headings if key in keys))
            for name, headings in (wanted | {"duration": ("duration",)}).items()
            if set(headings) & set(keys)
        }
        rows = [
            x for x in table.rows if x.line > header.line and x.cells != header.cells
        ]
        if "stage" in columns and rows:
            _refuse_other_times(table, header, columns)
            if keys[columns["stage"]] in _LABELS:
                columns["any event"] = columns["stage"]
            return columns, [row for row in rows if _is_row(row, columns)]
        if len(columns) == len(keys) and "stage" not in columns:
            raise ValueError(
                f"{table.name} has only times, and no stages. Add a column 'stage'."
            )
    rows = [row for row in table.rows if row.line >= first and _is_row(row, {})]
    return _columns_by_content(table, rows), rows


def _is_scored(row: Row) -> bool:
    """Return whether a row is one of the body, and no title or header."""
    if _REMARK.match(row.cells[0]):
        return False
    words = [
        x for x in row.cells if not (NUMBER.fullmatch(x) or _TIME_OF_DAY.fullmatch(x))
    ]
    if any(column_key(word) in _STAGE for word in words):
        return False
    is_short = len(words) == 1 and len(words[0]) <= 2  # such as R and ?
    return (
        not words
        or is_short
        or (len(row.cells) > len(words) or len(words) == 1)
        and any(map(is_stage, words))
    )


def _is_row(row: Row, columns: dict[str, int]) -> bool:
    """Return whether a row is no remark."""
    return not _REMARK.match(row.cells[0]) and (
        row.n_filled > 1 or len(columns) <= 1 or _is_scored(row)
    )


def _refuse_other_times(table: Table, header: Row, columns: dict[str, int]) -> None:
    """Refuse times that would be passed over, as those in another unit."""
    others = [x for x in header.cells if re.search("onset|start|time|latency", x, re.I)]
    if others and not {"onset", "page"} & set(columns):
        raise ValueError(
            f"{table.name} has the column {others[0]!r}. Give the times in seconds, "
            "headed 'onset'."
        )


def _columns_by_content(table: Table, rows: list[Row]) -> dict[str, int]:
    """Without a header, the stage follows any time, and any duration after that."""
    widths = {len(row.cells) for row in rows}
    if widths == {1}:
        return {"stage": 0}
    first = [row.cells[0] for row in rows]
    numbers = np.array([to_float(x) if NUMBER.fullmatch(x) else np.nan for x in first])
    rises = (np.diff(numbers) > 0).all() or all(map(_TIME_OF_DAY.fullmatch, first))
    counts = bool(rows) and numbers[0] in (0, 1) and (np.diff(numbers) == 1).all()
    if widths == {2} and rises:
        return {"page" if counts else "onset": 0, "stage": 1}
    timed = widths == {3} and all(NUMBER.fullmatch(row.cells[1]) for row in rows)
    if timed and rises and not counts:
        return {"onset": 0, "duration": 1, "stage": 2}
    raise ValueError(
        f"It is not clear which column of {table.name} holds the stages. Head it "
        "'stage', and any others 'onset' and 'duration', in seconds, or 'epoch'."
    )


def _numbers(table: Table, cells: list[tuple[int, str]]) -> Array:
    check_numbers(table, cells)
    return np.array([to_float(cell) for _, cell in cells])


def _required(table: Table, cells: list[tuple[int, str]]) -> Array:
    numbers = _numbers(table, cells)
    if not np.isfinite(numbers).all():
        line, _ = cells[np.isfinite(numbers).argmin()]
        raise ValueError(f"{table.name}, line {line}: the stage has no time. Give one.")
    return numbers


def _count_pages(rows: list[Row], seconds: float) -> Array:
    """Return each row's page. A blank line is one if only that fills the time."""
    lines = np.array([row.line for row in rows]) - rows[0].line
    with_blanks, without = (
        abs(n * PAGE - seconds) < PAGE for n in (lines[-1] + 1, len(rows))
    )
    return lines if with_blanks and not without else np.arange(len(rows))


def _page_length(table: Table, durations: Array, count: int, seconds: float) -> float:
    """Return the stated length, or the usual one with which the pages fill the time."""
    if np.ptp(durations):
        raise ValueError(
            f"{table.name} has stages of several durations, but no column 'onset'. Add "
            "one, in seconds from the start of the recording."
        )
    if durations[0]:
        return float(durations[0])
    for page in PAGE, *_OTHER_PAGES:
        if abs(count * page - seconds) < page:
            return page
    mismatch = (
        f"{table.name} has {count:g} pages without times. At {PAGE:g} s each they last "
        f"{count * PAGE:g} s, but the recording lasts {seconds:g} s."
    )
    remedy = "Add a column 'onset', in seconds from the start of the recording."
    if count * PAGE > seconds:
        raise ValueError(f"{mismatch} {remedy}")
    warn(AmbiguousInputWarning, f"{mismatch} They were laid from its start.", remedy)
    return PAGE


def _onsets(table: Table, cells: list[tuple[int, str]], recorded: Recorded) -> Array:
    """Return seconds from the recording's start, also for times of day."""
    found = [_TIME_OF_DAY.fullmatch(cell) for _, cell in cells]
    if not all(found):
        return _required(table, cells)
    times = np.array([_seconds(*time.groups()) for time in filter(None, found)])
    times += _DAY * np.cumsum(np.diff(times, prepend=times[0]) < -_DAY / 2)  # midnight
    readings = {0.0} if times[0] < recorded.seconds else set()  # as elapsed time
    if recorded.start and times[0]:  # a hypnogram from 00:00:00 counts elapsed time
        midnight = recorded.start.replace(hour=0, minute=0, second=0, microsecond=0)
        start = (recorded.start - midnight).total_seconds()
        origins = start, start - _DAY, start + _DAY
        # Scoring begins within the recording, or on the page in which that begins.
        readings |= {x for x in origins if -PAGE <= times[0] - x < recorded.seconds}
    fitting = [x for x in readings if times[-1] - x <= recorded.seconds] or [*readings]
    if len(fitting) != 1:
        began = f"{recorded.start:%H:%M:%S}" if recorded.start else "an unknown time"
        raise ValueError(
            f"{table.name} begins at {cells[0][1]!r}, and the recording at {began}, so "
            "it is not clear where the stages lie. Give a column 'onset', in seconds "
            "from the start of the recording."
        )
    return times - fitting[0]


def _seconds(hours: str, minutes: str, seconds: str, half: str | None) -> float:
    hour = int(hours) % 12 + 12 * (half.lower() == "pm") if half else int(hours)
    return 3600 * hour + 60 * int(minutes) + to_float(seconds)
