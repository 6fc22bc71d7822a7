"""Names beside scattered nodes, clear of each other and of the arrows."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from .._utils.types import Array
from ._canvas import FONT, INK, literal, shorten, text_width

# In order of preference: straight above or below is the least ambiguous.
_SIDES = np.array(
    [(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)]
)
_MOST_CROSSED = 25.0  # points of arrow under a name that leave it legible


def trace_arcs(starts: Array, stops: Array, bends: Array) -> tuple[Array, Array]:
    """Return points along matplotlib's Arc3 curves, and the length each stands for."""
    controls = (starts + stops) / 2 + bends[:, None] * (stops - starts)[:, ::-1] * [
        1,
        -1,
    ]
    t = np.linspace(0, 1, 100)[:, None, None]
    curves = (1 - t) ** 2 * starts + 2 * t * (1 - t) * controls + t**2 * stops
    lengths = np.linalg.norm(np.diff(curves, axis=0), axis=-1)
    return curves[1:].reshape(-1, 2), lengths.ravel()


def name_nodes(
    ax: Axes,
    names: dict[int, str],
    points: Array,
    zoom: float,
    diameter: float,
    ink: tuple[Array, Array],
) -> None:
    """Name nodes in the order given, each on its freest side; skip those hemmed in.

    ``points`` are in data units, of ``zoom`` points each, and ``ink`` is what
    ``trace_arcs`` returns for the zoomed points.
    """
    size = float(np.clip(diameter, 6, FONT - 1))
    taken = [Bbox([xy - diameter / 2, xy + diameter / 2]) for xy in zoom * points]
    offsets = _SIDES * (diameter / 2 + 1)
    for node, name in names.items():
        half = np.array([text_width([shorten(name)], size) + 2, size]) / 2
        centres = zoom * points[node] + offsets + _SIDES * half
        boxes = [Bbox([centre - half, centre + half]) for centre in centres]
        costs = [
            np.inf if box.count_overlaps(taken) else _crossed(box, *ink) + 0.5 * rank
            for rank, box in enumerate(boxes)
        ]
        if costs[side := int(np.argmin(costs))] <= _MOST_CROSSED:
            taken.append(boxes[side])
            ax.annotate(
                literal(shorten(name)),
                tuple(points[node]),
                tuple(centres[side] - zoom * points[node]),
                textcoords="offset points",
                ha="center",
                va="center_baseline",
                size=size,
                color=INK,
                zorder=1.8,  # a name must not hide an arrowhead
                in_layout=False,
            )


def _crossed(box: Bbox, places: Array, lengths: Array) -> float:
    (left, bottom), (right, top), (x, y) = box.min, box.max, places.T
    return float(lengths[(x > left) & (x < right) & (y > bottom) & (y < top)].sum())
