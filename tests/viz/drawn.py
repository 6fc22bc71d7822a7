"""Read networks back from the artists of a figure, as a viewer would."""

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch
from matplotlib.path import Path
from matplotlib.text import Annotation

from sklearn_mvar._model.containers import make_container

NAMES = ["a", "b", "c"]
POSITIONS = {"a": (-1, 0, 0), "b": (1, 0, 0), "c": (0, 1.5, 0)}


def container(values, names=None, method="gpdc", **axes):
    values = np.asarray(values, dtype=float)
    names = names or [f"n{index}" for index in range(len(values))]
    return make_container(values, names, method, **axes)


def new_axes(size=(5, 4)):
    return Figure(figsize=size, dpi=72, layout="constrained").add_subplot()


def tick_names(axis):
    return {
        round(t): x.get_text()
        for t, x in zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=True)
    }


def cells(figure):
    """Return the value of each coloured cell by its (row, column) labels."""
    ax = figure.axes[0]
    rows, columns = tick_names(ax.yaxis), tick_names(ax.xaxis)
    image = ax.images[0].get_array()
    return {(rows[r], columns[c]): v for (r, c), v in np.ma.ndenumerate(image)}


def arrows(figure):
    """Return (name at the tail, name at the tip, has a head), strongest first."""
    ax = figure.axes[0]
    figure.draw_without_rendering()
    tags = [t for t in ax.texts if isinstance(t, Annotation) and t.xycoords == "data"]
    tags = [tag for tag in tags if tag.get_fontweight() != "bold"]  # not the regions
    places = np.array([tag.xy for tag in tags])

    def name(point):
        return tags[np.linalg.norm(places - point, axis=1).argmin()].get_text()

    found = []
    for patch in ax.patches:
        if isinstance(patch, FancyArrowPatch):
            path = patch.get_path()
            starts = np.flatnonzero(path.codes == Path.MOVETO)
            shaft, *heads = np.split(path.vertices, starts[1:])
            tip = heads[0][1] if heads else shaft[-1]
            found.append((name(shaft[0]), name(tip), bool(heads)))
    return found[::-1]


def curves(figure, layer=0):
    """Return each spectrum's heights by its (row, column) labels."""
    ax = figure.axes[0]
    rows, columns = tick_names(ax.yaxis), tick_names(ax.xaxis)
    lines = [c for c in ax.collections if isinstance(c, LineCollection)][layer]
    found = {}
    for segment in filter(len, lines.get_segments()):
        column, row = np.rint(segment.mean(axis=0)).astype(int)
        found[rows[row], columns[column]] = row + 0.43 - segment[:, 1]
    return found


def color_at(figure, x, y):
    """Return the rendered colour at a point of the first axes."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    across, up = figure.axes[0].transData.transform((x, y))
    return np.asarray(canvas.buffer_rgba())[-int(up) - 1, int(across), :3].astype(int)
