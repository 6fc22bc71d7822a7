"""A source-by-target grid of spectra."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._data.channels import check_names, find_columns
from .._model.containers import Container, Interval
from .._model.network import (
    Mask,
    Network,
    Time,
    match_network,
    read_interval,
    read_network,
)
from .._utils.docs import fill_doc
from .._utils.types import Array, Names
from ._canvas import (
    FONT,
    INK,
    add_legend,
    extent,
    finish,
    fit_labels,
    fit_names,
    label_direction,
    literal,
    prepare_axes,
    shorten,
    text_width,
)
from ._colors import ESTIMATE, MISSING, TRUTH, Limits, resolve_limits

_MOST_NODES = 8
_FILL = 0.86  # the share of its cell that a panel takes


@fill_doc
def plot_spectra(
    con: Container,
    *,
    picks: Sequence[str] | None = None,
    truth: Container | None = None,
    interval: Interval | None = None,
    mask: Mask = None,
    time: Time = None,
    vlim: Limits = (None, None),
    title: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw a grid of spectra, with sources in rows and targets in columns.

    All panels share their scales. Bands are drawn as steps of equal width. A panel is
    grey if its edge was not computed (NaN), and absent if it is masked.

    Parameters
    ----------
    con : SpectralConnectivity | SpectroTemporalConnectivity
        A network by frequency or by band.
    picks : list of str | None
        The names of the nodes to show. By default all of them, or, of more than
        eight, the eight that the strongest edges join.
    truth : SpectralConnectivity | SpectroTemporalConnectivity | None
        The same measure of a known model, to draw over the estimate.
    %(interval)s
    mask, time
        What to show, as in :func:`plot_matrix`.
    vlim : tuple of (float | None)
        The ends of the vertical scale, at which curves are cut off; by default it
        holds them all.
    title : str | None
        The title; by default the selected time and the share of the nodes shown.
    ax : Axes | None
        One axes, which takes the whole grid; by default a new figure.

    %(figure)s

    See Also
    --------
    plot_time_frequency
    """
    whole = read_network(con, mask)
    if whole.freqs is None:
        raise ValueError(
            "con has no frequencies. Compute it with freqs or bands, or draw it with "
            "plot_matrix."
        )
    layers = {ESTIMATE: _pick(whole.at_time(time), picks)}
    network = layers[ESTIMATE]
    if truth is not None:
        known = match_network(read_network(truth), whole)
        known = known if known.times is None else known.at_time(time)
        layers[TRUTH] = known.take(find_columns(network.names, known.names))
    bounds = [
        end.at_time(time).take(find_columns(network.names, end.names))
        for end in read_interval(interval, whole)
    ]
    n_nodes = len(network.names)
    visible = network.shown & ~np.eye(n_nodes, dtype=bool)
    limits = _limits([*layers.values(), *bounds], visible, vlim)
    side = float(np.clip(1.8 + 0.8 * n_nodes, 4, 10))
    ax = prepare_axes(ax, (1.15 * side, side))

    _draw_panels(ax, network, visible)
    shade = _draw_area(ax, bounds or [network], visible, limits)
    lines = {
        _draw_curves(ax, layer, visible, limits, color): name
        for (color, layer), name in zip(
            layers.items(), ["Estimate", "Truth"], strict=False
        )
    }
    _name_nodes(ax, network)
    _add_scales(ax, network, limits)
    if truth is not None or bounds:
        add_legend(
            ax,
            lines | ({shade: "Interval"} if bounds else {}),
            drop=28 + text_width(network.bands, FONT - 2.5),
        )
    return finish(ax, network, title)


def _pick(network: Network, picks: Names | None) -> Network:
    if picks is not None:
        names = check_names(picks, np.size(picks))
        if len(names) < 2:
            raise ValueError(f"picks must name at least two nodes; got {picks!r}.")
        return network.take(find_columns(names, network.names))
    n_nodes = len(network.names)
    if n_nodes <= _MOST_NODES:
        return network
    ranked = np.r_[np.column_stack(network.strongest()).ravel(), :n_nodes]
    nodes = np.sort(list(dict.fromkeys(ranked))[:_MOST_NODES])
    words = f"{_MOST_NODES} of {n_nodes} nodes, with the strongest edges"
    return replace(network.take(nodes), selection=(words, *network.selection))


def _limits(layers: list[Network], visible: Array, vlim: Limits) -> tuple[float, float]:
    values = np.concatenate([layer.values[visible].ravel() for layer in layers])
    values = values[np.isfinite(values)]
    top = np.abs(values).max(initial=0) or 1.0
    bottom = values.min(initial=0)
    return resolve_limits(vlim, (bottom if bottom < -1e-6 * top else 0.0, 1.05 * top))


def _abscissae(network: Network) -> tuple[Array, Array]:
    """Return which value each vertex of a curve takes, and its place from 0 to 1."""
    freqs = np.asarray(network.freqs)
    if network.bands or np.ptp(freqs) == 0:
        steps = np.arange(2 * len(freqs))
        return steps // 2, (steps + 1) // 2 / len(freqs)
    order = np.argsort(freqs)
    return order, (freqs[order] - freqs.min()) / np.ptp(freqs)


def _in_cells(cells: Array, x: Array, y: Array) -> Array:
    """Move (x, y) in the unit square into each cell; (n_cells, n_points, 2)."""
    rows, columns = np.nonzero(cells)
    across = columns[:, np.newaxis] + _FILL * (x - 0.5)
    down = rows[:, np.newaxis] - _FILL * (y - 0.5)
    return np.stack([across, down], axis=-1)


