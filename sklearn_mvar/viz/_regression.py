"""One edge against the variable of a regression."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._data.channels import find_columns
from .._model.network import read_network
from .._utils.checks import check_type
from .._utils.docs import fill_doc
from ..stats._regression.design import residuals
from ..stats._regression.result import RegressionResult
from ._canvas import INK, finish, label_axes, prepare_axes, shorten
from ._colors import ESTIMATE


@fill_doc
def plot_regression(
    result: RegressionResult,
    source: str | None = None,
    target: str | None = None,
    *,
    band: str | None = None,
    title: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw one edge's value in each subject or trial against the variable.

    The covariates are regressed out of both, so the line has the result's slope. The
    values of single trials are noisy, and can be negative.

    Parameters
    ----------
    result : RegressionResult
        That of :func:`~sklearn_mvar.stats.cohort_regression` or
        :func:`~sklearn_mvar.stats.trial_regression`.
    source, target, band : str | None
        The edge, and its band. Of the edges that match, that with the lowest p-value is
        drawn.
    title : str | None
        The title; by default the edge and its adjusted p-value.
    %(ax)s

    %(figure)s

    See Also
    --------
    plot_matrix : Draws ``result.slope``, with the result as its mask.
    """
    check_type(result, RegressionResult, "result must be that of a regression")
    frame, network = result.to_frame(), read_network(result.slope)
    wanted = {"source": source, "target": target, "band": band}
    for column, name in wanted.items():
        frame = frame if name is None else frame[frame.get(column, frame["n"]) == name]
    if frame.empty:
        raise ValueError(
            f"No tested edge has the source {source!r}, the target {target!r} and the "
            f"band {band!r}. The result's to_frame lists them."
        )
    row = frame.iloc[0]
    nodes = find_columns([row["source"], row["target"]], result.names)
    further = [list(axis).index(row[name]) for name, axis in network.axes.items()]
    values = result.values[:, *nodes, *further]
    known = ~np.isnan(values)
    both = np.column_stack([result.variable, values])[known]
    x, y = (residuals(both, result.covariates[known]) + both.mean(axis=0)).T
    ax = prepare_axes(ax, (5.5, 4.2))
    ax.scatter(x, y, 18, ESTIMATE, alpha=0.8, linewidths=0)
    ends = np.array([x.min(), x.max()])
    ax.plot(ends, y.mean() + row["slope"] * (ends - x.mean()), color=INK, linewidth=1.2)
    net = ", net of covariates" * (result.covariates.shape[1] > 1)
    measure = network.measure.removeprefix("Slope of ")
    label_axes(ax, f"{result.variable.name}{net}", f"{measure}{net}")
    edge = " \N{RIGHTWARDS ARROW} ".join(
        shorten(row[end], 24) for end in ("source", "target")
    )
    facts = [edge, *(str(row[name]) for name in network.axes)]
    default = f"{', '.join(facts)}: adjusted p = {row['adjusted_p_value']:.2g}"
    return finish(ax, None, default if title is None else title)
