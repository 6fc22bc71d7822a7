"""Edges as arrows, for the circle and the electrode map."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.patches import FancyArrowPatch

from .._model.network import Network
from .._utils.types import Array
from ._canvas import FONT, INK

_MOST_UNMASKED = 500


def choose_edges(
    network: Network, n_edges: int | None, per_node: int
) -> tuple[Array, Array]:
    """Return sources and targets: by default what a mask lets through, or a few."""
    if n_edges is None:
        legible = int(np.clip(per_node * len(network.names), 20, 75 * per_node))
        n_edges = legible if network.shown.all() else _MOST_UNMASKED
    return network.strongest(n_edges)


def draw_network_edges(
    ax: Axes,
    network: Network,
    values: Array,
    routes: list[dict[str, Any]],
    scale: ScalarMappable,
    pitch: float | Array,
) -> None:
    """Draw edges, given strongest first, between nodes about ``pitch`` points apart.

    A route holds the arguments that tell ``FancyArrowPatch`` where to run. ``pitch``
    is one number, or one per edge.
    """
    weights = np.minimum(np.abs(values) / np.abs(scale.get_clim()).max(), 1)
    boldness = np.interp(
        np.broadcast_to(pitch, len(routes)), [5, 25, 100], [0.7, 1, 1.4]
    )
    colors = scale.to_rgba(values)
    for index in reversed(range(len(routes))):  # the strongest end up on top
        arrow = FancyArrowPatch(
            arrowstyle="-|>,head_length=1,head_width=0.36" if network.directed else "-",
            mutation_scale=boldness[index] * (5.5 + 2 * weights[index]),
            linewidth=boldness[index] * (0.5 + 1.4 * weights[index]),
            color=colors[index],
            joinstyle="miter",
            capstyle="butt",
            clip_on=False,
            in_layout=False,
            zorder=2,
            **routes[index],
        )
        ax.add_artist(arrow)
    ax.set_xlabel(network.census(len(routes)), fontsize=FONT - 1, color=INK)


def clear_frame(ax: Axes) -> None:
    """Leave a blank sheet with equal scales, which can still carry a caption."""
    ax.set(xticks=[], yticks=[], aspect="equal", frame_on=False)


def never_computed(network: Network) -> Array:
    """Return a mask of the nodes all of whose edges are NaN."""
    missing = np.isnan(network.matrix) | np.eye(len(network.names), dtype=bool)
    return np.asarray((missing & missing.T).all(axis=0))
