"""Nodes at their places on the page, with their names and the arrows between them."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.patches import ConnectionStyle, Patch
from matplotlib.transforms import Bbox
from scipy.linalg import polar
from scipy.spatial import KDTree

from .._model.network import Network
from .._utils.checks import list_names
from .._utils.findings import warn
from .._utils.types import Array
from ..exceptions import LeftOutWarning
from ._arrows import draw_network_edges, never_computed
from ._canvas import FONT, INK, add_legend, literal, shorten, text_width
from ._regions import Group

_MARKERS = "osD^vP"
_DISC = 10.0  # points across a numbered node
# In order of preference: straight above or below is the least ambiguous.
_SIDES = np.array(
    [(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)]
)
_MOST_CROSSED = 25.0  # points of arrow under a name that leave it legible
# The coordinates that run to the right and upwards on the page.
VIEWS = {"axial": [0, 1], "sagittal": [1, 2], "coronal": [0, 2]}
ENDS = ("LR", "PA", "IS")  # of x, y and z
_WORTH_TILTING = 1.1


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
            LeftOutWarning,
            f"No position for {list_names(lost)}: these and their edges are left out.",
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


def trace_arcs(starts: Array, stops: Array, bends: Array) -> tuple[Array, Array]:
    """Return points along matplotlib's Arc3 curves, and the length each stands for."""
    controls = (starts + stops) / 2 + bends[:, None] * (stops - starts)[:, ::-1] * [
        1,
        -1,
    ]
    t = np.linspace(0, 1, 100)[:, None, None]
    curves = (1 - t) ** 2 * starts + 2 * t * (1 - t) * controls + t**2 * stops
    lengths = np.linalg.norm(np.diff(curves, axis=0), axis=-1)
    return curves[1:].reshape(-1, 2), lengths.ravel()


def name_nodes(
    ax: Axes,
    names: dict[int, str],
    points: Array,
    zoom: float,
    diameter: float,
    ink: tuple[Array, Array],
) -> None:
    """Name nodes in the order given, each on its freest side; skip those hemmed in.

    ``points`` are in data units, of ``zoom`` points each, and ``ink`` is what
    ``trace_arcs`` returns for the zoomed points.
    """
    size = float(np.clip(diameter, 6, FONT - 1))
    taken = [Bbox([xy - diameter / 2, xy + diameter / 2]) for xy in zoom * points]
    offsets = _SIDES * (diameter / 2 + 1)
    for node, name in names.items():
        half = np.array([text_width([shorten(name)], size) + 2, size]) / 2
        centres = zoom * points[node] + offsets + _SIDES * half
        boxes = [Bbox([centre - half, centre + half]) for centre in centres]
        costs = [
            np.inf if box.count_overlaps(taken) else _crossed(box, *ink) + 0.5 * rank
            for rank, box in enumerate(boxes)
        ]
        if costs[side := int(np.argmin(costs))] <= _MOST_CROSSED:
            taken.append(boxes[side])
            ax.annotate(
                literal(shorten(name)),
                tuple(points[node]),
                tuple(centres[side] - zoom * points[node]),
                textcoords="offset points",
                ha="center",
                va="center_baseline",
                size=size,
                color=INK,
                zorder=1.8,  # a name must not hide an arrowhead
                in_layout=False,
            )


def _crossed(box: Bbox, places: Array, lengths: Array) -> float:
    (left, bottom), (right, top), (x, y) = box.min, box.max, places.T
    return float(lengths[(x > left) & (x < right) & (y > bottom) & (y < top)].sum())


def can_be_mapped(located: dict[str, Array]) -> bool:
    """Return whether there are at least two places to draw."""
    return len({tuple(xyz) for xyz in located.values()}) > 1


def project(xyz: Array, view: str) -> tuple[Array, str, bool]:
    """Return the points in the plane, the nearest of VIEWS, and whether it is tilted.

    ``"auto"`` takes the view in which the electrodes lie furthest apart. It tilts the
    view into their own plane only for a clear gain, as for a grid on the cortex.
    """
    if view != "auto":
        return xyz[:, VIEWS[view]], view, False
    view = max(VIEWS, key=lambda name: _clearance(xyz[:, VIEWS[name]]))
    upright = xyz[:, VIEWS[view]]
    plane = np.linalg.svd(xyz - xyz.mean(axis=0), full_matrices=False)[2][:2]
    closest = max(VIEWS, key=lambda name: abs(np.linalg.det(plane[:, VIEWS[name]])))
    # Turn (or mirror) the plane to match, so that left stays on the left.
    tilted = xyz @ plane.T @ polar(plane[:, VIEWS[closest]])[0]
    if _clearance(tilted) > _WORTH_TILTING * _clearance(upright):
        return tilted, closest, True
    return upright, view, False


def nearest_distances(points: Array) -> Array:
    """Return the distance from each point to its nearest neighbour."""
    return KDTree(points).query(points, 2)[0][:, 1]


def _clearance(points: Array) -> float:
    """Return a typical distance between neighbours, leaning to the close ones."""
    return float(np.quantile(nearest_distances(points), [0.1, 0.25, 0.5, 0.9]).mean())
