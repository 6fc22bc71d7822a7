"""The channel names and regions of an electrode table."""

import re
from collections import Counter
from collections.abc import Callable

from .._data.contacts import fold
from .._utils.checks import list_names
from .._utils.errors import InputError
from .._utils.messages import warn
from .._utils.types import Names
from ..exceptions import AmbiguousInputWarning
from ._hemispheres import SIDE_HEADINGS, with_hemispheres
from ._names import find_entries
from ._table import Row, Table, is_missing

_NAME_HEADINGS = (
    *("name", "channel", "electrode", "contact"),
    *("chname", "channelname", "electrodename", "contactname"),
)
_COORDINATES = {f"{space}{axis}" for space in ("", "mni", "tal") for axis in "xyz"}
_REGION_WORDS = {"region", "regions", "roi", "area", "parcel", "label", "anatomy"}


def parse_regions(
    table: Table,
    column: str | None,
    hemispheres: str | None,
    say: Callable[[str], object],
) -> dict[str, str | None]:
    """Return the region of each name in the table; None where it is missing."""
    header, rows = _split_header(table, column)
    _check_widths(table, header, rows)
    names = _name_column(table, header, rows, column)
    labels = _region_column(table, header, rows, names, column)
    rows = [row for row in rows if not is_missing(row.cell(names))]
    spelling = _common_spellings([row.cell(labels) for row in rows])
    plain = [None if is_missing(x := row.cell(labels)) else spelling[x] for row in rows]
    regions: dict[str, str | None] = {}
    sided = with_hemispheres(table.name, header, rows, plain, labels, hemispheres, say)
    for row, region in zip(rows, sided, strict=True):
        name = row.cell(names)
        if region and regions.get(name) not in (None, region):
            raise ValueError(
                f"{table.name}, line {row.line}: {name!r} is listed twice, in "
                f"{regions[name]!r} and in {region!r}. Keep one row for each channel."
            )
        regions[name] = region or regions.get(name)
    if not any(regions.values()):
        raise ValueError(
            f"{table.name} gives no region: its column {header.cell(labels)!r} is "
            "empty or n/a throughout."
        )
    table.warn_if_misspelt(text for item in regions.items() for text in item if text)
    return regions


def label_channels(regions: dict[str, str | None], ch_names: Names) -> dict[str, str]:
    """Return the region of those channels that have one, under their own names."""
    found = find_entries(ch_names, list(regions))
    labels = {
        name: [region for entry in found.get(name, []) if (region := regions[entry])]
        for name in ch_names
    }
    if straddling := [name for name, own in labels.items() if len(set(own)) > 1]:
        warn(
            f"The bipolar channels {list_names(straddling)} span two regions and take "
            "that of their first contact. To choose, give the pair a row of its own.",
            AmbiguousInputWarning,
        )
    return {name: own[0] for name, own in labels.items() if own}


def _key(heading: str) -> str:
    return re.sub(r"[\s_#]", "", heading.casefold())


def _is_region_heading(heading: str) -> bool:
    return not _REGION_WORDS.isdisjoint(re.split(r"[\W_]+", heading.casefold()))


def _split_header(table: Table, column: str | None) -> tuple[Row, list[Row]]:
    """Return the header, below any title, and the rows under it."""
    candidates = [row for row in table.rows if row.n_filled > 1]
    if not candidates:
        raise ValueError(
            f"{table.name} has a single column, but needs one of channel names and one "
            "of regions, separated by tabs, commas or semicolons."
        )
    usual = Counter(len(row.cells) for row in candidates).most_common(1)[0][0]

    def likeness(row: Row) -> tuple[int, bool]:
        keys = set(map(_key, row.cells))
        has_names = not keys.isdisjoint(_NAME_HEADINGS)
        has_regions = (_key(column) if column else "region") in keys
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
        return Row(0, ["name", "region"]), [header, *rows]
    if not rows:
        raise ValueError(
            f"{table.name} has no rows below {list_names(header.cells, 5)}. It needs "
            "one for each channel, with its name and its region."
        )
    return header, rows


def _is_data(first: Row, rows: list[Row]) -> bool:
    """Tell whether a two-column table starts without a header."""
    if len(first.cells) != 2 or _key(first.cells[0]) in _NAME_HEADINGS:
        return False
    name, label = first.cells
    return name[-1:].isdigit() or any(row.cell(1) == label for row in rows)


def _check_widths(table: Table, header: Row, rows: list[Row]) -> None:
    for row in rows:
        if len(row.cells) > len(header.cells):
            raise ValueError(
                f"{table.name}, line {row.line}: {len(row.cells)} cells under "
                f"{len(header.cells)} headings. Give every column a heading, and put "
                f"quotation marks around cells that contain {table.separator!r}."
            )


def _name_column(table: Table, header: Row, rows: list[Row], column: str | None) -> int:
    """Return the column of the channel names; ``column`` is that of the regions."""
    keys = [_key(heading) for heading in header.cells]
    headed = [
        keys.index(key)
        for key in _NAME_HEADINGS
        if key in keys and key != _key(column or "")
    ]
    if not headed and (keys[0] in _COORDINATES or _has_decimals(rows, 0)):
        headed = [
            index
            for index, key in enumerate(keys)
            if key not in (_key(column or "region"), *_COORDINATES, *SIDE_HEADINGS)
            and _has_words(rows, index)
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


def _region_column(
    table: Table, header: Row, rows: list[Row], names: int, column: str | None
) -> int:
    others = {i: text for i, text in enumerate(header.cells) if i != names and text}
    if column is not None:
        found = [i for i, text in others.items() if text == column]
        found = found or [i for i, text in others.items() if _key(text) == _key(column)]
    else:
        found = [i for i, text in others.items() if _key(text) == "region"]
        found = found or [
            i
            for i, text in others.items()
            if len(others) == 1 or (_is_region_heading(text) and _has_words(rows, i))
        ]
    if len(found) == 1:
        return found[0]
    wanted = "of regions" if column is None else repr(column)
    problem = "more than one column" if found else "no column"
    raise InputError(
        f"{table.name} has {problem} {wanted}; its headings are "
        f"{list_names(header.cells, 12)}. Name the column that holds the regions, or "
        "add one.",
        "column",
    )


def _has_words(rows: list[Row], column: int) -> bool:
    """Tell a column of names from one of their numeric codes."""
    cells = [row.cell(column) for row in rows if not is_missing(row.cell(column))]
    return 2 * sum(any(map(str.isalpha, cell)) for cell in cells) > len(cells)


def _common_spellings(labels: list[str]) -> dict[str, str]:
    """Map labels that differ only in case, spacing or punctuation to one of them."""

    def key(label: str) -> str:
        # In names as short as those of shafts, case can tell left from right.
        if sum(map(str.isalpha, label)) <= 2:
            return label.rstrip(".,;:")
        return fold(re.sub(r"(?<=\D)[-_.,](?=\D)|[.,;:]+$", "", label))

    commonest: dict[str, str] = {}
    counts = Counter(labels)
    for label in sorted(counts, key=lambda x: (x.endswith(tuple(".,;:")), -counts[x])):
        commonest.setdefault(key(label), label)
    return {label: commonest[key(label)] for label in labels}
