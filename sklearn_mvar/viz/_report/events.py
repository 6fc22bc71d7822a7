"""The report's sections on the responses to stimuli, and on a change from baseline."""

from collections.abc import Mapping

import mne
import numpy as np
from matplotlib.figure import Figure

from ..._data.recording import Recording
from ..._model.network import read_network
from ..._utils.types import Array
from ...stats._change.result import ChangeTestResult
from .._canvas import FONT, label_axes, literal, name_rows, shorten
from .._colors import add_colorbar, color_scale
from .._time import plot_edges_over_time
from .comparison import listing, titled
from .page import Page, new_sheet, paragraph
from .sections import add_figures

_MOST_RESPONSES = 12
_PIECE = 256  # so many pieces of so many samples give a channel's size


def add_responses(
    report: Page, responses: Mapping[str, mne.Evoked], rest: Recording
) -> None:
    """Add each input's responses, against the size of what they leave."""
    length = min(max(map(len, rest.segments)), _PIECE)
    places = rest.spread(length, _PIECE)
    scale = np.concatenate([rest.read(s, at, at + length) for s, at in places]).std(
        axis=0
    )
    caption = "What was removed. If it has not died away, lengthen --response."
    for number, name in enumerate(list(responses)[:_MOST_RESPONSES], 1):
        figure = _draw_response(name, responses[name], scale)
        add_figures(report, "Stimuli", [(figure, f"Response, {number}", caption)])


def _draw_response(name: str, evoked: mne.Evoked, scale: Array) -> Figure:
    values = evoked.data / scale[:, np.newaxis]
    top = float(np.abs(values).max()) or 1.0
    colors = color_scale((-top, top), (None, None), None)
    figure = new_sheet(8, np.clip(1.9 + 0.14 * len(values), 3.2, 9))
    ax, rows = figure.add_subplot(), np.arange(len(values))
    ax.pcolormesh(evoked.times, rows, values, cmap=colors.cmap).set_norm(colors.norm)
    name_rows(ax, [shorten(channel) for channel in evoked.ch_names])
    label_axes(ax, "Time from the input (s)")
    ax.set_title(literal(f"Response to {name}"), fontsize=FONT + 2)
    add_colorbar(ax, colors, "Standard deviations of the channel", values)
    return figure


def count_changes(result: ChangeTestResult) -> str:
    """Return a sentence on how many edges differ from their baseline."""
    return (
        f"{result.to_mask().to_numpy().sum():,} edge(s) change in {result.n_trials} "
        f"trials, at a family-wise error rate of {result.level:g} over edges and time."
    )


def add_change(report: Page, result: ChangeTestResult) -> None:
    """Add the edges that differ from their baseline, and when they do."""
    heading, periods = "Change from the baseline", result.to_periods()
    caveat = "A change of gain or of sensor noise in some channels can also give one."
    html = paragraph(f"{count_changes(result)} {caveat}")
    html += listing(periods) if len(periods) else ""
    report.add_html(html, "Periods of change", section=heading, tags="table")
    caption = "Windows in which an edge does not differ significantly are blank."
    for band in read_network(result.change).each_band:
        if result.to_mask(band).to_numpy().any():
            ax = new_sheet(9, 4.5).add_subplot()
            figure = plot_edges_over_time(result.change, mask=result, band=band, ax=ax)
            add_figures(
                report, heading, [(figure, titled("Significant change", band), caption)]
            )
