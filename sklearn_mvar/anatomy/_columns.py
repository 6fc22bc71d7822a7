"""The header of an electrode table, and its columns of names and of hemispheres."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable

from .._utils.checks import list_names
from ._table import Row, Table, is_missing

_NAME_HEADINGS = (
    *("name", "channel", "electrode", "contact"),
    *("chname", "channelname", "electrodename", "contactname"),
)
_COORDINATES = {f"{space}{axis}" for space in ("", "mni", "tal") for axis in "xyz"}
SIDE_HEADINGS = "hemisphere", "hemi", "side", "laterality"
_SIDES = {"Left": "l|lh|left|links|gauche", "Right": "r|rh|right|rechts|droite?"}


def heading_key(heading: str) -> str:
    """Return a heading without its letter case and spacing."""
    return re.sub(r"[\s_#]", "", heading.casefold())


def split_header(table: Table, column: str | None) -> tuple[Row, list[Row]]:
    """Return the header, below any title, and the rows under it."""
    candidates = [row for row in table.rows if row.n_filled > 1]
    if not candidates:
        raise ValueError(
            f"{table.name} has a single column, but needs one of channel names and one "
            "of regions, separated by tabs, commas or semicolons."
        )
    usual = Counter(len(row.cells) for row in candidates).most_common(1)[0][0]

    def likeness(row: Row) -> tuple[int, bool]:
        keys = set(map(heading_key, row.cells))
        has_names = not keys.isdisjoint(_NAME_HEADINGS)
        has_regions = (heading_key(column) if column else "region") in keys
        is_wide = len(row.cells) >= usual
        return has_names + has_regions + is_wide, is_wide

    header = max(candidates, key=likeness)
    rows = [
        row
        for row in table.rows
        if row.line > header.line
        and row.cells != header.cells  # repeated where tables were joined
        and not row.cells[0].startswith("#")
    ]
    if column is None and _is_data(header, rows):
        header, rows = Row(0, ["name", "region"]), [header, *rows]
    if not rows:
        raise ValueError(
            f"{table.name} has no rows below {list_names(header.cells, 5)}. It needs "
            "one for each channel, with its name and its region."
        )
    check_widths(table, header, rows)
    return header, rows


def _is_data(first: Row, rows: list[Row]) -> bool:
    """Return whether a two-column table starts without a header."""
    if len(first.cells) != 2 or heading_key(first.cells[0]) in _NAME_HEADINGS:
        return False
    name, label = first.cells
    return name[-1:].isdigit() or any(row.cell(1) == label for row in rows)


def check_widths(table: Table, header: Row, rows: list[Row]) -> None:
    """Refuse a row with more cells than there are headings."""
    for row in rows:
        if len(row.cells) > len(header.cells):
            raise ValueError(
                f"{table.name}, line {row.line}: {len(row.cells)} cells under "
                f"{len(header.cells)} headings. Give every column a heading, and put "
                f"quotation marks around cells that contain {table.separator!r}."
            )


def name_column(table: Table, header: Row, rows: list[Row], column: str | None) -> int:
    """Return the column of the channel names; ``column`` is that of the regions."""
    keys = [heading_key(heading) for heading in header.cells]
    headed = [
        keys.index(key)
        for key in _NAME_HEADINGS
        if key in keys and key != heading_key(column or "")
    ]
    if not headed and (keys[0] in _COORDINATES or _has_decimals(rows, 0)):
        headed = [
            index
            for index, key in enumerate(keys)
            if key
            not in (heading_key(column or "region"), *_COORDINATES, *SIDE_HEADINGS)
            and has_words(rows, index)
            and len({row.cell(index) for row in rows}) == len(rows)
        ]
        if len(headed) != 1:
            raise ValueError(
                f"{table.name} has no column of channel names, and its first, "
                f"{header.cells[0]!r}, holds coordinates. Head the names 'name'."
            )
    # Beside "contact", "electrode" is the shaft, and its values repeat.
    return max(headed, key=lambda i: len({row.cell(i) for row in rows}), default=0)


def _has_decimals(rows: list[Row], column: int) -> bool:
    cells = (
        re.fullmatch(r"[-+−]?\d*[.,]\d*[1-9]\d*", row.cell(column)) for row in rows
    )
    return 2 * sum(map(bool, cells)) > len(rows)


def has_words(rows: list[Row], column: int) -> bool:
    """Return whether a column holds names, and not their numeric codes."""
    cells = [row.cell(column) for row in rows if not is_missing(row.cell(column))]
    return 2 * sum(any(map(str.isalpha, cell)) for cell in cells) > len(cells)


def with_hemispheres(
    name: str,
    header: Row,
    rows: list[Row],
    regions: list[str | None],
    region_column: int,
    choice: str | None,
    say: Callable[[str], object],
) -> list[str | None]:
    """Return each row's region, with its side if ``choice`` is ``"split"``."""
    columns = [
        index
        for index, heading in enumerate(header.cells)
        if heading.casefold() in SIDE_HEADINGS and index != region_column
    ]
    if choice == "split" and not columns:
        raise ValueError(
            f"{name} has no column headed hemisphere, so the sides cannot be split."
        )
    if choice == "merge" or not columns:
        return regions
    pairs = [
        (region, _side(row.cell(columns[0])))
        for region, row in zip(regions, rows, strict=True)
    ]
    if choice == "split":
        return [
            f"{side} {region}" if region and side else region for region, side in pairs
        ]
    sides = defaultdict(set)
    for region, side in filter(all, pairs):
        sides[region].add(side)
    if both := [region for region, found in sides.items() if len(found) > 1]:
        say(
            f"{name} has {list_names(both, 5)} in both hemispheres, and left and right "
            "were merged. Set hemispheres to 'split' to keep them apart.",
        )
    return regions


def _side(cell: str) -> str | None:
    text = cell.casefold().strip(".")
    return next(
        (side for side, forms in _SIDES.items() if re.fullmatch(forms, text)), None
    )


def split_side(region: str) -> tuple[str | None, str]:
    """Return the hemisphere that a name starts or ends with, if any, and the rest."""
    for side, forms in _SIDES.items():
        for pattern in rf"(?:{forms})[\W_]+(.+)", rf"(.+?)[\W_]+(?:{forms})\W*":
            if match := re.fullmatch(pattern, region, re.IGNORECASE):
                return side, match[1]
    return None, region