def _draw_panels(ax: Axes, network: Network, visible: Array) -> None:
    missing = np.isnan(network.matrix) & ~np.eye(len(visible), dtype=bool)
    x, y = np.array([[0, 1, 1, 0], [0, 0, 1, 1]])
    for cells, color in (visible & ~missing, "0.955"), (missing, MISSING):
        panels = PolyCollection(list(_in_cells(cells, x, y)), facecolors=color)
        ax.add_collection(panels, autolim=False)


def _heights(network: Network, visible: Array, limits: tuple[float, float]) -> Array:
    """Return the vertices of each visible curve, from 0 to 1."""
    values = network.values[visible][:, _abscissae(network)[0], 0]
    return ((values - limits[0]) / (limits[1] - limits[0])).clip(0, 1)


def _draw_area(
    ax: Axes, borders: list[Network], visible: Array, limits: tuple[float, float]
) -> PolyCollection:
    """Shade between two networks, or between one and zero."""
    x = _abscissae(borders[0])[1]
    zero = np.clip(-limits[0] / (limits[1] - limits[0]), 0, 1)
    top, *rest = (
        np.nan_to_num(_heights(b, visible, limits), nan=zero) for b in borders
    )
    bottom = rest[0] if rest else np.full_like(top, zero)
    areas = _in_cells(visible, np.r_[x, x[::-1]], np.c_[top, bottom[:, ::-1]])
    fill = PolyCollection(list(areas), facecolors=ESTIMATE, alpha=0.25)
    ax.add_collection(fill, autolim=False)
    return fill


def _draw_curves(
    ax: Axes, network: Network, visible: Array, limits: tuple[float, float], color: str
) -> LineCollection:
    x, y = _abscissae(network)[1], _heights(network, visible, limits)
    width = float(np.clip(12 / len(visible), 0.3, 1.2))
    curves = LineCollection(list(_in_cells(visible, x, y)), colors=color, lw=width)
    ax.add_collection(curves, autolim=False)
    return curves


def _name_nodes(ax: Axes, network: Network) -> None:
    names, n_nodes = [shorten(name) for name in network.names], len(network.names)
    pitch = extent(ax) / n_nodes
    names, size, step = fit_names(names, pitch.min(), max(0.8 * pitch[0], 70))
    labels = [literal(name) for name in names[::step]]
    upright = text_width(names, size) > 0.85 * pitch[0]
    ax.xaxis.tick_top()
    ax.xaxis.set_label_position("top")
    ax.set_xticks(range(0, n_nodes, step), labels, rotation=90 * upright)
    ax.set_yticks(range(0, n_nodes, step), labels)
    ax.tick_params(length=0, labelsize=size)
    ax.grid(False)
    ax.set(xlim=(-0.5, n_nodes - 0.5), ylim=(n_nodes - 0.5, -0.5), frame_on=False)
    if network.directed:
        label_direction(ax)


def _add_scales(ax: Axes, network: Network, limits: tuple[float, float]) -> None:
    """Mark frequencies below the columns and values beside the rows."""
    n_nodes, freqs = len(network.names), np.asarray(network.freqs)
    if network.bands or np.ptp(freqs) == 0:
        x = (np.arange(len(freqs)) + 0.5) / len(freqs)
        across = list(network.bands) or [f"{freq:g}" for freq in freqs]
    else:
        x, across = _round_ticks(freqs.min(), freqs.max())
    y, up = _round_ticks(*limits)
    pitch = _FILL * extent(ax) / n_nodes
    cells = np.arange(n_nodes)[:, np.newaxis]
    bottom, right = ax.secondary_xaxis("bottom"), ax.secondary_yaxis("right")
    if pitch.min() > 25:  # smaller panels have no room for a scale
        across = [literal(shorten(label)) for label in across]
        step = fit_labels(pitch[0] / len(x))[1]
        bottom.set_ticks(
            (cells + _FILL * (x[::step] - 0.5)).ravel(), across[::step] * n_nodes
        )
        right.set_ticks((cells - _FILL * (y - 0.5)).ravel(), up * n_nodes)
        ranges = "", ""
    else:
        bottom.set_ticks([])
        right.set_ticks([])
        ranges = (
            f", {freqs.min():g} to {freqs.max():g}",
            f", {limits[0]:.2g} to {limits[1]:.2g}",
        )
    for scale in bottom, right:
        scale.tick_params(labelsize=FONT - 2.5, length=2, pad=1.5, color=INK)
        scale.spines[:].set_visible(False)
    right.tick_params(length=0, pad=2)  # a tick before a number reads as a minus sign
    if text_width(across, FONT - 2.5) > 0.9 * pitch[0] / len(x):
        bottom.tick_params(labelrotation=90)
    xlabel = "Band" if network.bands else f"Frequency (Hz){ranges[0]}"
    bottom.set_xlabel(xlabel, fontsize=FONT + 1)
    right.set_ylabel(literal(network.measure) + ranges[1], fontsize=FONT + 1)


def _round_ticks(low: float, high: float) -> tuple[Array, list[str]]:
    """Return the places, from 0 to 1, and the labels of two or three round values."""
    candidates = MaxNLocator(3, steps=[1, 2, 5, 10]).tick_values(low, high)
    ticks = np.array([tick for tick in candidates if low <= tick <= high])
    return (ticks - low) / (high - low), [f"{tick:g}" for tick in ticks]
