"""Keeping the regions of the left and the right hemisphere apart."""

import re
from collections import defaultdict
from collections.abc import Callable

from .._utils.checks import list_names
from ._table import Row

SIDE_HEADINGS = "hemisphere", "hemi", "side", "laterality"
_SIDES = {"Left": "l|lh|left|links|gauche", "Right": "r|rh|right|rechts|droite?"}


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
