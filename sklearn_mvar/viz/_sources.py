"""Where the sources of a fit lie, among the channels."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, FancyArrowPatch

from .._estimators.base import as_model
from .._estimators.driving import channel_model
from .._estimators.wrappers import Wrapped, as_fitted
from .._model.located import sources_of
from .._model.var_model import VARModel
from .._utils.docs import fill_doc
from .._utils.types import Array
from ..anatomy._positions import Positions, in_millimetres, read_positions
from ._canvas import FONT, INK, label_axes, literal, new_figure, shorten
from ._colors import ESTIMATE, TRUTH
from ._map import ENDS, VIEWS

_SIZE = 12.5, 5.0  # inches
_MOST_NAMED = 40  # sources; more names would hide each other


@fill_doc
def plot_sources(
    estimator: Wrapped | VARModel,
    positions: Positions | None = None,
    *,
    title: str | None = None,
) -> Figure:
    """Draw the located sources and their edges from above, the right and behind.

    Each source has a circle whose radius is its uncertainty. An arrow is a significant
    edge. A dashed line joins a pair that surely interacts, in an unknown direction.

    Parameters
    ----------
    estimator : estimator | Pipeline | fitted search | VARModel
        A fitted :class:`~sklearn_mvar.SourceVAR`, or its model.
    positions : Raw | Epochs | Info | DigMontage | dict | DataFrame | None
        The channels, as in :func:`plot_electrodes`, in the frame that was fitted. They
        are drawn as grey dots.
    title : str | None
        The title.

    %(figure)s

    See Also
    --------
    plot_electrodes : Draws the strengths, between the channels.
    """
    model = as_model(as_fitted(estimator).static)
    if not has_places(model):
        raise ValueError(
            f"This {type(estimator).__name__} has no sources with places. Fit "
            "SourceVAR to channels with positions, or with an mne.Forward."
        )
    figure = new_figure(_SIZE)
    if title:
        figure.suptitle(literal(title))
    return draw_sources(model, positions, figure)


def has_places(model: VARModel) -> bool:
    """Return whether the model has located its sources, however few it found."""
    found = sources_of(model)
    if found is None:
        return False
    return not len(found.source_places) or any(np.isfinite(found.source_places[:, 0]))


def draw_sources(
    model: VARModel, positions: Positions | None, figure: Figure
) -> Figure:
    """Fill an empty figure with the three views."""
    names = channel_model(model).ch_names
    placed = in_millimetres(
        {} if positions is None else read_positions(positions, names)
    )
    channels = np.reshape(list(placed.values()), (-1, 3))
    figure.set_size_inches(_SIZE)
    for ax, (view, axes) in zip(figure.subplots(1, 3), VIEWS.items(), strict=True):
        ax.scatter(*channels[:, axes].T, s=9, color="0.7", linewidths=0)
        _draw_view(ax, model, axes)
        labels = (f"{ENDS[k][0]}  \N{EN DASH}  {ENDS[k][1]} (mm)" for k in axes)
        label_axes(ax, *labels)
        ax.set_title(view.capitalize(), fontsize=FONT + 2)
        ax.set_aspect("equal", adjustable="datalim")
    key = {
        "Channel": Line2D([], [], marker=".", color="0.7", linestyle=""),
        "Source and its uncertainty": Line2D([], [], marker="o", color=TRUTH, ls=""),
        "Significant edge": Line2D([], [], color=ESTIMATE),
        "Sure pair, unknown direction": Line2D([], [], color=INK, linestyle="--"),
    }
    figure.legend(
        key.values(),
        key,
        loc="outside lower center",
        ncols=4,
        fontsize=FONT,
        frameon=False,
    )
    return figure


def _draw_view(ax: Axes, model: VARModel, axes: list[int]) -> None:
    found = sources_of(model)
    assert found is not None
    points, radii = (
        1000 * found.source_places[:, axes],
        1000 * found.source_places[:, 3],
    )
    known = np.isfinite(radii)
    ax.scatter(points[:, 0], points[:, 1], s=14, color=TRUTH, linewidths=0, zorder=3)
    for point, radius in zip(points[known], radii[known], strict=True):
        ax.add_patch(Circle(point, radius, color=TRUTH, alpha=0.13, linewidth=0))
    if known.sum() <= _MOST_NAMED:
        for point, name in zip(points[known], found.source_nodes[known], strict=True):
            text = literal(shorten(name, 24))
            ax.annotate(text, point, (3, 3), textcoords="offset points", size=FONT - 2)
    nodes = np.array([model.ch_names.index(name) for name in found.source_nodes], int)
    for pair in found.source_pairs[known[found.source_pairs].all(axis=1)]:
        shown = found.support[nodes[pair], nodes[pair[::-1]]] > 0
        ax.add_patch(_link(points[pair], *shown))


def _link(ends: Array, forth: bool, back: bool) -> FancyArrowPatch:
    directed = forth or back
    return FancyArrowPatch(
        *ends,
        arrowstyle="<|" * int(back) + "-" + "|>" * int(forth),
        mutation_scale=11,
        color=ESTIMATE if directed else INK,
        linestyle="-" if directed else "--",
        linewidth=1.0,
        zorder=2,
    )
