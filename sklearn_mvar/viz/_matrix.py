"""The network as a matrix."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.figure import Figure
from matplotlib.transforms import offset_copy

from .._model.containers import Container
from .._model.network import Band, Mask, Network, Time, read_band
from .._utils.docs import fill_doc
from .._utils.types import Regions
from ._canvas import (
    FONT,
    INK,
    SMALLEST_FONT,
    extent,
    finish,
    fit_names,
    label_direction,
    literal,
    prepare_axes,
    shorten,
    square_size,
    text_width,
)
from ._colors import (
    MISSING_MAP,
    Limits,
    add_colorbar,
    color_scale,
    network_limits,
    with_pale_zero,
)
from ._regions import Group, place_names, sort_by_region

_STRIP = 4.0  # the width of the regions' coloured strips, in points


@fill_doc
def plot_matrix(
    con: Container,
    *,
    regions: Regions | None = None,
    mask: Mask = None,
    band: Band = None,
    time: Time = None,
    diagonal: bool = False,
    vlim: Limits = (None, None),
    cmap: str | Colormap | None = None,
    colorbar: bool = True,
    title: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw a network as a matrix, with sources in rows and targets in columns.

    Zero is ivory, what was not computed (NaN) is grey, and hidden cells are
    left blank.

    Parameters
    ----------
    con : Connectivity
        Or its spectral, temporal or spectro-temporal form.
    regions : dict | list | None
        The region of each node, by name or in order. Nodes are grouped by it.
    mask : array-like of bool, shape (n_nodes, n_nodes) | DataFrame | result | None
        The edges to show, indexed ``[source, target]``. A DataFrame, or the result of
        :func:`~sklearn_mvar.stats.edge_test`, is matched by name.
    band : str | float | tuple of float | None
        The name of a band, the nearest frequency (or the band that holds it), or a
        range to average, in Hz. None averages them all.
    time : float | tuple of float | None
        The nearest time, or a range to average, in seconds. None averages them all.
        Averages skip NaN.
    diagonal : bool
        Whether to show each node's value with itself. It never sets the colour scale.
    vlim : tuple of (float | None)
        The ends of the colour scale. By default it starts at zero (or is centred on
        it, if there are negative values) and a few outlying edges may exceed it.
    cmap : str | Colormap | None
        The colour map.
    colorbar : bool
        Whether to add a colour bar.
    title : str | None
        The title; by default the selected band and time.
    %(ax)s

    %(figure)s

    See Also
    --------
    plot_circle, plot_strongest_edges
    """
    network = read_band(con, mask, band).at_time(time)
    network, groups = sort_by_region(network, regions)
    # Against the blank cells of a mask, the weakest edges must show too.
    lone = cmap is None and not network.shown[network.pairs].all()
    scale = color_scale(network_limits(network), vlim, cmap, lines=lone)
    scale = with_pale_zero(scale) if lone else scale
    n_nodes = len(network.names)
    size = square_size(n_nodes, [group.name for group in groups], network.names)
    ax = prepare_axes(ax, size)

    values = network.matrix
    visible = ~np.eye(n_nodes, dtype=bool) | diagonal
    missing = np.isnan(values) & visible
    drawn = np.where(network.shown & visible, values, np.nan)
    style: dict[str, Any] = {"interpolation": "none", "origin": "upper", "aspect": 1}
    ax.imshow(drawn, cmap=scale.cmap, **style).set_norm(scale.norm)
    if missing.any():
        ax.imshow(np.where(missing, 1.0, np.nan), cmap=MISSING_MAP, **style)
    if not diagonal:
        corners = [-0.5, n_nodes - 0.5]
        ax.plot(corners, corners, color="0.75", linewidth=0.5)
    _label_axes(ax, network, groups)
    if colorbar:
        add_colorbar(ax, scale, network.measure, drawn, missing=missing.any())
    return finish(ax, network, title)


