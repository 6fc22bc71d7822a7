"""What flows into and out of nodes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._model.containers import Container
from .._model.network import (
    Band,
    Mask,
    Network,
    Time,
    computed_mean,
    read_band,
    read_network,
)
from .._utils.checks import check_option, check_type
from .._utils.docs import fill_doc
from .._utils.types import Array, Regions
from ..graph import node_flow
from ..stats._cohort.result import CohortTestResult
from ._canvas import (
    FONT,
    INK,
    add_legend,
    finish,
    label_axes,
    name_rows,
    new_grid,
    prepare_axes,
    shorten,
)
from ._colors import ESTIMATE, TRUTH
from ._difference import significant_within

_MOST_NODES = 60


@fill_doc
def plot_node_flow(
    con: Container,
    *,
    regions: Regions | None = None,
    mask: Mask = None,
    band: Band = None,
    time: Time = None,
    title: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw each node's outflow to the right and its inflow to the left.

    The values are those of :func:`sklearn_mvar.graph.node_flow`. Nodes are sorted by
    their net flow, senders first; of more than 60, those nearest to balance are left
    out.

    Parameters
    ----------
    con : Connectivity
        A directed network, or its spectral, temporal or spectro-temporal form.
    regions : dict | list | None
        The region of each node, to draw the flows between regions.
    mask, band, time, title
        What to show, as in :func:`plot_matrix`.
    %(ax)s

    %(figure)s

    See Also
    --------
    plot_outflow_over_time
    """
    network = read_band(con, mask, band).at_time(time)
    every = node_flow(network, regions=regions, mask=network.shown)
    flow = every.loc[
        every["net_flow"].abs().sort_values(ascending=False).index[:_MOST_NODES]
    ]
    flow = flow.sort_values("net_flow", ascending=False)
    ax = prepare_axes(ax, (6.0, float(np.clip(1.8 + 0.16 * len(flow), 2.8, 9))))
    rows = np.arange(len(flow))
    key: dict[Any, str] = {
        ax.barh(rows, -flow["inflow"], color=ESTIMATE, alpha=0.6): "Inflow",
        ax.barh(rows, flow["outflow"], color=TRUTH, alpha=0.6): "Outflow",
        ax.scatter(flow["net_flow"], rows, s=12, c="k", zorder=3): "Net flow",
    }
    ax.axvline(0, color=INK, linewidth=0.6)
    ax.locator_params(axis="x", nbins=6)
    part = f"{len(flow)} of {len(every)} nodes" if len(flow) < len(every) else None
    label_axes(ax, f"{network.measure}, mean over the other nodes", part)
    name_rows(ax, [shorten(name) for name in flow.index])
    add_legend(ax, key, drop=34)
    return finish(ax, network, title)


@fill_doc
def plot_seed(
    result: CohortTestResult,
    seed: str,
    *,
    band: Band = None,
    time: Time = None,
    labels: tuple[str, str] = ("networks", "others"),
    axes: Sequence[Axes] | Array | None = None,
) -> Figure:
    """Draw one region's inflow from each other region, and its outflow to it.

    Each subject is a dot, and a bar is the mean of those who cover the pair. A star
    marks a significant difference.

    Parameters
    ----------
    result : CohortTestResult
        What :func:`~sklearn_mvar.stats.cohort_test` returned.
    seed : str
        The region.
    band, time
        What to average, as in :func:`plot_matrix`.
    labels : tuple of str
        The names of the two conditions or groups, if there are two.
    axes : pair of Axes | None
        Where to draw the inflow and the outflow; by default a new figure.

    %(figure)s

    See Also
    --------
    plot_difference, plot_coverage
    """
    check_type(result, CohortTestResult, "Expected the result of stats.cohort_test")
    check_option("seed", seed, result.names)
    whole, node = read_network(result.mean), result.names.index(seed)
    groups = [_matrices(values, whole, band, time) for values in result.values]
    found = significant_within(result.significant, whole, band, time)
    known = ~np.isnan(np.concatenate(groups)).all(axis=0)
    partners = np.flatnonzero(known[node] | known[:, node])
    if axes is None:
        height = np.clip(1.8 + 0.2 * len(partners) * len(groups), 3, 11)
        axes = new_grid(1, 2, (9.0, float(height)))[0]
        axes[1].sharex(axes[0])
    if np.asarray(axes).shape != (2,):
        raise ValueError("axes must hold two Axes: for the inflow and for the outflow.")
    sides: dict[str, Any] = {"Into": (partners, node), "Out of": (node, partners)}
    selection = whole.at_band(band).at_time(time).selection
    for ax, (word, edges) in zip(axes, sides.items(), strict=True):
        bars = _draw_subjects(ax, [g[:, *edges] for g in groups], found[edges])
        label_axes(ax, whole.measure.removeprefix("Difference in " * (len(groups) - 1)))
        name_rows(ax, [shorten(result.names[partner]) for partner in partners])
        word = word if whole.directed else "With"
        finish(ax, None, ", ".join([f"{word} {shorten(seed)}", *selection]))
    axes[1].tick_params(labelleft=False)
    if len(bars) > 1:
        add_legend(axes[1], dict(zip(bars, labels, strict=True)), drop=34)
    return axes[0].figure.figure


def _matrices(values: Array, whole: Network, band: Band, time: Time) -> Array:
    """Reduce each subject's network to [source, target]."""
    each = (replace(whole, values=own.reshape(whole.values.shape)) for own in values)
    return np.array([one.at_band(band).at_time(time).matrix for one in each])


def _draw_subjects(ax: Axes, groups: list[Array], found: Array) -> list[Any]:
    """Draw groups of (n_subjects, n_rows) side by side; return their bars."""
    bars, height = [], 0.8 / len(groups)
    for index, (values, color) in enumerate(
        zip(groups, (ESTIMATE, TRUTH), strict=False)
    ):
        rows = np.arange(len(found)) - 0.4 + (index + 0.5) * height
        bars.append(
            ax.barh(rows, computed_mean(values, 0), height, color=color, alpha=0.35)
        )
        # A subject has the same place in every row.
        offsets = height * np.linspace(-0.3, 0.3, len(values))[:, np.newaxis]
        ax.scatter(values, rows + offsets, s=9, c=color, linewidths=0, zorder=3)
    ax.margins(x=0.12)
    ax.locator_params(axis="x", nbins=4)
    for row in np.flatnonzero(found).tolist():
        place = ax.get_yaxis_transform()
        ax.text(0.93, row, "★", transform=place, va="center", size=FONT, color=INK)
    return bars
