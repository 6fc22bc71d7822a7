"""The agreement of two parts of a recording against their duration."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from .._utils.checks import check_type
from .._utils.docs import fill_doc
from ..stats._reliability.result import ReliabilityResult
from ._canvas import FONT, INK, add_legend, finish, label_axes, prepare_axes
from ._colors import ESTIMATE, TRUTH

_COLORS = {"all": INK, "near": TRUTH, "far": ESTIMATE}
_AHEAD = 8  # times the recording's duration, up to which the forecast is drawn


@fill_doc
def plot_reliability(
    result: ReliabilityResult, *, title: str | None = None, ax: Axes | None = None
) -> Figure:
    """Draw how the agreement of strengths grows with the duration.

    Dots are measured, with their 95 percent intervals. Dashed lines are the forecast.

    Parameters
    ----------
    result : ReliabilityResult
        The result of :func:`~sklearn_mvar.stats.reliability`.
    title : str | None
        The title.
    %(ax)s

    %(figure)s

    See Also
    --------
    plot_distance
    """
    check_type(result, ReliabilityResult, "result must be that of stats.reliability")
    ax, key = prepare_axes(ax, (6.5, 4.4)), dict[Artist, str]()
    ahead = result.seconds * np.geomspace(0.5, _AHEAD)
    for pairs, own in result.agreement.dropna().groupby("pairs", sort=False):
        color, centre = _COLORS[pairs], own["agreement"]
        errors = centre - own["low"], own["high"] - centre
        dots = ax.errorbar(
            own["seconds"], centre, errors, fmt="o-", color=color, ms=4, lw=1
        )
        forecast = [result.expected(seconds, pairs) for seconds in ahead]
        ax.plot(ahead, forecast, "--", color=color, linewidth=1)
        key[dots[0]] = f"{pairs.capitalize()} pairs"
    ax.axvline(result.seconds, color="0.7", linewidth=0.8)
    place = ax.get_xaxis_transform()
    ax.text(
        result.seconds,
        0.02,
        " This recording",
        size=FONT - 1,
        color=INK,
        transform=place,
    )
    ax.set(xscale="log", ylim=(min(ax.get_ylim()[0], 0), 1.02))
    ax.xaxis.set_major_formatter(ScalarFormatter())
    label_axes(ax, "Duration of each part (s)", "Correlation of two parts' strengths")
    if key:
        add_legend(ax, key, drop=34)
    return finish(ax, None, title)
