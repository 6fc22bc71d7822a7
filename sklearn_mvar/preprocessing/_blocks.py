"""The filters of one clean stretch, in blocks that give what the whole would.

Each block is filtered with margins that are wide enough for the filters to forget its
ends. All that it needs of the whole is a mean and a length.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
from scipy import signal
from sklearn.utils import gen_batches

from .._utils.private_api import VALUES_AT_ONCE, Read
from .._utils.types import Array
from ._mains import reach, remove_from_part

RESAMPLER_MARGIN = 10  # new samples that resample_poly's filter spans each way
# Of the new Nyquist frequency, where the filter then passes half of the power. What it
# takes below that frequency comes back from above, so a flat spectrum stays flat. A
# dip that all channels share gives LatentVAR false edges.
_CUTOFF = 1.0395
_BLOCK = 2**24  # values; it bounds memory, and no result depends on it
_FORGOTTEN = 1e-12  # what the high-pass keeps of a sample at the margin: rounding


@dataclass(frozen=True)
class Cascade:
    """A high-pass, the removal of lines and resampling; frequencies are in Hz."""

    sfreq: float
    highpass: float | None
    lines: Array
    ratio: Fraction

    def blocks(
        self, read: Read, n_channels: int, n_times: int
    ) -> Iterator[tuple[int, Callable[[], Array]]]:
        """Yield each block's first new sample, and a function that computes it."""
        stretch, down = (
            _FilteredSegment(read, n_channels, n_times),
            self.ratio.denominator,
        )
        count = -(-n_times // max(_BLOCK // n_channels, 4 * self._margin))
        level = None if count == 1 else self._level(stretch)
        starts = np.arange(count) * n_times // count // down * down
        for start, stop in pairwise([*starts.tolist(), n_times]):
            yield (
                int(start * self.ratio),
                partial(self._block, stretch, level, start, stop),
            )

    @cached_property
    def _sections(self) -> Array:
        return signal.butter(2, self.highpass, "high", fs=self.sfreq, output="sos")

    @cached_property
    def _low_pass(self) -> Array:
        """The resampler's filter, with SciPy's default length and window."""
        down = self.ratio.denominator
        length = 2 * RESAMPLER_MARGIN * down + 1
        return signal.firwin(length, _CUTOFF / max(down, 2), window=("kaiser", 5.0))

    @cached_property
    def _margin(self) -> int:
        """Samples on each side, so many that a block starts on a new sample."""
        samples = reach(self.lines, self.sfreq) + (RESAMPLER_MARGIN + 1) / self.ratio
        if self.highpass:
            slowest = np.abs(signal.sos2zpk(self._sections)[1]).max()
            samples += np.log(_FORGOTTEN) / np.log(slowest)
        return (int(samples) // self.ratio.denominator + 1) * self.ratio.denominator

    def _level(self, stretch: "_FilteredSegment") -> Array:
        """Return the mean of the whole stretch after any high-pass, (n_channels, 1).

        A high-pass leaves a sum only at the ends, so those are all that it takes.
        """
        n_times, near = stretch.n_times, self._margin
        if not self.highpass:
            parts = stretch.parts(0, n_times)
            return np.sum([x.sum(axis=1, keepdims=True) for _, x in parts], 0) / n_times
        ends = stretch.load(0, 2 * near), stretch.load(n_times - 2 * near, n_times)
        with np.errstate(all="ignore"):
            return self._high_pass(np.hstack(ends)).sum(axis=1, keepdims=True) / n_times

    def _block(
        self, stretch: "_FilteredSegment", level: Array | None, start: int, stop: int
    ) -> Array:
        first, end = (
            max(start - self._margin, 0),
            min(stop + self._margin, stretch.n_times),
        )
        traces, has_end = stretch.load(first, end), first == 0 or end == stretch.n_times
        own = slice(int((start - first) * self.ratio), int((stop - first) * self.ratio))
        block = np.empty((len(traces), own.stop - own.start))
        for rows in gen_batches(len(traces), VALUES_AT_ONCE // traces.shape[1] + 1):
            known = None if level is None else level[rows]
            with np.errstate(all="ignore"):  # a bad channel may hold anything
                filtered = self._filter(traces[rows], known, stretch.n_times, has_end)
            block[rows] = filtered[:, own]
        return block

    def _filter(
        self, traces: Array, level: Array | None, n_whole: int, has_end: bool
    ) -> Array:
        if self.highpass:
            traces = self._high_pass(traces)
        # An offset would leak through the other filters.
        level = traces.mean(axis=1, keepdims=True) if level is None else level
        traces = remove_from_part(
            traces - level, self.lines, self.sfreq, n_whole, has_end
        )
        resample = partial(signal.resample_poly, axis=1, window=self._low_pass)
        up, down = self.ratio.as_integer_ratio()
        if self.highpass:
            return resample(traces + level, up, down)
        return resample(traces, up, down) + level

    def _high_pass(self, traces: Array) -> Array:
        assert self.highpass
        padding = min(round(3 * self.sfreq / self.highpass), traces.shape[1] - 1)
        centred = traces - traces.mean(axis=1, keepdims=True)
        return signal.sosfiltfilt(
            self._sections, centred, padtype="even", padlen=padding
        )


@dataclass(frozen=True)
class _FilteredSegment:
    read: Read
    n_channels: int
    n_times: int

    def parts(self, start: int, stop: int) -> Iterator[tuple[slice, Array]]:
        for part in gen_batches(
            stop - start, max(VALUES_AT_ONCE // self.n_channels, 1)
        ):
            yield part, self.read(start + part.start, start + part.stop)

    def load(self, start: int, stop: int) -> Array:
        """Read a little at a time, since each reader makes copies."""
        traces = np.empty((self.n_channels, stop - start))
        for part, data in self.parts(start, stop):
            traces[:, part] = data
        return traces
