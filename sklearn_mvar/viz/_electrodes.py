"""The network between the electrodes, with arrows."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.figure import Figure
from matplotlib.patches import ConnectionStyle
from matplotlib.transforms import Bbox

from .._utils.checks import check_option, list_names
from .._utils.messages import warn
from .._utils.types import Array
from ._arrows import choose_edges, clear_frame, draw_edges, never_computed
from ._canvas import (
    FONT,
    INK,
    add_legend,
    extent,
    finish,
    literal,
    prepare_axes,
    shorten,
    square_size,
    text_width,
)
from ._colors import Limits, add_colorbar, color_scale, network_limits
from ._groups import Group, sort_by_region
from ._network import Band, Network, Time, read_network
from ._positions import VIEWS, can_be_mapped, nearest_distances, project, read_positions

_ENDS = ("LR", "PA", "IS")  # of x, y and z
_MARKERS = "osD^vP"


def plot_electrodes(
    con: Any,
    positions: Any,
    *,
    view: str = "auto",
    regions: Any = None,
    mask: Any = None,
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
    ax : Axes | None
        Where to draw; by default a new figure.

    Returns
    -------
    fig : matplotlib.figure.Figure
        The figure, not yet shown.
    """
    check_option("view", view, ["auto", *VIEWS])
    network = read_network(con, mask).at_band(band).at_time(time)
    located = read_positions(positions, network.names)
    network, groups = sort_by_region(network, regions)
    scale = color_scale(network_limits(network), vlim, cmap, lines=True)
    network, groups = _keep_located(network, groups, located)
    sources, targets = choose_edges(network, n_edges, per_node=1)
    xyz = np.array([located[name] for name in network.names])
    points, view, tilted = project(xyz, view)
    words = f"Tilted {view} view" if tilted else f"{view.capitalize()} view"
    network = replace(network, selection=(words, *network.selection))
    ax = prepare_axes(ax, square_size(2 * len(points) + 10))

    on_page = points * _frame(ax, points, VIEWS[view])
    pitch = float(np.median(nearest_distances(on_page)))
    diameter = float(np.clip(0.42 * pitch, 3.5, 9))
    _draw_nodes(ax, network, groups, points, diameter)
    pairs = np.column_stack([sources, targets])
    lengths = np.linalg.norm(on_page[sources] - on_page[targets], axis=1)
    # Arrows bend to their right, and short ones enough to have room for a head.
    bends = 0.1 + 16 / np.maximum(lengths, 0.1)
    routes = [
        _route(points[pair], bend, diameter)
        for pair, bend in zip(pairs, bends, strict=True)
    ]
    values = network.matrix[sources, targets]
    draw_edges(ax, network, values, routes, scale, np.minimum(0.5 * lengths, 2 * pitch))
    strength = np.bincount(pairs.ravel(), np.abs(values).repeat(2), len(points))
    _name_nodes(ax, network.names, points, on_page, strength, diameter)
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
        warn(f"No position for {list_names(lost)}: these and their edges are left out.")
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
        style = {"ha": "center", "va": "center", "size": FONT, "color": "0.5"}
        ax.annotate(letter, place, inwards, "axes fraction", "offset points", **style)
    return zoom


def _draw_nodes(
    ax: Axes, network: Network, groups: list[Group], points: Array, diameter: float
) -> None:
    hollow, handles = never_computed(network), {}
    for index, group in enumerate(groups or [Group("", 0, len(points), "0.45")]):
        nodes = slice(group.start, group.stop)
        if group.start < group.stop:
            dots = ax.scatter(
                *points[nodes].T,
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


def _route(ends: Array, bend: float, diameter: float) -> dict[str, Any]:
    return {
        "posA": tuple(ends[0]),
        "posB": tuple(ends[1]),
        "connectionstyle": ConnectionStyle.Arc3(bend),
        "shrinkA": diameter / 2,
        "shrinkB": diameter / 2,
    }


def _name_nodes(
    ax: Axes,
    names: list[str],
    points: Array,
    on_page: Array,
    strength: Array,
    diameter: float,
) -> None:
    """Put each name in a free corner of its node, if there is one."""
    size = float(np.clip(diameter, 6, FONT - 1))
    taken = [Bbox([xy - diameter / 2, xy + diameter / 2]) for xy in on_page]
    for node in np.argsort(-strength, kind="stable"):
        name = shorten(names[node])
        shape = np.array([text_width([name], size) + 1, size])
        for corner in np.array([(1, 1), (-1, 1), (1, -1), (-1, -1)]):
            offset = corner * (diameter / 2 + 0.1)
            start = on_page[node] + offset
            box = Bbox(np.sort([start, start + corner * shape], axis=0))
            if not box.count_overlaps(taken):
                taken.append(box)
                ax.annotate(
                    literal(name),
                    tuple(points[node]),
                    tuple(offset),
                    textcoords="offset points",
                    ha="left" if corner[0] > 0 else "right",
                    va="bottom" if corner[1] > 0 else "top",
                    size=size,
                    color=INK,
                    zorder=1.8,  # a name must not hide an arrowhead
                    in_layout=False,
                )
                break
