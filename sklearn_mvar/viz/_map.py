"""Nodes at their places on the page, with arrows between them."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.patches import ConnectionStyle, Patch

from .._model.network import Network
from .._utils.checks import list_names
from .._utils.messages import warn
from .._utils.types import Array
from ..exceptions import LeftOutWarning
from ._arrows import draw_network_edges, never_computed
from ._canvas import INK, add_legend
from ._name_tags import name_nodes, trace_arcs
from ._positions import can_be_mapped, nearest_distances
from ._regions import Group

_MARKERS = "osD^vP"
_DISC = 10.0  # points across a numbered node


def keep_located(
    network: Network, groups: list[Group], located: dict[str, Array]
) -> tuple[Network, list[Group]]:
    """Leave out the nodes without a position, with a warning."""
    if not can_be_mapped(located):
        raise ValueError(
            f"Fewer than two of the nodes {list_names(network.names)} have distinct "
            "positions. They are matched by name; for MNE objects, use set_montage."
        )
    if lost := [name for name in network.names if name not in located]:
        warn(
            f"No position for {list_names(lost)}: these and their edges are left out.",
            LeftOutWarning,
        )
    kept = np.flatnonzero([name in located for name in network.names])
    bounds = [np.searchsorted(kept, [g.start, g.stop]) for g in groups]
    groups = [
        replace(g, start=a, stop=b) for g, (a, b) in zip(groups, bounds, strict=True)
    ]
    return network.take(kept), groups


def draw_map(
    ax: Axes,
    network: Network,
    groups: list[Group],
    edges: tuple[Array, Array],
    points: Array,
    zoom: float,
    scale: ScalarMappable,
    named: Array | None = None,
) -> Array:
    """Draw nodes, arrows and names; return the values of the arrows.

    The first edges end up on top. ``named`` limits the nodes that may get a name.
    """
    pitch = zoom * float(np.median(nearest_distances(points)))
    diameter = float(np.clip(0.42 * pitch, 3.5, 9))
    _draw_nodes(ax, network, groups, points, diameter)
    values, ink = _draw_arrows(ax, network, edges, points, zoom, scale, diameter, pitch)
    strength = np.bincount(np.ravel(edges), np.tile(np.abs(values), 2), len(points))
    ranking = np.argsort(-strength, kind="stable")
    names = {k: network.names[k] for k in ranking if named is None or k in named}
    name_nodes(ax, names, points, zoom, diameter, ink)
    return values


def draw_numbered_map(
    ax: Axes,
    network: Network,
    edges: tuple[Array, Array],
    points: Array,
    zoom: float,
    scale: ScalarMappable,
) -> Array:
    """Draw the same with numbers in the nodes, and their names in a key."""
    disc = {"boxstyle": "circle,pad=0.12", "fc": "white", "ec": INK, "lw": 0.6}
    style: dict[str, Any] = {"ha": "center", "va": "center", "size": 6, "bbox": disc}
    key = {}
    for number, (name, (x, y)) in enumerate(zip(network.names, points, strict=True), 1):
        ax.text(x, y, f"{number:^3}" if number < 10 else str(number), zorder=4, **style)
        key[Patch(visible=False)] = f"{number}  {name}"
    add_legend(ax, key, handlelength=0)
    return _draw_arrows(ax, network, edges, points, zoom, scale, _DISC, _DISC)[0]


def _draw_arrows(
    ax: Axes,
    network: Network,
    edges: tuple[Array, Array],
    points: Array,
    zoom: float,
    scale: ScalarMappable,
    diameter: float,
    pitch: float,
) -> tuple[Array, tuple[Array, Array]]:
    """Return the values of the arrows, and where their ink lies."""
    values, (starts, stops) = network.matrix[edges], points[np.array(edges)]
    lengths = zoom * np.linalg.norm(stops - starts, axis=1)
    # Arrows bend to their right, and short ones enough to have room for a head.
    bends = 0.1 + 16 / np.maximum(lengths, 0.1)
    routes = [_route(*arc, diameter) for arc in zip(starts, stops, bends, strict=True)]
    draw_network_edges(
        ax, network, values, routes, scale, np.minimum(lengths / 2, 2 * pitch)
    )
    return values, trace_arcs(zoom * starts, zoom * stops, bends)


def _draw_nodes(
    ax: Axes, network: Network, groups: list[Group], points: Array, diameter: float
) -> None:
    hollow, handles = never_computed(network), {}
    for index, group in enumerate(groups or [Group("", 0, len(points), "0.45")]):
        nodes = slice(group.start, group.stop)
        if group.start < group.stop:
            dots = ax.scatter(
                points[nodes, 0],
                points[nodes, 1],
                s=diameter**2,
                marker=_MARKERS[index // 10 % len(_MARKERS)],
                facecolors=np.where(hollow[nodes], "none", group.color),
                edgecolors=group.color,
                linewidths=0.6,
                zorder=1.5,
            )
            handles[dots] = group.name
    if groups:
        add_legend(ax, handles, markerscale=6 / diameter)


def _route(start: Array, stop: Array, bend: float, diameter: float) -> dict[str, Any]:
    return {
        "posA": tuple(start),
        "posB": tuple(stop),
        "connectionstyle": ConnectionStyle.Arc3(bend),
        "shrinkA": diameter / 2,
        "shrinkB": diameter / 2,
    }