def _label_axes(ax: Axes, network: Network, groups: list[Group]) -> None:
    """Name the nodes next to the matrix, and their regions outside those."""
    names, n_nodes = [shorten(name) for name in network.names], len(network.names)
    outer = text_width([group.name for group in groups], FONT - 2)
    room = max((extent(ax) * [0.88, 1] - [outer, 0]).min(), extent(ax).min() / 2)
    margin = min(text_width(names, FONT), 0.3 * room)
    length = room - 0.8 * margin
    names, size, step = fit_names(names, length / n_nodes, margin)
    # A sample of the names would only compete with the regions.
    named = range(0 if len(groups) > 1 and step > 1 else n_nodes)[::step]
    labels = [literal(names[node]) for node in named]
    ax.set_xticks(named, labels)
    ax.set_yticks(named, labels)
    width = text_width([names[node] for node in named], size)
    upright = width > 0.9 * step * length / n_nodes
    pad = _STRIP + 4 if groups else 2
    ax.tick_params(
        labelsize=size, length=2 * (step > 1 and not groups), pad=pad, color=INK
    )
    ax.tick_params(axis="x", labelrotation=90 * upright)
    ax.grid(False)
    ax.spines[:].set(color=INK, linewidth=0.6)
    if groups:
        depth = width if upright or not labels else size
        pads = [pad + room + 5 * bool(labels) for room in (depth, width)]
        _draw_borders(ax, groups)
        _name_regions(ax, groups, length, pads)
    if network.directed:
        label_direction(ax)
    ax.set(xlim=(-0.5, n_nodes - 0.5), ylim=(n_nodes - 0.5, -0.5))
    ax.format_coord = lambda x, y: network.edge_name(  # type: ignore[method-assign]
        *np.clip(np.rint([y, x]).astype(int), 0, n_nodes - 1)
    )


def _draw_borders(ax: Axes, groups: list[Group]) -> None:
    starts = np.array([group.start for group in groups]) - 0.5
    stops = np.array([group.stop for group in groups]) - 0.5
    strip: dict[str, Any] = {
        "colors": [g.color for g in groups],
        "lw": _STRIP,
        "clip_on": False,
    }
    root, shift = ax.figure.figure, -_STRIP / 2 - 1.5
    below = offset_copy(ax.get_xaxis_transform(), root, y=shift, units="points")
    left = offset_copy(ax.get_yaxis_transform(), root, x=shift, units="points")
    ax.hlines(np.zeros(len(groups)), starts, stops, transform=below, **strip)
    ax.vlines(np.zeros(len(groups)), starts, stops, transform=left, **strip)
    for draw in ax.hlines, ax.vlines:
        draw(starts[1:], starts[0], stops[-1], colors="0.6", linewidth=0.4)


def _name_regions(
    ax: Axes, groups: list[Group], length: float, pads: list[float]
) -> None:
    n_nodes = groups[-1].stop
    span = (-0.5, n_nodes - 0.5)
    named, places, size = place_names(groups, np.arange(n_nodes), span, length)
    names = [group.name for group in named]
    pitch = np.diff(places).min(initial=n_nodes) * length / n_nodes
    below = beside = names
    if text_width(names, size) > max(0.9 * pitch, 0.15 * length):
        # Long names are written once, with a number that stands for them below.
        below = [str(number) for number in range(1, len(names) + 1)]
        beside = [f"{name}  {n}" for name, n in zip(names, below, strict=True)]
    for axis, texts, pad in zip(
        (ax.xaxis, ax.yaxis), (below, beside), pads, strict=True
    ):
        axis.remove_overlapping_locs = False
        axis.set_ticks(places, [literal(text) for text in texts], minor=True)
        axis.set_tick_params(which="minor", length=0, pad=pad, labelsize=size)
        for label, group in zip(axis.get_minorticklabels(), named, strict=True):
            label.set_color(group.color)
    fitting = size * 0.85 * pitch / text_width(below, size)
    if fitting < SMALLEST_FONT:
        ax.tick_params(axis="x", which="minor", labelrotation=90)
    else:
        ax.tick_params(axis="x", which="minor", labelsize=min(size, fitting))
