"""The strongest edges, with their intervals."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._model.containers import Container, Interval
from .._model.network import (
    Band,
    Mask,
    Network,
    Time,
    match_network,
    read_band,
    read_interval,
    read_network,
)
from .._utils.docs import fill_doc
from .._utils.types import Array
from ._canvas import INK, add_legend, finish, label_axes, name_edges, prepare_axes
from ._colors import ESTIMATE, TRUTH


@fill_doc
def plot_strongest_edges(
    con: Container,
    *,
    interval: Interval | None = None,
    truth: Container | None = None,
    mask: Mask = None,
    band: Band = None,
    time: Time = None,
    n_edges: int | None = 20,
    title: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw the strongest edges as dots, one to a row, with bars for their intervals.

    Parameters
    ----------
    con : Connectivity | SpectralConnectivity | TemporalConnectivity
        The network.
    %(interval)s
    truth : Connectivity | SpectralConnectivity | TemporalConnectivity | None
        The same measure of a known model, to mark beside the estimate.
    mask, band, time
        What to show, as in :func:`plot_matrix`. Where that takes a mean over bands or
        times, the bars are the means of their bounds, which errs on the wide side.
    n_edges : int | None
        The most edges to draw; None draws all that are not zero.
    title : str | None
        The title; by default the selected band and time.
    %(ax)s

    %(figure)s

    See Also
    --------
    plot_matrix
    """
    whole, network = read_network(con), read_band(con, mask, band).at_time(time)
    edges = network.strongest(n_edges)
    rows = np.arange(len(edges[0]))

    def values(other: Network) -> Array:
        other = other if other.times is None else other.at_time(time)
        return other.at_band(band).matrix[edges]

    bounds = [values(end) for end in read_interval(interval, whole)]
    known = None if truth is None else values(match_network(read_network(truth), whole))
    ax = prepare_axes(ax, (6.0, float(np.clip(1.6 + 0.18 * len(rows), 2.6, 9))))
    key: dict[Artist, str] = {
        ax.scatter(network.matrix[edges], rows, s=20, c=ESTIMATE, zorder=3): "Estimate"
    }
    if bounds:
        key[ax.hlines(rows, bounds[0], bounds[1], ESTIMATE, lw=3, alpha=0.35)] = (
            "Interval"
        )
    if known is not None:
        key[ax.scatter(known, rows, s=50, c=TRUTH, marker="|", zorder=4)] = "Truth"
    ax.axvline(0, color=INK, linewidth=0.6)
    name_edges(ax, network, *edges)
    label_axes(ax, network.measure)
    if len(key) > 1:
        add_legend(ax, key, drop=34)
    return finish(ax, network, title)
