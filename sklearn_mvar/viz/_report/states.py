"""The report's section on a network over the hours, and on each annotated state."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._model.network import Network, computed_mean
from ..._model.states import State, mean_states, state_spans
from .._canvas import FONT, label_axes, literal, name_rows, shorten
from .._colors import ESTIMATE
from .._matrix import plot_matrix
from .._time import plot_outflow_over_time
from .page import Page, new_sheet, table
from .sections import NetworkView, add_figures, side_by_side

_MOST_ROWS, _MOST_STATES, _IN_A_ROW = 12, 9, 3
_UNITS = {"h": 3600.0, "min": 60.0}  # an axis takes the first that it holds twice


def add_states(report: Page, view: NetworkView, section: str) -> None:
    """Add the course of one band beside the annotations, and each state's mean."""
    network = view.network
    if network.times is None or len(network.times) < 2:
        return
    states = list(mean_states(network))
    if states or network.directed or np.ptp(network.times) > 2 * _UNITS["min"]:
        caption = "The annotations, the mean of all edges, and each node's outflow."
        add_figures(report, section, [(draw_course(network), "Course", caption)])
    if not states:
        return
    counts = [
        (state.name, state.n_windows, _mean_edge(state.network)[0]) for state in states
    ]
    frame = pd.DataFrame(
        counts, columns=["State", "Windows", f"Mean {network.measure}"]
    )
    report.add_html(table(frame), "States", section=section, tags="table")
    shown = sorted(states, key=lambda state: -state.n_windows)[:_MOST_STATES]
    caption = "The mean of the windows in each state. No difference has been tested."
    for first in range(0, len(shown), _IN_A_ROW):
        figure = _draw_states(view, shown[first : first + _IN_A_ROW], shown)
        title = f"Mean of each state, {first // _IN_A_ROW + 1}"
        add_figures(report, section, [(figure, title, caption)])


def _draw_states(view: NetworkView, states: list[State], scale: list[State]) -> Figure:
    panels = {state.name: state.network for state in states}
    return side_by_side(plot_matrix, view, panels, [state.network for state in scale])


def _mean_edge(network: Network) -> np.ndarray:
    return computed_mean(network.values[network.pairs], (0, 1))


def draw_course(network: Network) -> Figure:
    """Draw the annotations, the mean edge and the outflows on one time axis."""
    assert network.times is not None
    unit, size = next(
        ((k, x) for k, x in _UNITS.items() if np.ptp(network.times) > 2 * x), ("s", 1.0)
    )
    rows = _annotation_rows(network)
    heights = [0.3 + 0.17 * len(rows), 1.1, np.clip(0.1 * len(network.names), 2, 6)]
    figure = new_sheet(10, sum(heights) + 1)
    marks, mean, flows = figure.subplots(3, sharex=True, height_ratios=heights)
    scaled = replace(network, times=network.times / size, annotations=())
    plot_outflow_over_time(replace(scaled, directed=True), title="", ax=flows)
    limits = flows.get_xlim()
    mean.plot(network.times / size, _mean_edge(network), color=ESTIMATE, linewidth=0.8)
    label_axes(mean, "", literal(f"Mean\n{network.measure}"))
    _draw_spans(marks, {name: spans / size for name, spans in rows.items()}, limits)
    flows.set_xlabel(f"Time ({unit})", fontsize=FONT + 1)
    flows.set_xlim(limits)
    return figure


def _annotation_rows(network: Network) -> dict[str, np.ndarray]:
    """Return the spans of the states, and then the other marks, the rare ones first."""
    rows = dict(sorted(state_spans(network).items()))
    others = defaultdict(list)
    for onset, duration, text in network.annotations:
        if text not in rows:
            others[text].append((onset, onset + duration))
    rows |= {
        k: np.array(others[k]) for k in sorted(others, key=lambda k: len(others[k]))
    }
    return dict(list(rows.items())[:_MOST_ROWS])


def _draw_spans(
    ax: Axes, rows: dict[str, np.ndarray], limits: tuple[float, float]
) -> None:
    thinnest = 0.002 * (limits[1] - limits[0])
    for row, spans in enumerate(rows.values()):
        starts, stops = spans.clip(*limits).T
        boxes = list(zip(starts, np.maximum(stops - starts, thinnest), strict=True))
        ax.broken_barh(boxes, (row - 0.4, 0.8), color="0.25", linewidth=0)
    name_rows(ax, [shorten(name, 24) for name in rows] or ["No annotations"])
    label_axes(ax, "")
