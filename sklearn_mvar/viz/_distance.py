"""Strength against distance."""

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._model.containers import Container
from .._model.network import Band, Mask, Time, read_band
from .._utils.docs import fill_doc
from ..anatomy._positions import Positions
from ..anatomy._proximity import proximity
from ._canvas import INK, add_legend, finish, label_axes, prepare_axes
from ._colors import ESTIMATE, TRUTH

_MOST_BINS, _PAIRS_A_BIN = 20, 12


@fill_doc
def plot_distance(
    con: Container,
    positions: Positions,
    *,
    mask: Mask = None,
    band: Band = None,
    time: Time = None,
    title: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw each edge's strength against the distance between its ends.

    Leakage and shared contacts join near pairs, so edges that end where the neighbours
    do deserve doubt. The line is the mean of all pairs at each distance.

    Parameters
    ----------
    con : Connectivity | SpectralConnectivity | TemporalConnectivity
        The network.
    positions : Raw | Info | DigMontage | dict | DataFrame
        The nodes' positions, in metres or millimetres. Nodes without one are left out.
    mask, band, time
        What to show, as in :func:`plot_matrix`. The other edges are drawn in grey.
    title : str | None
        The title; by default the selected band and time.
    %(ax)s

    %(figure)s

    See Also
    --------
    plot_electrodes, plot_distortion
    """
    network = read_band(con, mask, band).at_time(time)
    near, values = proximity(network.names, positions), network.matrix
    millimetres = 1000 * near.get("distance", np.nan * values)
    if not (known := network.pairs & ~np.isnan(millimetres + values)).any():
        raise ValueError("positions has no two nodes of con. Check their names.")
    ax = prepare_axes(ax, (6.5, 4.2))
    kinds = {
        "Masked": (~network.shown, "0.75", 4),
        "Neighbours": (network.shown & near["neighbours"], TRUTH, 12),
        "Other edges": (network.shown & ~near["neighbours"], ESTIMATE, 12),
    }
    key: dict[Artist, str] = {}
    for name, (chosen, color, size) in kinds.items():
        if (own := chosen & known).any():
            dots = ax.scatter(millimetres[own], values[own], size, color, linewidths=0)
            dots.set_rasterized(own.sum() > 2000)
            key[dots] = name
    pairs = pd.DataFrame({"x": millimetres[known], "y": values[known]}).sort_values("x")
    n_bins = min(len(pairs) // _PAIRS_A_BIN + 1, _MOST_BINS)
    means = pairs.groupby(np.arange(len(pairs)) * n_bins // len(pairs)).mean()
    key[ax.plot(means["x"], means["y"], color=INK, linewidth=1)[0]] = "Mean"
    if values[known].min() >= 0:  # on a linear axis, only the neighbours would show
        ax.set_yscale("function", functions=(lambda y: np.sqrt(y.clip(0)), np.square))
        ax.set_ylim(bottom=0)
    ax.set_xlim(left=0)
    label_axes(ax, "Distance (mm)", network.measure)
    add_legend(ax, key, drop=34)
    return finish(ax, network, title)
