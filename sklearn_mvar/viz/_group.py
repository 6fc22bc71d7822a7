"""Figures of a group test. In all of them, a pair that nobody covers is blank."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._data.channels import find_columns
from .._measures.table import MEASURES
from .._model.containers import Unpacked, make_container, unpack
from .._utils.checks import check_type
from .._utils.docs import fill_doc
from .._utils.types import Array, Names
from ..stats._group.result import GroupTestResult
from ._canvas import FONT, INK, finish, literal, new_grid, shorten
from ._circle import plot_circle
from ._colors import Limits, add_colorbar, color_scale
from ._coverage import draw_table, table_side

_NOT_SIGNIFICANT = ListedColormap(["0.9"])
_MOST_PANELS = 12  # regions
_CHANGES = {1: "rise", -1: "fall", 0: "change"}


@fill_doc
def plot_group_network(
    result: GroupTestResult, *, axes: Sequence[Axes] | Array | None = None
) -> Figure:
    """Draw the significant region pairs on a circle, beside a table of all tests.

    The table gives adjusted p-values, within regions too. Significant pairs take the
    colour of their statistic, other tested pairs are grey, and the rest are blank.

    Parameters
    ----------
    result : GroupTestResult
        What :func:`sklearn_mvar.stats.group_test` returned.
    axes : pair of Axes | None
        Where to draw the circle and the table; by default a new figure.

    %(figure)s

    See Also
    --------
    plot_group_heatmaps, plot_coverage
    """
    names = _regions(result)
    if axes is None:
        side = table_side(len(names))
        axes = new_grid(1, 2, (2 * side + 1, side))[0]
    if np.asarray(axes).shape != (2,):
        raise ValueError("axes must hold two Axes: for the circle and for the table.")
    shown = result.to_mask().to_numpy()
    values = np.where(shown, result.statistic, np.nan)
    top = max(np.abs(values[shown]).max(initial=0), 0.05)
    scale = color_scale((0 if result.tail == 1 else -top, top), (None, None), None)
    change = _CHANGES[result.tail]
    plot_circle(
        make_container(result.statistic.to_numpy(), names, result.method),
        mask=shown,
        vlim=scale.get_clim(),
        colorbar=False,
        title=f"{MEASURES[result.method].label}: significant {change}s",
        ax=axes[0],
    )
    ax, p_values = axes[1], result.adjusted_p_values.to_numpy()
    ax.imshow(np.where(np.isnan(p_values), np.nan, 0.0), cmap=_NOT_SIGNIFICANT)
    texts = np.where(p_values < 1e-3, "<0.001", np.char.mod("%.3f", p_values))
    texts = np.where(np.isnan(p_values), "", texts)
    draw_table(ax, names, values, scale, texts, MEASURES[result.method].directed)
    add_colorbar(ax, scale, f"{change.capitalize()} in the share marked", values)
    correction = result.correction or "no correction"
    return finish(ax, None, f"p-values ({correction}, level {result.level:g})")


@fill_doc
def plot_group_heatmaps(
    result: GroupTestResult,
    *,
    regions: Names | None = None,
    vlim: Limits = (None, None),
    cmap: str | Colormap | None = None,
) -> Figure:
    """Draw each region pair's share of marked channel pairs over time and band.

    Sources are in rows and targets in columns; for PLV each pair is drawn once.
    Significant pairs have a red frame.

    Parameters
    ----------
    result : GroupTestResult
        What :func:`sklearn_mvar.stats.group_test` returned.
    regions : list of str | None
        The regions to show, in order, at most 12; by default all.
    vlim : tuple of (float | None)
        The ends of the colour scale; by default 0 and 1, or -1 and 1 with falls.
    cmap : str | Colormap | None
        The colour map.

    %(figure)s

    See Also
    --------
    plot_group_network, plot_coverage
    """
    names = _regions(result)
    wanted = names if regions is None else np.atleast_1d(regions).tolist()
    index = find_columns(wanted, names)
    if not 0 < len(index) <= _MOST_PANELS:
        raise ValueError(
            f"{len(index)} regions do not fit in one figure of heatmaps. Name 1 to "
            f"{_MOST_PANELS} of them in regions."
        )
    scale = color_scale((0 if result.tail == 1 else -1, 1), vlim, cmap)
    size = len(index)
    axes = new_grid(size, size, (1.7 * size + 2, 1.25 * size + 1))
    maps, table = unpack(result.heatmaps), result.significant.to_numpy()
    drawn = result.p_values.notna().to_numpy()[np.ix_(index, index)]
    measure = MEASURES[result.method]
    drawn = drawn if measure.directed else np.tril(drawn)
    for (row, column), ax in np.ndenumerate(axes):
        ax.set(xticks=[], yticks=[], frame_on=drawn[row, column])
        if drawn[row, column]:
            pair = index[row], index[column]
            ticks = not drawn[row + 1 :, column].any(), not drawn[row, :column].any()
            _draw_heatmap(ax, maps, maps.values[pair], scale, *ticks)
            if table[pair]:
                ax.spines[:].set(color="crimson", linewidth=2)
    for top, left, region in zip(axes[0], axes[:, 0], index, strict=True):
        top.set_title(literal(shorten(names[region], 24)), fontsize=FONT + 1)
        left.set_ylabel(literal(shorten(names[region], 18)), fontsize=FONT + 1)
    fig = axes[0, 0].figure.figure
    bar = fig.colorbar(scale, ax=axes, shrink=min(1, 2.5 / size))
    bar.set_label("Share of channel pairs marked", fontsize=FONT + 1)
    fig.supxlabel("Time (s)", fontsize=FONT + 1)
    fig.suptitle(measure.label + ", from row to column" * measure.directed)
    return fig


def _regions(result: GroupTestResult) -> list[str]:
    check_type(result, GroupTestResult, "Expected the result of stats.group_test")
    return list(result.p_values.index)


def _draw_heatmap(
    ax: Axes,
    maps: Unpacked,
    values: Array,
    scale: ScalarMappable,
    name_times: bool,
    name_bands: bool,
) -> None:
    times, bands = np.asarray(maps.times), list(maps.bands)
    half = np.diff(times).mean() / 2
    ax.imshow(
        values,
        cmap=scale.cmap,
        extent=(times[0] - half, times[-1] + half, -0.5, len(bands) - 0.5),
        origin="lower",
        aspect="auto",
        interpolation="none",
    ).set_norm(scale.norm)
    if times[0] < 0 < times[-1]:
        ax.axvline(0, color=INK, linewidth=0.6)
    if name_times:
        ax.xaxis.set_major_locator(MaxNLocator(4))
    if name_bands:
        ax.set_yticks(range(len(bands)), [literal(band) for band in bands])
    ax.tick_params(labelsize=FONT - 2, length=2)
    ax.grid(False)
    ax.spines[:].set(color="0.6", linewidth=0.5)
