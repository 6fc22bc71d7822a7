"""Which pairs of regions a cohort covers, as a table of coloured cells."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from .._measures.table import MEASURES
from .._model.network import read_network
from .._utils.docs import fill_doc
from .._utils.types import Array, Names
from ..stats._cohort.networks import Networks, count_coverage, stack_cohort
from ..stats._cohort.result import CohortTestResult
from ..stats._group.result import GroupTestResult
from ._canvas import FONT, INK, finish, label_direction, literal, prepare_axes, shorten
from ._colors import add_colorbar, color_scale

_MOST_ANNOTATED = 16  # regions; beyond this, numbers no longer fit in the cells


@fill_doc
def plot_coverage(
    result: GroupTestResult | CohortTestResult | Networks, *, ax: Axes | None = None
) -> Figure:
    """Draw how many subjects cover each pair of regions. Uncovered pairs are blank.

    Parameters
    ----------
    result : GroupTestResult | CohortTestResult | list of Connectivity
        What :func:`~sklearn_mvar.stats.group_test` returned, which counts the channel
        pairs too, or :func:`~sklearn_mvar.stats.cohort_test`, or one network for each
        subject.
    %(ax)s

    %(figure)s

    See Also
    --------
    plot_group_heatmaps, plot_seed
    """
    table, directed = _subjects(result)
    subjects, side = table.to_numpy(), table_side(len(table))
    texts, title = np.char.mod("%d", subjects), "Subjects"
    if isinstance(result, GroupTestResult):
        pairs = result.coverage["channel_pairs"].to_numpy()
        texts = np.char.add(texts, np.char.mod("\n(%d)", pairs))
        title = "Subjects (channel pairs)"
    ax = prepare_axes(ax, (side + 1, side))
    values = np.where(subjects > 0, subjects, np.nan)
    scale = color_scale((0, max(subjects.max(), 1)), (None, None), None)
    texts = np.where(subjects > 0, texts, "")
    draw_table(ax, list(table.index), values, scale, texts, directed)
    if len(subjects) <= _MOST_ANNOTATED:
        return finish(ax, None, title)
    add_colorbar(ax, scale, "Subjects", values)
    return finish(ax, None, "Coverage")


def _subjects(result: Any) -> tuple[pd.DataFrame, bool]:
    """Return the subjects of each pair, and whether pairs have a direction."""
    if isinstance(result, GroupTestResult):
        return result.coverage["subjects"], MEASURES[result.method].directed
    if isinstance(result, CohortTestResult):
        return result.coverage, read_network(result.mean).directed
    if not isinstance(result, Mapping | list | tuple):
        raise TypeError(
            "Expected the result of stats.group_test or stats.cohort_test, or a list "
            f"of networks; got {type(result).__name__}."
        )
    cohort = stack_cohort(result, None, paired=False)
    return count_coverage(cohort.values, cohort.names), cohort.first.directed


def draw_table(
    ax: Axes,
    names: Names,
    values: Array,
    scale: ScalarMappable,
    texts: Array,
    directed: bool,
) -> None:
    """Colour the cells, and write in them where there is room."""
    labels = [literal(shorten(name)) for name in names]
    ax.imshow(values, cmap=scale.cmap).set_norm(scale.norm)
    size, places = min(FONT, 450 / len(labels)), range(len(labels))
    upright = max(map(len, labels)) > 5
    ax.set_xticks(places, labels, fontsize=size, rotation=90 * upright)
    ax.set_yticks(places, labels, fontsize=size)
    ax.tick_params(length=0)
    ax.grid(False)
    ax.spines[:].set(color=INK, linewidth=0.6)
    if directed:
        label_direction(ax)
    if len(labels) <= _MOST_ANNOTATED:
        for row, column in np.argwhere(texts != ""):
            dark = abs(values[row, column]) > 0.45 * scale.get_clim()[1]
            style: dict[str, Any] = {"ha": "center", "va": "center", "size": FONT - 1}
            ax.text(
                column, row, texts[row, column], color="w" if dark else "k", **style
            )


def table_side(n_regions: int) -> float:
    """Return the inches that a table of so many regions needs."""
    return float(np.clip(0.5 * n_regions + 1.5, 4, 10))
