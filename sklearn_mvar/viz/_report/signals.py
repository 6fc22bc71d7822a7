"""The recording itself: its traces and its spectra."""

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from scipy.signal import periodogram

from ..._data.recording import Recording
from ..._data.spans import raw_gaps, raw_spans
from ..._data.trials import annotation_attrs
from ..._utils.types import Array, Names
from .._canvas import add_legend, label_axes, name_rows, shorten
from .._colors import ESTIMATE, TRUTH
from .._marks import collect_marks, mark_times
from .page import Page, new_sheet

_MOST_TRACES = 32
_BINS = 1200  # along the time axis: about one for each pixel
_READ_AT_ONCE = 2**22  # values
_SPECTRUM_SECONDS, _MOST_PIECES = 1.0, 200


def add_traces(report: Page, raw: mne.io.BaseRaw, ch_names: Names) -> None:
    """Add the whole duration of these channels, or of some if they are many."""
    count = min(len(ch_names), _MOST_TRACES)
    shown = [ch_names[k] for k in np.linspace(0, len(ch_names) - 1, count).astype(int)]
    ax = new_sheet(10, 1.9 + 0.17 * count).add_subplot()
    sfreq, spans = raw.info["sfreq"], np.reshape(raw_spans(raw), (-1, 2))
    _draw_traces(ax, raw, shown, spans)
    boxes = [(start, stop - start) for start, stop in raw_gaps(raw) if stop > start]
    ax.broken_barh(boxes, (-0.5, count), color="#d62728", alpha=0.25, linewidth=0)
    name_rows(ax, [shorten(name, 24) for name in shown])
    ax.set_xlim(0, raw.n_times / sfreq)
    label_axes(ax, "Time from the start of the analysed data (s)")
    mark_times(
        ax, collect_marks(zip(*annotation_attrs(raw).values(), strict=True), None)
    )
    caption = "Each channel has its own scale."
    if count < len(ch_names):
        caption = f"{count} of the {len(ch_names)} channels, evenly spread. {caption}"
    caption += " Red spans were left out." if boxes else " No span was left out."
    report.add_sheet(ax.figure.figure, "Traces", caption=caption, tags="data")


def _draw_traces(ax: Axes, raw: mne.io.BaseRaw, names: Names, spans: Array) -> None:
    width = -(-raw.n_times // _BINS)
    extremes = _extremes(raw, [raw.ch_names.index(name) for name in names], width)
    starts = np.arange(extremes.shape[1]) * width
    clean = ((spans[:, :1] <= starts) & (starts + width <= spans[:, 1:])).any(axis=0)
    usual = np.nan_to_num(extremes[:, clean if clean.any() else slice(None)])
    low, high = np.quantile(usual, [0.005, 0.995], axis=(1, 2), keepdims=True)
    scaled = ((extremes - (low + high) / 2) / (high - low).clip(1e-300)).clip(-1.5, 1.5)
    rows = np.arange(len(names))[:, np.newaxis] - 0.9 * scaled.reshape(len(names), -1)
    times = np.broadcast_to(starts.repeat(2) / raw.info["sfreq"], rows.shape)
    lines = list(np.stack([times, rows], axis=2))
    ax.add_collection(LineCollection(lines, colors="0.2", linewidths=0.35))


def _extremes(raw: mne.io.BaseRaw, picks: list[int], width: int) -> Array:
    """Return the least and greatest of each ``width`` samples, [channel, bin, 2]."""
    step, parts = width * max(_READ_AT_ONCE // (width * len(picks)), 1), []
    for start in range(0, raw.n_times, step):
        data = raw.get_data(picks, start, min(start + step, raw.n_times))
        bins = np.arange(0, data.shape[1], width)
        ends = [reduce.reduceat(data, bins, axis=1) for reduce in (np.fmin, np.fmax)]
        parts.append(np.stack(ends, axis=2))
    return np.concatenate(parts, axis=1)


def add_power(report: Page, recording: Recording) -> None:
    """Add the power spectrum of each channel, from its clean stretches."""
    if (found := _power(recording)) is None:
        return
    freqs, power = found
    decibels = 10 * np.log10(power.clip(1e-300) / power.sum(axis=0).clip(1e-300))
    ax = new_sheet(7.5, 4.2).add_subplot()
    faint = float(np.clip(8 / power.shape[1], 0.12, 0.7))
    ax.plot(freqs, decibels, color=ESTIMATE, linewidth=0.5, alpha=faint)
    each = Line2D([], [], color=ESTIMATE, linewidth=0.5)
    (median,) = ax.plot(freqs, np.median(decibels, axis=1), color=TRUTH, linewidth=1.6)
    ax.set(xlim=(0, freqs[-1]), ylim=(max(decibels.min(), -110) - 2, 0))
    unit = "Hz" if recording.sfreq else "cycles per sample"
    label_axes(ax, f"Frequency ({unit})", "Share of the channel's power (dB)")
    add_legend(ax, {each: "Each channel", median: "Median"}, drop=34)
    caption = (
        "A sharp peak in many channels, or a steep fall well before the right edge, "
        "can give false edges."
    )
    report.add_sheet(ax.figure.figure, "Power spectra", caption=caption, tags="data")


def _power(recording: Recording) -> tuple[Array, Array] | None:
    """Return frequencies and power, [frequency, channel], of evenly spread pieces."""
    sfreq, longest = recording.sfreq, max(map(len, recording.segments), default=0)
    length = min(round(_SPECTRUM_SECONDS * (sfreq or 256)), longest)
    if length < 16:
        return None
    total = 0.0
    for segment, start in recording.spread(length, _MOST_PIECES):
        piece = recording.read(segment, start, start + length)
        freqs, power = periodogram(piece, sfreq or 1.0, "hann", axis=0)
        total += power
    return freqs[1:], np.asarray(total)[1:]
