"""The channel names and regions of an electrode table."""

import re
from collections import Counter
from collections.abc import Callable

from .._data.contacts import fold
from .._utils.checks import list_names
from .._utils.errors import InputError
from .._utils.findings import warn
from .._utils.types import Names
from ..exceptions import AmbiguousInputWarning
from ._columns import (
    has_words,
    heading_key,
    name_column,
    split_header,
    with_hemispheres,
)
from ._names import find_entries
from ._table import Row, Table, is_missing

_REGION_WORDS = {"region", "regions", "roi", "area", "parcel", "label", "anatomy"}


def parse_regions(
    table: Table,
    column: str | None,
    hemispheres: str | None,
    say: Callable[[str], object],
) -> dict[str, str | None]:
    """Return the region of each name in the table; None where it is missing."""
    header, rows = split_header(table, column)
    names = name_column(table, header, rows, column)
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
            AmbiguousInputWarning,
            f"The bipolar channels {list_names(straddling)} span two regions and take "
            "that of their first contact.",
            "To choose, give the pair a row of its own.",
        )
    return {name: own[0] for name, own in labels.items() if own}


def _is_region_heading(heading: str) -> bool:
    return not _REGION_WORDS.isdisjoint(re.split(r"[\W_]+", heading.casefold()))


def _region_column(
    table: Table, header: Row, rows: list[Row], names: int, column: str | None
) -> int:
    others = {i: text for i, text in enumerate(header.cells) if i != names and text}
    if column is not None:
        found = [i for i, text in others.items() if text == column]
        found = found or [
            i for i, text in others.items() if heading_key(text) == heading_key(column)
        ]
    else:
        found = [i for i, text in others.items() if heading_key(text) == "region"]
        found = found or [
            i
            for i, text in others.items()
            if len(others) == 1 or (_is_region_heading(text) and has_words(rows, i))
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


def _common_spellings(labels: list[str]) -> dict[str, str]:
    """Map labels that differ only in case, spacing or punctuation to one of them."""
    commonest: dict[str, str] = {}
    counts = Counter(labels)
    for label in sorted(counts, key=lambda x: (x.endswith(tuple(".,;:")), -counts[x])):
        commonest.setdefault(spelling_key(label), label)
    return {label: commonest[spelling_key(label)] for label in labels}


def spelling_key(label: str) -> str:
    """Return what is left of a region's name without case, spacing and punctuation."""
    # In names as short as those of shafts, case can tell left from right.
    if sum(map(str.isalpha, label)) <= 2:
        return label.rstrip(".,;:")
    # Only between two digits does a mark tell names apart.
    marks = r"(?<=\D)[-_.,]|[-_.,](?=\D)|[.,;:]+$"
    return fold(re.sub(marks, "", label)).replace("_", "-")
