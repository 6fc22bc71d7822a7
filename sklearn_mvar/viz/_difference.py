"""A tested difference between two networks."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.figure import Figure

from .._model.containers import Container
from .._model.network import Band, Network, Time, read_network
from .._utils.checks import check_type
from .._utils.docs import fill_doc
from .._utils.types import Array, Regions
from ..stats._cohort.result import CohortTestResult
from ..stats._contrast.result import ContrastTestResult
from ._canvas import finish, square_side
from ._colors import Limits, network_limits, resolve_limits
from ._matrix import plot_matrix
from ._regions import sort_by_region


@fill_doc
def plot_difference(
    result: ContrastTestResult | CohortTestResult,
    *,
    regions: Regions | None = None,
    band: Band = None,
    time: Time = None,
    vlim: Limits = (None, None),
    cmap: str | Colormap | None = None,
    title: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw a difference as a matrix, with a dot on each significant edge.

    Red is stronger in the first condition and blue in the second. What too few
    subjects cover is grey.

    Parameters
    ----------
    result : ContrastTestResult | CohortTestResult
        What :func:`~sklearn_mvar.stats.contrast_test` returned, or
        :func:`~sklearn_mvar.stats.cohort_test` with ``others``.
    regions, band, time
        How to group the nodes and what to average, as in :func:`plot_matrix`. An edge
        has a dot if it is significant anywhere in what is averaged.
    vlim, cmap, title
        As in :func:`plot_matrix`. By default the scale is centred on zero, and the
        title counts the dots.
    %(ax)s

    %(figure)s

    See Also
    --------
    plot_matrix, plot_seed
    """
    whole = read_network(_difference(result))
    found = significant_within(result.significant, whole, band, time)
    network = whole.at_band(band).at_time(time)
    top = network_limits(network)[1]
    figure = plot_matrix(
        network,
        regions=regions,
        vlim=resolve_limits(vlim, (-top, top)),
        cmap=cmap,
        title=title,
        ax=ax,
    )
    ax = ax or figure.axes[0]
    sources, targets = np.nonzero(
        sort_by_region(replace(network, shown=found), regions)[0].shown
    )
    width = np.clip(0.55 * square_side(ax) / len(found), 2.5, 7)
    ax.scatter(
        targets, sources, s=width**2, c="w", edgecolors="k", linewidths=width / 7
    )
    if title is None:
        count = f"{found[network.pairs].sum():,} significant at {result.level:g} (dots)"
        title = ", ".join([*network.selection, count])
    return finish(ax, None, title)


def significant_within(
    significant: Array, whole: Network, band: Band, time: Time
) -> Array:
    """Return a mask of the pairs that are significant anywhere in a band and time."""
    marks = replace(whole, values=significant.reshape(whole.values.shape).astype(float))
    return marks.at_band(band).at_time(time).matrix > 0


def _difference(result: ContrastTestResult | CohortTestResult) -> Container:
    if isinstance(result, ContrastTestResult):
        return result.difference
    check_type(
        result,
        CohortTestResult,
        "Expected the result of stats.contrast_test or stats.cohort_test",
    )
    if result.paired is None:
        raise ValueError(
            "This cohort was compared with no others, so it has no difference. Draw "
            "result.mean with plot_matrix."
        )
    return result.mean
