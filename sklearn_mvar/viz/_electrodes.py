"""The network between the electrodes, with arrows."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.figure import Figure

from .._model.containers import Container
from .._model.network import Band, Mask, Time, read_band
from .._utils.checks import check_option
from .._utils.docs import fill_doc
from .._utils.types import Array, Regions
from ..anatomy._positions import Positions, read_positions
from ._arrows import choose_edges, clear_frame
from ._canvas import FONT, extent, finish, prepare_axes, square_size
from ._colors import Limits, add_colorbar, color_scale, network_limits
from ._map import ENDS, VIEWS, draw_map, keep_located, project
from ._regions import sort_by_region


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

    See Also
    --------
    plot_brain : For positions in MNI space.
    """
    check_option("view", view, ["auto", *VIEWS])
    network = read_band(con, mask, band).at_time(time)
    located = read_positions(positions, network.names)
    network, groups = sort_by_region(network, regions)
    scale = color_scale(network_limits(network), vlim, cmap, lines=True)
    network, groups = keep_located(network, groups, located)
    edges = choose_edges(network, n_edges, per_node=1)
    xyz = np.array([located[name] for name in network.names])
    points, view, tilted = project(xyz, view)
    words = f"Tilted {view} view" if tilted else f"{view.capitalize()} view"
    network = replace(network, selection=(words, *network.selection))
    ax = prepare_axes(ax, square_size(2 * len(points) + 10))

    zoom = _frame(ax, points, VIEWS[view])
    values = draw_map(ax, network, groups, edges, points, zoom, scale)
    if colorbar:
        add_colorbar(ax, scale, network.measure, values)
    return finish(ax, network, title)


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
    for letter, place in zip(ENDS[axes[0]] + ENDS[axes[1]], places, strict=True):
        inwards = tuple(14 * (0.5 - np.array(place)))
        style: dict[str, Any] = {
            "ha": "center",
            "va": "center",
            "size": FONT,
            "color": "0.5",
        }
        ax.annotate(letter, place, inwards, "axes fraction", "offset points", **style)
    return zoom
