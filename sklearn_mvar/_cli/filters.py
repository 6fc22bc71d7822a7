"""Line-noise removal and resampling, within each clean segment on its own.

Filtering the whole recording would spread BAD spans and the jumps at joins into the
clean data around them, where the model would take them for shared signal.
"""

from collections.abc import Sequence
from fractions import Fraction

import mne
import numpy as np
from scipy import signal

from .._data.recording import open_recording
from .._utils.types import Array

_LINE_WINDOW = 2.0  # seconds; it takes out about 1 Hz around each line
_BLOCK = 2**20  # values filtered at once
_REACH = 10  # how many new samples resample_poly's filter reaches to either side


def filter_segments(
    raw: mne.io.BaseRaw, lines: Sequence[float], new_sfreq: float | None
) -> mne.io.BaseRaw:
    """Return the filtered recording, which is BAD wherever it has no sound samples."""
    sfreq = raw.info["sfreq"]
    ratio = Fraction((new_sfreq or sfreq) / sfreq).limit_denominator(10_000)
    # Lines a little above the new Nyquist frequency would still be aliased.
    harmonics = _harmonics(lines, min(sfreq / 2 - 1, 0.7 * float(ratio) * sfreq))
    recording = open_recording(raw, picks="all")
    data = np.zeros((len(raw.ch_names), round(int(raw.n_times) * ratio)))
    edges, margin = [0], 0 if ratio == 1 else _REACH
    for segment in recording.segments:
        start, length = round(segment.start * ratio), int(len(segment) * ratio)
        first, last = start + margin, start + length - margin
        if last - first < 2:
            continue
        traces, n_rows = recording.read(segment).T, _BLOCK // len(segment) + 1
        for row in range(0, len(traces), n_rows):
            block = _filter(traces[row : row + n_rows], harmonics, sfreq, ratio)
            data[row : row + n_rows, first:last] = block[:, margin : length - margin]
        edges += [first, last]
    return _assemble(data, [*edges, data.shape[1]], raw.info, new_sfreq)


def check_rates(sfreq: float, lines: Sequence[float], new_sfreq: float | None) -> None:
    """Refuse frequencies that make no sense for a recording at ``sfreq``."""
    if new_sfreq and not sfreq / 1000 <= new_sfreq <= sfreq * (1 + 1e-6):
        raise ValueError(
            f"--resample {new_sfreq:g} must lie between {sfreq / 1000:g} Hz and the "
            f"recording's own {sfreq:g} Hz; a higher rate adds nothing."
        )
    if outside := [line for line in lines if not 2 <= line < sfreq / 2 - 1]:
        raise ValueError(
            f"--notch {outside[0]:g} must be at least 2 Hz, and 1 Hz or more below the "
            f"Nyquist frequency of {sfreq / 2:g} Hz."
        )


def _harmonics(lines: Sequence[float], limit: float) -> Array:
    return np.unique([f for line in lines for f in np.arange(line, limit, line)])


def _filter(traces: Array, lines: Array, sfreq: float, ratio: Fraction) -> Array:
    # An offset would leak through both filters.
    means = traces.mean(axis=1, keepdims=True)
    traces = np.subtract(traces, means, order="C")
    for line in lines:
        traces -= _estimate_line(traces, line, sfreq)
    return signal.resample_poly(traces, *ratio.as_integer_ratio(), axis=1) + means


def _estimate_line(traces: Array, frequency: float, sfreq: float) -> Array:
    """Follow the amplitude and phase of a sinusoid in a running window.

    A notch filter would have to pad the segment, and leaves the line in at both ends.
    """
    window = signal.windows.hann(round(_LINE_WINDOW * sfreq) | 1)[np.newaxis]
    times = np.arange(traces.shape[1])[np.newaxis] / sfreq
    carrier = np.exp(2j * np.pi * frequency * times)
    total, weight = (
        signal.oaconvolve(values, window, "same", axes=1)
        for values in (traces * carrier.conj(), np.ones_like(times))
    )
    return 2 * (total * carrier).real / weight


def _assemble(
    data: Array, edges: list[int], info: mne.Info, new_sfreq: float | None
) -> mne.io.BaseRaw:
    """Build the Raw; ``edges`` holds the start and the stop of each gap in turn."""
    if new_sfreq:
        # The rate in an Info can be changed only by resampling something.
        blank = np.zeros((len(data), round(info["sfreq"] / new_sfreq) + 1))
        info = mne.io.RawArray(blank, info).resample(new_sfreq).info
    raw = mne.io.RawArray(data, info)
    starts, stops = np.reshape(edges, (-1, 2)).T / info["sfreq"]
    return raw.set_annotations(mne.Annotations(starts, stops - starts, "BAD_gap"))
