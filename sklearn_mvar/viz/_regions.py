"""Nodes in the order and colours of their regions."""

from dataclasses import dataclass

import numpy as np

from .._data.channels import find_columns
from .._data.labels import are_label_objects, by_hemisphere
from .._data.regions import resolve_regions
from .._model.network import Network
from .._utils.types import Array, Regions
from ._canvas import LINE_HEIGHT, SMALLEST_FONT, fit_labels, shorten, spread

# Dark enough for text, and unlike their neighbours in the list.
PALETTE = (
    "#b5482a",
    "#2f6f9f",
    "#a87b00",
    "#7a4fa3",
    "#3d8241",
    "#c2457e",
    "#5c5c5c",
    "#d9701a",
    "#13868a",
    "#7a5133",
)


@dataclass(frozen=True)
class Group:
    """A region: nodes ``start:stop`` of the sorted network."""

    name: str
    start: int
    stop: int
    color: str


def sort_by_region(
    network: Network, regions: Regions | None
) -> tuple[Network, list[Group]]:
    """Bring the nodes of each region together; without regions, change nothing."""
    if regions is None:
        return network, []
    if are_label_objects(regions):
        regions = by_hemisphere(list(regions), network.names)
        network = network.take(find_columns(list(regions), network.names))
    members = resolve_regions(regions, network.names)
    groups, start = [], 0
    for index, (name, nodes) in enumerate(members.items()):
        color = PALETTE[index % len(PALETTE)]
        groups.append(Group(shorten(name), start, start + len(nodes), color))
        start += len(nodes)
    return network.take(np.concatenate(list(members.values()))), groups


def place_names(
    groups: list[Group], positions: Array, span: tuple[float, float], length: float
) -> tuple[list[Group], Array, float]:
    """Return the regions whose names fit, where these go, and their font size.

    The nodes lie at ``positions`` on a line that covers ``span`` in ``length`` points.
    If it is too short for all the names, the largest regions get theirs.
    """
    room = max(int(length / (SMALLEST_FONT * LINE_HEIGHT)), 1)
    largest = sorted(groups, key=lambda group: group.start - group.stop)[:room]
    named = sorted(largest, key=lambda group: group.start)
    size, _ = fit_labels(max(0.6 * length / len(named), SMALLEST_FONT * LINE_HEIGHT))
    centres = np.array([positions[group.start : group.stop].mean() for group in named])
    gap = size * LINE_HEIGHT * (span[1] - span[0]) / length
    return named, spread(centres, gap, *span), size
