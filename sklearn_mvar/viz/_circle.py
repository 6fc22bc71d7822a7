"""The network on a circle, with arrows."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.colors import Colormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Wedge
from matplotlib.path import Path

from .._model.containers import Container
from .._model.network import Band, Mask, Network, Time, read_band
from .._utils.docs import fill_doc
from .._utils.types import Array, Regions
from ._arrows import choose_edges, clear_frame, draw_network_edges, never_computed
from ._canvas import (
    FONT,
    add_legend,
    extent,
    finish,
    fit_names,
    literal,
    prepare_axes,
    shorten,
    square_side,
    square_size,
    text_width,
)
from ._colors import Limits, add_colorbar, color_scale, network_limits
from ._regions import Group, place_names, sort_by_region

_RING = 6.0  # the thickness of the ring of nodes, in points
_PAD = 4.0


@fill_doc
def plot_circle(
    con: Container,
    *,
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
    """Draw the strongest edges on a circle, as arrows from source to target.

    Undirected measures get plain lines. A caption counts the edges left out and those
    not computed (NaN); a node without any computed edge is hollow.

    Parameters
    ----------
    con : Connectivity
        Or its spectral, temporal or spectro-temporal form.
    regions, mask, band, time
        How to group the nodes and what to show, as in :func:`plot_matrix`. With a list
        of :class:`mne.Label` as ``regions``, each hemisphere takes its side of the
        circle, with the front at the top.
    n_edges : int | None
        The most edges to draw. By default two per node (20 to 150), or up to 500 of
        those that ``mask`` shows. Edges of zero are never drawn.
    vlim, cmap, colorbar, title
        The colour scale and the title, as in :func:`plot_matrix`.
    %(ax)s

    %(figure)s

    See Also
    --------
    plot_matrix, plot_brain
    """
    network = read_band(con, mask, band).at_time(time)
    network, groups = sort_by_region(network, regions)
    scale = color_scale(network_limits(network), vlim, cmap, lines=True)
    sources, targets = choose_edges(network, n_edges, per_node=2)
    size = square_size(len(network.names), [g.name for g in groups], network.names)
    ax = prepare_axes(ax, size)

    angles, step = _node_angles(len(network.names), groups)
    radius = _label_circle(ax, network, groups, angles, step)
    _draw_nodes(ax, network, groups, angles, step, _RING / radius)
    ends = _ports(angles, step, sources, targets)
    routes = [{"path": _chord(start, stop, radius)} for start, stop in ends.T]
    values = network.matrix[sources, targets]
    draw_network_edges(ax, network, values, routes, scale, step * radius)
    if colorbar:
        add_colorbar(ax, scale, network.measure, values)
    return finish(ax, network, title)


def _point(angle: float) -> Array:
    """Return the point of the unit circle that lies clockwise from its top."""
    return np.array([np.sin(angle), np.cos(angle)])


def _node_angles(n_nodes: int, groups: list[Group]) -> tuple[Array, float]:
    """Return the angle of each node, with gaps between regions, and their spacing."""
    gap = min(1.0, 0.12 * n_nodes / max(len(groups), 1))
    slots = np.arange(n_nodes) + 0.5 - gap / 2 * bool(groups)
    for group in groups:
        slots[group.start :] += gap
    step = 2 * np.pi / (n_nodes + gap * len(groups))
    return slots * step, step


def _label_circle(
    ax: Axes, network: Network, groups: list[Group], angles: Array, step: float
) -> float:
    """Name nodes and regions around the circle; return its radius in points."""
    room = square_side(ax)
    if text_width([group.name for group in groups], FONT) > 0.12 * room:
        groups, height = _number_regions(ax, groups)
        room = max(min(room, extent(ax)[1] - height), room / 2)
    names = [shorten(name) for name in network.names]
    half = room / 2 - text_width([group.name for group in groups], FONT) - _RING
    width = min(text_width(names, FONT), 0.2 * room)
    names, size, every = fit_names(names, step * max(half - width, room / 5), width)
    radius = max(half - text_width(names, size) - 2 * _PAD, room / 5)
    offset = _PAD
    if every == 1 or len(groups) < 2:
        radial = text_width(names, size) > min(0.6 * step * radius, 1.6 * size)
        for name, angle in zip(names[::every], angles[::every], strict=True):
            _write(ax, name, angle, 1 + _RING / radius, _PAD, radial, size=size)
        offset += text_width(names, size) + 1.5 * _PAD
    else:
        radius = max(half - _PAD, room / 5)
    if groups:
        length = 2 * np.pi * (radius + offset)
        named, places, size = place_names(groups, angles, (0, 2 * np.pi), length)
        radial = (
            any(len(group.name) > 2 for group in named)
            or len(named) * 2 * size > length
        )
        for group, angle in zip(named, places, strict=True):
            style = {"size": size, "color": group.color, "weight": "bold"}
            _write(ax, group.name, angle, 1 + _RING / radius, offset, radial, **style)
        offset += 1.15 * text_width([group.name for group in named], size)
    limit = 1 + (_RING + offset) / radius
    clear_frame(ax)
    ax.set(xlim=(-limit, limit), ylim=(-limit, limit))
    return radius


def _number_regions(ax: Axes, groups: list[Group]) -> tuple[list[Group], float]:
    """Move names that would crowd out the circle to a legend; give its height too."""
    numbered = [replace(group, name=str(n)) for n, group in enumerate(groups, start=1)]
    key = {
        Patch(color=group.color): f"{number}  {group.name}"
        for number, group in enumerate(groups, start=1)
    }
    return numbered, add_legend(ax, key, handlelength=0.8)


def _write(
    ax: Axes,
    text: str,
    angle: float,
    radius: float,
    offset: float,
    radial: bool,
    **style: Any,
) -> None:
    """Write ``offset`` points beyond ``radius``: upright, or along the spoke."""
    on_right, point = angle <= np.pi, _point(angle)
    if not radial:
        offset += 0.6 * style["size"]
        style |= {"ha": "center"}
    else:
        turn = (90 if on_right else 270) - np.degrees(angle)
        style |= {"ha": "left" if on_right else "right", "rotation": turn}
    ax.annotate(
        literal(text),
        tuple(radius * point),
        tuple(offset * point),
        textcoords="offset points",
        rotation_mode="anchor",
        va="center" if "\n" in text else "center_baseline",
        **style,
    )


def _draw_nodes(
    ax: Axes,
    network: Network,
    groups: list[Group],
    angles: Array,
    step: float,
    thickness: float,
) -> None:
    colors = [g.color for g in groups for _ in range(g.start, g.stop)]
    colors = colors or ["0.45"] * len(angles)
    faces = np.where(never_computed(network), "none", colors)
    half = np.degrees(0.42 * step)
    wedges = [
        Wedge((0, 0), 1 + thickness, centre - half, centre + half, width=thickness)
        for centre in 90 - np.degrees(angles)
    ]
    nodes = PatchCollection(wedges, facecolors=faces, edgecolors=colors, linewidths=0.4)
    ax.add_collection(nodes, autolim=False)


def _ports(angles: Array, step: float, sources: Array, targets: Array) -> Array:
    """Give each end of each edge an angle of its own on its node, (2, n_edges).

    Ends are ordered by where they lead, so the edges of a node do not cross, and the
    two directions of a pair run side by side.
    """
    nodes, others = np.r_[sources, targets], np.r_[targets, sources]
    bearing = (angles[nodes] - angles[others]) % (2 * np.pi)
    lane = np.tile(np.arange(len(sources)), 2) * np.sign(nodes - others)
    ports = angles[nodes]
    for node in np.unique(nodes):
        ends = np.flatnonzero(nodes == node)
        ends = ends[np.lexsort((lane[ends], bearing[ends]))]
        ports[ends] += 0.8 * step * ((np.arange(len(ends)) + 0.5) / len(ends) - 0.5)
    return ports.reshape(2, -1)


def _chord(start: float, stop: float, radius: float) -> Path:
    """Return a curve that meets the circle at right angles, so heads stand clear."""
    first, last = _point(start), _point(stop)
    shallowest = min(20 / radius, 0.3)  # leaves room for a head between neighbours
    depth = shallowest + (0.7 - shallowest) * np.linalg.norm(last - first) / 2
    vertices = [first, (1 - depth) * first, (1 - depth) * last, last]
    return Path(vertices, [Path.MOVETO, *[Path.CURVE4] * 3])
