"""Axes, and text that fits on them. Lengths are in points."""

import textwrap
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.transforms import offset_copy
from scipy.optimize import isotonic_regression

from .._model.network import Network
from .._utils.types import Array

FONT = 9.0
SMALLEST_FONT = 5.5
LINE_HEIGHT = 1.15
INK = "0.25"


def prepare_axes(ax: Axes | None, size: tuple[float, float]) -> Axes:
    """Return the user's axes, or those of a new pyplot figure of ``size`` inches."""
    if ax is None:
        import matplotlib.pyplot as plt

        return plt.subplots(figsize=size, layout="compressed")[1]
    if not isinstance(ax, Axes) or ax.name != "rectilinear":
        raise TypeError(
            "ax must be one ordinary (not polar or 3-D) matplotlib Axes; got "
            f"{type(ax).__name__}."
        )
    return ax


def new_figure(size: tuple[float, float]) -> Figure:
    """Return a pyplot figure of ``size`` inches, for several panels."""
    import matplotlib.pyplot as plt

    return plt.figure(figsize=size, layout="constrained")


def new_grid(n_rows: int, n_columns: int, size: tuple[float, float]) -> Array:
    """Return the axes, (n_rows, n_columns), of a new pyplot figure."""
    return new_figure(size).subplots(n_rows, n_columns, squeeze=False)


def square_size(
    n_nodes: int, regions: Iterable[str] = (), names: Iterable[str] = ()
) -> tuple[float, float]:
    """Return the inches that a square figure of a network needs, with its key."""
    side = float(np.interp(n_nodes, [5, 30, 80, 200], [3.8, 6.0, 8.0, 9.5]))
    side += max(text_width(map(shorten, names), FONT - 1) - 30, 0) / 72
    return side + 1.0 + text_width(regions, FONT - 2) / 72, side


def finish(ax: Axes, network: Network | None, title: str | None) -> Figure:
    """Set the title, by default the selected band and time; return the root figure."""
    if title is None and network is not None:
        title = ", ".join(network.selection)
    if title:
        ax.set_title(literal(title))
    return ax.figure.figure


def extent(ax: Axes) -> Array:
    """Estimate the width and height that the axes share with their labels."""
    # A layout engine will hand over most of the default margins.
    gain = 1.0 if ax.figure.figure.get_layout_engine() is None else 1.2
    return gain * np.array(ax.bbox.size) * 72 / ax.figure.dpi


def square_side(ax: Axes) -> float:
    """Estimate the side of the largest square that leaves room for a colour bar."""
    return float((extent(ax) * [0.88, 1]).min())


def literal(text: str) -> str:
    """Keep matplotlib from reading a user's text as mathematics."""
    return text.replace("$", r"\$") if mpl.rcParams["text.parse_math"] else text


def shorten(text: str, limit: int = 44) -> str:
    """Cut the middle out of a long name: the end often tells sides apart."""
    if len(text) <= limit:
        return text
    return f"{text[: limit - 15]}…{text[-14:]}"


def text_width(texts: Iterable[str], size: float) -> float:
    """Return the width of the widest text."""
    font = FontProperties(size=size)
    longest = sorted((line for text in texts for line in text.split("\n")), key=len)[
        -8:
    ]
    measure = text_to_path.get_text_width_height_descent
    return max((measure(text, font, ismath=False)[0] for text in longest), default=0)


def fit_labels(pitch: float) -> tuple[float, int]:
    """Return a font size for labels ``pitch`` apart, and every how many to keep."""
    step = int(np.ceil(SMALLEST_FONT * LINE_HEIGHT / max(pitch, 1e-3)))
    return float(np.clip(step * pitch / LINE_HEIGHT, SMALLEST_FONT, FONT)), step


def fit_names(
    names: list[str], pitch: float, width: float
) -> tuple[list[str], float, int]:
    """As ``fit_labels``, but first wrap or shrink the names towards ``width``."""
    size, step = fit_labels(pitch)
    while True:
        n_lines = max(int(step * pitch / (size * 1.25)), 1)
        texts = [_wrap(name, int(width / (0.55 * size)), n_lines) for name in names]
        if size == SMALLEST_FONT or text_width(texts, size) <= width:
            return texts, size, step
        size = max(size - 0.5, SMALLEST_FONT)


def _wrap(text: str, n_letters: int, n_lines: int) -> str:
    """Break between words, into longer lines than asked if there would be too many."""
    for limit in range(max(n_letters, 1), len(text)):
        lines = textwrap.wrap(
            text, limit, break_long_words=False, break_on_hyphens=False
        )
        if len(lines) <= n_lines:
            return "\n".join(lines)
    return text


def name_rows(ax: Axes, names: list[str]) -> None:
    """Label rows 0, 1, ... from the top down, as many as there is room for."""
    width, height = extent(ax) * [0.5, 0.85]
    names, size, step = fit_names(names, height / max(len(names), 1), width)
    labels = [literal(name) for name in names[::step]]
    ax.set_yticks(range(0, len(names), step), labels, fontsize=size)
    ax.set_ylim(max(len(names), 1) - 0.5, -0.5)


def name_edges(ax: Axes, network: Network, sources: Array, targets: Array) -> None:
    """Label a row for each edge, and say how many edges are left out."""
    short = replace(network, names=[shorten(name) for name in network.names])
    name_rows(ax, [short.edge_name(*e) for e in zip(sources, targets, strict=True)])
    ax.set_ylabel(network.census(len(sources)), fontsize=FONT - 1, color=INK)


def label_direction(ax: Axes) -> None:
    """Say that rows are sources and columns are targets."""
    ax.set_xlabel("Target", fontsize=FONT + 1)
    ax.set_ylabel("Source", fontsize=FONT + 1)


def label_axes(ax: Axes, xlabel: str, ylabel: str | None = None) -> None:
    """Label an ordinary plot, and open its frame."""
    ax.set_xlabel(literal(xlabel), fontsize=FONT + 1)
    if ylabel is not None:
        ax.set_ylabel(literal(ylabel), fontsize=FONT + 1)
        ax.tick_params(axis="y", labelsize=FONT)
    ax.tick_params(axis="x", labelsize=FONT)
    ax.tick_params(color=INK)
    ax.spines[["top", "right"]].set_visible(False)


def spread(centres: Array, gap: float, low: float, high: float) -> Array:
    """Move ascending positions as little as possible to be ``gap`` apart."""
    offsets = gap * np.arange(len(centres))
    packed = isotonic_regression(centres - offsets).x
    return packed.clip(low + gap / 2, high - gap / 2 - offsets[-1]) + offsets


def add_legend(
    ax: Axes, names: dict[Any, str], drop: float = 16, **style: Any
) -> float:
    """List artists by name, ``drop`` points below the axes, in columns.

    Return about the height that they take.
    """
    size = FONT - 2
    column = text_width(names.values(), size) + 4 * size
    n_columns = max(int(0.9 * extent(ax)[0] / column), 1)
    below = offset_copy(ax.transAxes, ax.figure.figure, y=-drop, units="points")
    legend = ax.legend(
        list(names),
        [""] * len(names),  # set below: a name such as "_x" would be dropped here
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        ncols=n_columns,
        fontsize=size,
        frameon=False,
        handletextpad=0.3,
        columnspacing=1.0,
        **style,
    )
    for text, name in zip(legend.get_texts(), names.values(), strict=True):
        text.set_text(literal(name))
    return 1.6 * size * np.ceil(len(names) / n_columns)
