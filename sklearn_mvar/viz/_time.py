"""Edges by time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.figure import Figure

from .._model.containers import Container
from .._model.network import Mask, read_band
from .._model.selection import Band
from .._utils.docs import fill_doc
from .._utils.types import Array
from ._canvas import (
    FONT,
    INK,
    finish,
    name_edges,
    prepare_axes,
)
from ._colors import MISSING_MAP, Limits, add_colorbar, color_scale, robust_limits


@fill_doc
def plot_edges_over_time(
    con: Container,
    *,
    mask: Mask = None,
    band: Band = None,
    n_edges: int | None = 30,
    vlim: Limits = (None, None),
    cmap: str | Colormap | None = None,
    colorbar: bool = True,
    title: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw the strongest edges against time, one a row, sorted by their mean.

    Windows that were not computed (NaN) are grey.

    Parameters
    ----------
    con : TemporalConnectivity | SpectroTemporalConnectivity
        A network over time.
    mask, band
        What to show, as in :func:`plot_matrix`.
    n_edges : int | None
        The most edges to draw; None draws all that are ever non-zero.
    vlim, cmap, colorbar, title
        The colour scale and the title, as in :func:`plot_matrix`.
    %(ax)s

    %(figure)s
    """
    network = read_band(con, mask, band)
    if network.times is None:
        raise ValueError(
            "con has no times. Compute it with sliding_connectivity, or draw it with "
            "plot_matrix."
        )
    sources, targets = network.strongest(n_edges)
    rows, borders = network.values[sources, targets, 0], _borders(network.times)
    scale = color_scale(robust_limits(rows, len(rows)), vlim, cmap)
    ax = prepare_axes(ax, (8.0, float(np.clip(1.6 + 0.14 * len(rows), 2.6, 9))))

    missing = np.isnan(rows)
    if len(rows):
        grid = borders, np.arange(len(rows) + 1) - 0.5
        mesh = ax.pcolormesh(*grid, rows, cmap=scale.cmap, rasterized=True)
        mesh.set_norm(scale.norm)
    if missing.any():
        gaps = np.where(missing, 1.0, np.nan)
        ax.pcolormesh(*grid, gaps, cmap=MISSING_MAP, rasterized=True)
    if network.times.min() < 0 < network.times.max():
        ax.axvline(0, color=INK, linewidth=0.8, linestyle="--")
    name_edges(ax, network, sources, targets)
    ax.tick_params(axis="x", labelsize=FONT)
    ax.tick_params(length=2, color=INK)
    ax.spines[:].set(color=INK, linewidth=0.6)
    ax.set_xlim(borders[0], borders[-1])
    ax.set_xlabel("Time (s)", fontsize=FONT + 1)
    if colorbar:
        add_colorbar(ax, scale, network.measure, rows, missing=missing.any())
    return finish(ax, network, title)


def _borders(times: Array) -> Array:
    """Return the borders of cells that are centred on the times."""
    if len(times) == 1:
        return times + [-0.5, 0.5]
    padded = np.pad(times, 1, mode="reflect", reflect_type="odd")
    return (padded[:-1] + padded[1:]) / 2
