"""The network between the electrodes, with arrows."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap
from matplotlib.figure import Figure
from matplotlib.patches import ConnectionStyle

from .._model.containers import Container
from .._model.network import Mask, Network, read_band
from .._model.selection import Band, Time
from .._utils.checks import check_option, list_names
from .._utils.docs import fill_doc
from .._utils.messages import warn
from .._utils.types import Array, Regions
from ..anatomy._positions import Positions
from ..exceptions import LeftOutWarning
from ._arrows import choose_edges, clear_frame, draw_edges, never_computed
from ._canvas import (
    FONT,
    add_legend,
    extent,
    finish,
    prepare_axes,
    square_size,
)
from ._colors import Limits, add_colorbar, color_scale, network_limits
from ._name_tags import name_nodes, trace_arcs
from ._positions import VIEWS, can_be_mapped, nearest_distances, project, read_positions
from ._regions import Group, sort_by_region

_ENDS = ("LR", "PA", "IS")  # of x, y and z
_MARKERS = "osD^vP"


@fill_doc
def plot_electrodes(
    con: Container,
    positions: Positions,
    *,
    view: str = "auto",
    regions: Regions | None = None,
    mask: Mask = None,
    band: Band = None,
    time: Time = None,
    n_edges: int | None = None,
    vlim: Limits = (None, None),
    cmap: str | Colormap | None = None,
    colorbar: bool = True,
    title: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw the strongest edges between the electrodes, from source to target.

    Where not all the names fit, the most strongly connected electrodes get theirs.

    Parameters
    ----------
    con : Connectivity
        Or its spectral, temporal or spectro-temporal form.
    positions : Raw | Epochs | Info | DigMontage | dict | DataFrame | array-like
        Where the nodes are, in any unit, with x to the right, y to the front and z
        upwards. A dict maps names to coordinates, a DataFrame has the columns name
        (or such an index), x, y and z, and an array is (n_nodes, 3). Nodes without a
        position are left out, with a warning.
    view : "auto" | "axial" | "sagittal" | "coronal"
        The projection: from above, from the right or from behind. ``"auto"`` takes
        the one in which the electrodes lie furthest apart, tilted into their own
        plane if that is clearly better, as for a grid.
    regions, mask, band, time
        How to colour the nodes and what to show, as in :func:`plot_matrix`.
    n_edges : int | None
        The most edges to draw, as in :func:`plot_circle`, but by default half as many.
    vlim, cmap, colorbar, title
        The colour scale and the title, as in :func:`plot_matrix`.
    %(ax)s

    %(figure)s
    """
    check_option("view", view, ["auto", *VIEWS])
    network = read_band(con, mask, band).at_time(time)
    located = read_positions(positions, network.names)
    network, groups = sort_by_region(network, regions)
    scale = color_scale(network_limits(network), vlim, cmap, lines=True)
    network, groups = _keep_located(network, groups, located)
    edges = choose_edges(network, n_edges, per_node=1)
    xyz = np.array([located[name] for name in network.names])
    points, view, tilted = project(xyz, view)
    words = f"Tilted {view} view" if tilted else f"{view.capitalize()} view"
    network = replace(network, selection=(words, *network.selection))
    ax = prepare_axes(ax, square_size(2 * len(points) + 10))

    zoom = _frame(ax, points, VIEWS[view])
    values = _draw_network(ax, network, groups, edges, points, zoom, scale)
    if colorbar:
        add_colorbar(ax, scale, network.measure, values)
    return finish(ax, network, title)


def _keep_located(
    network: Network, groups: list[Group], located: dict[str, Array]
) -> tuple[Network, list[Group]]:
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


def _frame(ax: Axes, points: Array, axes: list[int]) -> float:
    """Set the limits and mark the directions; return the points in a data unit."""
    spans = np.ptp(points, axis=0)
    longest = spans.max() or 1.0
    spans = np.maximum(spans, 0.3 * longest) + 0.18 * longest
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    xlim, ylim = np.column_stack([centre - spans / 2, centre + spans / 2])
    zoom = float((0.9 * extent(ax) / spans).min())
    clear_frame(ax)
    ax.set(xlim=xlim, ylim=ylim, frame_on=True)
    ax.spines[:].set(color="0.85", linewidth=0.6)
    places = [(0, 0.5), (1, 0.5), (0.5, 0), (0.5, 1)]
    for letter, place in zip(_ENDS[axes[0]] + _ENDS[axes[1]], places, strict=True):
        inwards = tuple(14 * (0.5 - np.array(place)))
        style: dict[str, Any] = {
            "ha": "center",
            "va": "center",
            "size": FONT,
            "color": "0.5",
        }
        ax.annotate(letter, place, inwards, "axes fraction", "offset points", **style)
    return zoom


def _draw_network(
    ax: Axes,
    network: Network,
    groups: list[Group],
    edges: tuple[Array, Array],
    points: Array,
    zoom: float,
    scale: ScalarMappable,
) -> Array:
    """Draw nodes, arrows and names; return the values of the arrows."""
    pitch = zoom * float(np.median(nearest_distances(points)))
    diameter = float(np.clip(0.42 * pitch, 3.5, 9))
    _draw_nodes(ax, network, groups, points, diameter)

    values, (starts, stops) = network.matrix[edges], points[np.array(edges)]
    lengths = zoom * np.linalg.norm(stops - starts, axis=1)
    # Arrows bend to their right, and short ones enough to have room for a head.
    bends = 0.1 + 16 / np.maximum(lengths, 0.1)
    routes = [_route(*arc, diameter) for arc in zip(starts, stops, bends, strict=True)]
    draw_edges(ax, network, values, routes, scale, np.minimum(lengths / 2, 2 * pitch))

    strength = np.bincount(np.ravel(edges), np.tile(np.abs(values), 2), len(points))
    names = {node: network.names[node] for node in np.argsort(-strength, kind="stable")}
    ink = trace_arcs(zoom * starts, zoom * stops, bends)
    name_nodes(ax, names, points, zoom, diameter, ink)
    return values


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
