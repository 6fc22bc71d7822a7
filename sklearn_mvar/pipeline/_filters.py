"""High-pass, line-noise removal and resampling, each clean segment on its own.

Filtering the whole recording would spread BAD spans and the jumps at joins into the
clean data around them, where the model would take them for shared signal.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import mne
import numpy as np
from scipy import signal

from .._data.recording import open_recording
from .._utils.types import Array
from ..preprocessing._mains import SHORTEST, harmonics, remove_lines

_BLOCK = 2**20  # values filtered at once
_RESAMPLER_MARGIN = 10  # new samples that resample_poly's filter spans each way


@dataclass(frozen=True)
class Filters:
    """What to do to a recording at ``sfreq``; all frequencies are in Hz."""

    sfreq: float
    highpass: float | None = None
    lines: Sequence[float] = ()
    new_sfreq: float | None = None

    def __post_init__(self) -> None:
        sfreq, rate = self.sfreq, self.new_sfreq or self.sfreq
        if not sfreq / 1000 <= rate <= sfreq * (1 + 1e-6):
            raise ValueError(
                f"--resample {rate:g} must lie between {sfreq / 1000:g} Hz and the "
                f"recording's own {sfreq:g} Hz; a higher rate adds nothing."
            )
        if outside := [line for line in self.lines if not 2 <= line < sfreq / 2 - 1]:
            raise ValueError(
                f"--notch {outside[0]:g} must be at least 2 Hz, and 1 Hz or more below "
                f"the Nyquist frequency of {sfreq / 2:g} Hz."
            )
        if self.highpass and self.highpass >= rate / 2:
            raise ValueError(
                f"--highpass {self.highpass:g} must be below the Nyquist frequency of "
                f"{rate / 2:g} Hz."
            )

    @property
    def _ratio(self) -> Fraction:
        exact = Fraction((self.new_sfreq or self.sfreq) / self.sfreq)
        return exact.limit_denominator(10_000)

    def apply(self, raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
        """Return the filtered recording, which is BAD where it has no sound samples."""
        recording, ratio = open_recording(raw, picks="all"), self._ratio
        shortest = SHORTEST * self.sfreq if self.lines else 0
        data = np.zeros((len(raw.ch_names), round(int(raw.n_times) * ratio)))
        edges, margin = [0], 0 if ratio == 1 else _RESAMPLER_MARGIN
        for segment in recording.segments:
            start, length = round(segment.start * ratio), int(len(segment) * ratio)
            first, last = start + margin, start + length - margin
            if last - first < 2 or len(segment) < shortest:
                continue
            traces, n_rows = recording.read(segment).T, _BLOCK // len(segment) + 1
            for row in range(0, len(traces), n_rows):
                rows = slice(row, row + n_rows)
                filtered = self._filter(traces[rows])
                data[rows, first:last] = filtered[:, margin : length - margin]
            edges += [first, last]
        raw = mne.io.RawArray(data, self._update_info(raw.info))
        starts, stops = np.reshape([*edges, raw.n_times], (-1, 2)).T / raw.info["sfreq"]
        return raw.set_annotations(mne.Annotations(starts, stops - starts, "BAD_gap"))

    def _filter(self, traces: Array) -> Array:
        # An offset would leak through the filters.
        means = traces.mean(axis=1, keepdims=True)
        traces = np.subtract(traces, means, order="C")
        if self.highpass:
            sos = signal.butter(2, self.highpass, "high", fs=self.sfreq, output="sos")
            padding = min(round(3 * self.sfreq / self.highpass), traces.shape[1] - 1)
            traces = signal.sosfiltfilt(sos, traces, padtype="even", padlen=padding)
        # Lines a little above the new Nyquist frequency would still be aliased.
        lines = harmonics(self.lines, self.sfreq, 0.7 * (self.new_sfreq or self.sfreq))
        traces = remove_lines(traces, lines, self.sfreq)
        traces = signal.resample_poly(traces, *self._ratio.as_integer_ratio(), axis=1)
        return traces if self.highpass else traces + means

    def _update_info(self, info: mne.Info) -> mne.Info:
        """Record the rate and the pass band, which MNE lets only its methods change."""
        blank = mne.io.RawArray(np.zeros((info["nchan"], 1000)), info)
        if self.highpass:
            blank.filter(self.highpass, None, "all", method="iir", verbose="error")
        return blank.resample(self.new_sfreq or self.sfreq).info
