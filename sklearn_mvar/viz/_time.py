"""Networks over time, as heatmaps with their annotations marked."""

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, PowerNorm
from matplotlib.figure import Figure

from .._data.channels import find_columns
from .._model.containers import Container
from .._model.network import Band, Mask, Network, read_band, read_network
from .._utils.docs import fill_doc
from .._utils.types import Array, Regions
from ..graph import node_flow
from ._canvas import (
    FONT,
    INK,
    finish,
    literal,
    name_edges,
    name_rows,
    prepare_axes,
    shorten,
)
from ._colors import MISSING_MAP, Limits, add_colorbar, color_scale
from ._marks import Events, collect_marks, mark_times


@fill_doc
def plot_edges_over_time(
    con: Container,
    *,
    mask: Mask = None,
    band: Band = None,
    n_edges: int | None = 30,
    events: Events = None,
    vlim: Limits = (None, None),
    cmap: str | Colormap | None = None,
    colorbar: bool = True,
    title: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw the strongest edges against time, one per row, sorted by their mean.

    Windows that were not computed (NaN) are grey. Unless ``vlim`` has an upper end, the
    colours follow the square root of the values up to their maximum, so that strong
    and weak rows both show their changes.

    Parameters
    ----------
    con : TemporalConnectivity | SpectroTemporalConnectivity
        A network over time.
    mask, band
        What to show, as in :func:`plot_matrix`. With the result of
        :func:`~sklearn_mvar.stats.change_test`, the other windows count as zero.
    n_edges : int | None
        The most edges to draw; None draws all that are ever non-zero.
    %(events)s
    vlim, cmap, colorbar, title
        The colour scale and the title, as in :func:`plot_matrix`.
    %(ax)s

    %(figure)s

    See Also
    --------
    plot_outflow_over_time, plot_time_frequency
    """
    network = _over_time(read_band(con, mask, band))
    sources, targets = network.strongest(n_edges)
    rows = network.values[sources, targets, 0]
    heatmap = _Heatmap(network, rows, events, vlim, cmap)
    ax = prepare_axes(ax, _size(len(rows)))
    heatmap.draw(
        ax, np.arange(len(rows) + 1) - 0.5, network.measure if colorbar else None
    )
    name_edges(ax, network, sources, targets)
    return finish(ax, network, title)


@fill_doc
def plot_outflow_over_time(
    con: Container,
    *,
    regions: Regions | None = None,
    mask: Mask = None,
    band: Band = None,
    events: Events = None,
    vlim: Limits = (None, None),
    cmap: str | Colormap | None = None,
    title: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw each node's outflow against time, with the nodes in their own order.

    The values are those of :func:`sklearn_mvar.graph.node_flow`.

    Parameters
    ----------
    con : TemporalConnectivity | SpectroTemporalConnectivity
        A directed network over time.
    regions : dict | list | None
        The region of each node, to draw the outflow of regions.
    mask, band
        What to show, as in :func:`plot_matrix`. With the result of
        :func:`~sklearn_mvar.stats.change_test`, the other windows count as zero.
    %(events)s
    vlim, cmap, title
        As in :func:`plot_edges_over_time`.
    %(ax)s

    %(figure)s

    See Also
    --------
    plot_edges_over_time, plot_node_flow
    """
    network = _over_time(read_band(con, mask, band))
    flow = node_flow(network, regions=regions, mask=network.shown)["outflow"]
    names = flow.index.unique("node").tolist()
    rows = flow.to_numpy().reshape(len(names), -1)
    heatmap = _Heatmap(network, rows, events, vlim, cmap)
    ax = prepare_axes(ax, _size(len(rows)))
    heatmap.draw(ax, np.arange(len(rows) + 1) - 0.5, f"Outflow: {network.measure}")
    name_rows(ax, [shorten(name) for name in names])
    return finish(ax, network, title)


@fill_doc
def plot_time_frequency(
    con: Container,
    source: str,
    target: str | None = None,
    *,
    mask: Mask = None,
    events: Events = None,
    vlim: Limits = (None, None),
    cmap: str | Colormap | None = None,
    title: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw one edge, or one node's outflow, over time and frequency.

    Parameters
    ----------
    con : SpectroTemporalConnectivity
        A network over time, computed with ``freqs`` or ``bands``.
    source : str
        The node that the edge leaves.
    target : str | None
        The node that it reaches. None draws the source's outflow to all the others.
    mask : ChangeTestResult | array-like | None
        What to show, as in :func:`plot_edges_over_time`, band by band.
    %(events)s
    vlim, cmap, title
        As in :func:`plot_edges_over_time`; the default title names the edge.
    %(ax)s

    %(figure)s

    See Also
    --------
    plot_spectra, plot_edges_over_time
    """
    network = _over_time(read_network(con))
    if (freqs := network.freqs) is None:
        raise ValueError("con has no frequencies. Compute it with freqs or bands.")
    if mask is not None:
        network = _blank_each_band(network, mask)
    if target is None:
        (node,) = find_columns([source], network.names)
        flows = node_flow(network)["outflow"].to_numpy()
        rows = flows.reshape(network.values.shape[1:])[node]
        name = f"Outflow of {source}"
    else:
        edge = find_columns([source, target], network.names).tolist()
        rows, name = network.values[*edge], network.edge_name(*edge)
    order = np.argsort(freqs, kind="stable")
    heatmap = _Heatmap(network, rows[order], events, vlim, cmap)
    ax = prepare_axes(ax, (8.0, 3.8))
    places = np.arange(len(order)) if network.bands else freqs[order]
    heatmap.draw(ax, _borders(places), network.measure)
    if network.bands:
        ax.set_yticks(places, [literal(list(network.bands)[index]) for index in order])
    else:
        ax.set_ylabel("Frequency (Hz)", fontsize=FONT + 1)
    return finish(ax, None, name if title is None else title)


def _blank_each_band(network: Network, mask: Mask) -> Network:
    values = network.values.copy()
    for index, band in enumerate(network.each_band):
        part = slice(None) if band is None else [index]
        masked = network.masked(mask, band).blanked()
        values[:, :, part] = masked.values[:, :, part] * masked.shown[..., None, None]
    return replace(network, values=values)


class _Heatmap:
    """Rows of values over a network's times, checked before any figure is made."""

    def __init__(
        self, network: Network, rows: Array, events: Events, vlim: Limits, cmap: Any
    ) -> None:
        self.network, self.rows, self.scale = network, rows, _scale(rows, vlim, cmap)
        self.marks = collect_marks(network.annotations, events)

    def draw(self, ax: Axes, row_borders: Array, label: str | None) -> None:
        """Draw the cells, the marks and, with a ``label``, the colour bar."""
        grid = (_borders(np.asarray(self.network.times)), row_borders)
        missing = np.isnan(self.rows)
        if len(self.rows):
            mesh = ax.pcolormesh(
                *grid, self.rows, cmap=self.scale.cmap, rasterized=True
            )
            mesh.set_norm(self.scale.norm)
        if missing.any():
            gaps = np.where(missing, 1.0, np.nan)
            ax.pcolormesh(*grid, gaps, cmap=MISSING_MAP, rasterized=True)
        ax.tick_params(labelsize=FONT, length=2, color=INK)
        ax.spines[:].set(color=INK, linewidth=0.6)
        ax.set_xlim(grid[0][0], grid[0][-1])
        ax.set_xlabel("Time (s)", fontsize=FONT + 1)
        mark_times(ax, self.marks)
        if label is not None:
            add_colorbar(ax, self.scale, label, self.rows, missing=missing.any())


def _over_time(network: Network) -> Network:
    if network.times is None:
        raise ValueError(
            "con has no times. Compute it with TimeVaryingVAR or sliding_connectivity, "
            "or draw it with plot_matrix."
        )
    return network.blanked()


def _size(n_rows: int) -> tuple[float, float]:
    return 8.0, float(np.clip(1.9 + 0.14 * n_rows, 3.8, 9))


def _scale(rows: Array, vlim: Limits, cmap: str | Colormap | None) -> ScalarMappable:
    """Reach the largest value, since the peaks of the strongest rows matter most."""
    finite = rows[np.isfinite(rows)]
    top = float(np.abs(finite).max(initial=0)) or 1.0
    scale = color_scale(
        (-top if finite.min(initial=0) < -1e-6 * top else 0.0, top), vlim, cmap
    )
    if vlim[1] is None and scale.get_clim()[0] == 0:
        scale.set_norm(PowerNorm(0.5, *scale.get_clim()))
    return scale


def _borders(times: Array) -> Array:
    """Return the borders of cells that are centred on the times."""
    if len(times) == 1:
        return times + [-0.5, 0.5]
    padded = np.pad(times, 1, mode="reflect", reflect_type="odd")
    return (padded[:-1] + padded[1:]) / 2
