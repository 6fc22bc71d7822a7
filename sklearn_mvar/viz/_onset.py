"""The networks around a seizure's onset, and each channel's change in outflow."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._utils.checks import check_integer, check_type
from .._utils.docs import fill_doc
from .._utils.types import Array
from ..stats._onset.result import OnsetZoneResult
from ._canvas import (
    FONT,
    INK,
    finish,
    literal,
    new_grid,
    prepare_axes,
    shorten,
    square_size,
)
from ._circle import plot_circle

_CANDIDATE, _OTHER = "#b5482a", "#9db4c6"
_MOST_BARS = 100


@fill_doc
def plot_onset_networks(
    result: OnsetZoneResult,
    *,
    n_edges: int | None = None,
    axes: Sequence[Axes] | Array | None = None,
) -> Figure:
    """Draw the network of each period on a circle, grouped by its clusters.

    The edges are those above the null threshold, or without a null the strongest. All
    periods share one colour scale. Channels in no cluster are grouped under a dash.

    Parameters
    ----------
    result : OnsetZoneResult
        The result of :func:`sklearn_mvar.stats.onset_zone`.
    n_edges : int | None
        The most edges to draw in a period, as in :func:`plot_circle`.
    axes : sequence of Axes | None
        Axes for each period; by default a new figure.

    %(figure)s

    See Also
    --------
    plot_outflow_change
    """
    check_type(result, OnsetZoneResult, "Expected the result of stats.onset_zone")
    con, periods = result.networks, list(result.n_segments.index)
    axes = _period_axes(axes, len(periods), con.n_nodes)
    top = con.get_data("dense")[~np.eye(con.n_nodes, dtype=bool)].max() or 1.0
    half = (con.times[1] - con.times[0]) / 2
    for index, (period, time) in enumerate(zip(periods, con.times, strict=True)):
        labels = None if result.labels is None else result.labels[period]
        figure = plot_circle(
            con,
            regions=None if labels is None else _cluster_names(labels),
            mask=None if result.support is None else result.support[..., index],
            time=time,
            n_edges=n_edges,
            vlim=(0, top),
            title=f"{period.capitalize()}: {time - half:g} to {time + half:g} s",
            ax=axes[index],
        )
    return figure


@fill_doc
def plot_outflow_change(
    result: OnsetZoneResult, *, n_channels: int | None = None, ax: Axes | None = None
) -> Figure:
    """Draw each channel's change in outflow at the onset, the largest rise first.

    Parameters
    ----------
    result : OnsetZoneResult
        The result of :func:`sklearn_mvar.stats.onset_zone`.
    n_channels : int | None
        How many of the top channels to show; by default up to 100.
    %(ax)s

    %(figure)s

    See Also
    --------
    plot_onset_networks
    """
    check_type(result, OnsetZoneResult, "Expected the result of stats.onset_zone")
    count = (
        _MOST_BARS if n_channels is None else check_integer("n_channels", n_channels)
    )
    table = result.table.head(count)
    ax = prepare_axes(ax, (max(6.0, 1.5 + 0.12 * len(table)), 3.8))
    places, chosen = np.arange(len(table)), table["candidate"].to_numpy()
    for shown, color, label in (
        (chosen, _CANDIDATE, "At the onset: candidate"),
        (~chosen, _OTHER, "At the onset"),
    ):
        if shown.any():
            ax.bar(places[shown], table["change"][shown], color=color, label=label)
    ax.plot(places, table["baseline_change"], ".", color=INK, label="Before the onset")
    if (found := table.index.isin(result.significant)).any():
        tops = table["change"][found]
        ax.plot(
            places[found], tops, "k*", markeredgecolor="w", ms=11, label="Significant"
        )
    ax.axhline(result.threshold, color=INK, ls="--", lw=0.8, label="Largest before")
    ax.axhline(0, color=INK, lw=0.6)
    names = [literal(shorten(name)) for name in table.index]
    ax.set_xticks(places, names, rotation=90, fontsize=FONT - 1 - (len(names) > 40))
    ax.set_xlim(-0.7, len(table) - 0.3)
    ax.set_ylabel(f"Change in outflow ({result.networks.method.replace('_', ' ')})")
    if len(table) < len(result.table):
        ax.set_xlabel(f"The first {len(table)} of {len(result.table)} channels")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(
        fontsize=FONT - 1,
        frameon=False,
        columnspacing=1.0,
        loc="lower center",
        bbox_to_anchor=(0.5, 1.0),
        ncols=3,
    )
    return finish(ax, None, None)


def _period_axes(axes: Any, n_periods: int, n_nodes: int) -> list[Axes]:
    if axes is None:
        n_rows, n_columns = (2, 2) if n_periods == 4 else (1, n_periods)
        width, height = 0.85 * np.array(square_size(n_nodes))
        axes = new_grid(n_rows, n_columns, (n_columns * width, n_rows * height))
    if np.size(axes) != n_periods:
        raise ValueError(
            f"axes must hold one Axes for each of the {n_periods} periods; got "
            f"{np.size(axes)}."
        )
    return list(np.ravel(axes))


def _cluster_names(labels: pd.Series) -> dict[str, str]:
    """Give clusters of two channels or more a number, and the rest a dash."""
    numbers = pd.factorize(labels.where(labels.duplicated(keep=False)))[0] + 1
    return {
        name: str(number) if number else "–"
        for name, number in zip(labels.index, numbers, strict=True)
    }
