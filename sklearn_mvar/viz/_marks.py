"""Annotations and events along a time axis."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from matplotlib.transforms import offset_copy

from .._utils.types import Array
from ._canvas import INK, add_legend, shorten
from ._regions import PALETTE

Events: TypeAlias = Mapping[str, float | Sequence[float] | Array] | None

_COLORS = PALETTE[:1] + PALETTE[2:]  # its blue would be lost in a heatmap
_MOST_KINDS = len(_COLORS)
_MOST_LINES = 12  # of one kind; more would hide the figure, and get only their ticks
_STRIP = 4.0  # points


def collect_marks(
    annotations: Iterable[tuple[Any, ...]], events: Events
) -> dict[str, Array]:
    """Return the onsets and durations, (n, 2), of each kind of mark."""
    marks = defaultdict(list)
    for onset, duration, text in annotations:
        marks[str(text)].append((onset, duration))
    if events is not None and not isinstance(events, Mapping):
        raise TypeError(
            "events must be a dict from a name to times in seconds, such as "
            f"{{'stimulus': [1.5, 4.0]}}; got {type(events).__name__}."
        )
    for name, times in (events or {}).items():
        if (onsets := np.ravel(times)).dtype.kind not in "iuf":
            raise ValueError(
                f"events[{name!r}] must be times in seconds; got {times!r}."
            )
        marks[str(name)] += [(onset, 0.0) for onset in onsets.tolist()]
    return {name: np.reshape(spans, (-1, 2)) for name, spans in marks.items()}


def mark_times(ax: Axes, marks: dict[str, Array]) -> None:
    """Draw each mark in view as a line at its onset, and a strip above for its span."""
    first, last = ax.get_xlim()
    if first < 0 < last:
        ax.axvline(0, color=INK, linewidth=0.8, linestyle="--")
    inside = {
        name: spans[(spans[:, 0] <= last) & (spans.sum(axis=1) >= first)]
        for name, spans in marks.items()
    }
    kinds = {name: spans for name, spans in inside.items() if len(spans)}
    if len(kinds) > _MOST_KINDS:
        names = sorted(kinds, key=lambda name: len(kinds[name]))  # the rare ones matter
        others = np.concatenate([kinds.pop(name) for name in names[_MOST_KINDS - 1 :]])
        kinds[f"{len(names) - _MOST_KINDS + 1} other kinds"] = others
    place, key = ax.get_xaxis_transform(), {}
    above = offset_copy(place, ax.figure.figure, y=_STRIP / 2 + 1, units="points")
    for (name, spans), color in zip(kinds.items(), _COLORS, strict=False):
        starts, stops = (x.clip(first, last) for x in (spans[:, 0], spans.sum(axis=1)))
        stops = np.maximum(stops, starts + 0.004 * (last - first))
        style: dict[str, Any] = {"colors": color, "transform": above, "clip_on": False}
        key[ax.hlines(np.ones(len(spans)), starts, stops, lw=_STRIP, **style)] = (
            shorten(name)
        )
        if len(spans) <= _MOST_LINES:
            lines = ax.vlines(starts, 0, 1, color, linewidth=1.0, transform=place)
            lines.set_path_effects([withStroke(linewidth=2.2, foreground="w")])
    ax.set_xlim(first, last)
    if key:
        add_legend(ax, key, drop=34)
