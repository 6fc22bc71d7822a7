"""High-pass, line-noise removal and resampling, each clean segment on its own.

Filtering the whole recording would spread BAD spans and the jumps at joins into the
clean data around them, where the model would take them for shared signal.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from itertools import pairwise
from typing import Any, Literal

import mne
import numpy as np

from .._data.channels import channels_of_type
from .._data.clock import Clock, Stretch
from .._data.events import Event, raw_events, set_events
from .._data.lazy import Scratch, is_small
from .._data.recording import Segment, open_recording
from .._data.rounding import restore_dependence
from .._data.spans import is_join
from .._utils.checks import check_positive, check_type
from .._utils.docs import fill_doc
from .._utils.memory import check_memory
from .._utils.messages import log_level
from .._utils.private_api import LazyRaw, Read
from .._utils.progress import progress_bar
from .._utils.threads import count_threads, thread_map
from .._utils.types import Array, Verbose
from ._blocks import RESAMPLER_MARGIN, Cascade
from ._mains import SHORTEST, harmonics

_DRIFT = 1e-7  # of a ratio of rates: a sample in eleven hours at 250 Hz
_MOST_THREADS = 4  # each holds a block in memory, and they take turns to read


@fill_doc
def filter_segments(
    raw: mne.io.BaseRaw,
    *,
    highpass: float | None = None,
    notch: float | Sequence[float] | Literal["auto"] | None = None,
    resample: float | None = None,
    verbose: Verbose = None,
) -> mne.io.BaseRaw:
    """Remove drift and mains hum, and lower the rate, in each clean stretch on its own.

    MNE's own methods filter across ``BAD`` spans, so an artifact rings into the clean
    data around it, and one NaN can spoil the whole recording.

    Parameters
    ----------
    raw : Raw
        The recording, loaded or not. It is not modified.
    highpass : float | None
        The cut-off in Hz of a zero-phase Butterworth filter, such as 0.5.
    notch : float | list of float | "auto" | None
        The mains frequency in Hz. It is removed with its harmonics, right up to the
        ends of each stretch. ``"auto"`` takes ``raw.info["line_freq"]``.
    resample : float | None
        The new sampling rate in Hz, such as 250.
    %(verbose)s

    Returns
    -------
    filtered : Raw
        A loaded copy, with all channels and annotations. Outside the clean stretches it
        is zero and annotated ``BAD_gap``. So are 10 new samples at each end of a
        resampled stretch, and a stretch under 0.2 s from which hum was to be removed.
        Trigger channels are only resampled.

    See Also
    --------
    annotate_artifacts, make_bipolar

    Examples
    --------
    >>> from sklearn_mvar import datasets, preprocessing
    >>> raw, _ = datasets.make_ieeg(4, random_state=0)
    >>> preprocessing.filter_segments(raw, highpass=0.5, resample=125).info["sfreq"]
    125.0
    """
    check_type(
        raw,
        mne.io.BaseRaw,
        "raw must be Raw",
        "Filter before cutting the recording into epochs.",
    )
    with log_level(verbose):
        return plan_filters(raw.info, highpass, notch, resample).apply(raw)


def plan_filters(info: mne.Info, highpass: Any, notch: Any, resample: Any) -> "Filters":
    """Check the arguments of ``filter_segments``; an error starts with the name."""
    lines = [] if notch is None else np.array(notch, dtype=object, ndmin=1).tolist()
    if "auto" in lines and not info["line_freq"]:
        raise ValueError("notch auto needs a file that names its mains; give 50 or 60.")
    return Filters(
        info["sfreq"],
        None if highpass is None else check_positive("highpass", highpass),
        [
            check_positive("notch", info["line_freq"] if f == "auto" else f)
            for f in lines
        ],
        None if resample is None else check_positive("resample", resample),
    )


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
                f"resample {rate:g} must lie between {sfreq / 1000:g} Hz and the "
                f"recording's own {sfreq:g} Hz; a higher rate adds nothing."
            )
        if outside := [line for line in self.lines if not 2 <= line < sfreq / 2 - 1]:
            raise ValueError(
                f"notch {outside[0]:g} must be at least 2 Hz, and 1 Hz or more below "
                f"the Nyquist frequency of {sfreq / 2:g} Hz."
            )
        if self.highpass and self.highpass >= rate / 2:
            raise ValueError(
                f"highpass {self.highpass:g} must be below the Nyquist frequency of "
                f"{rate / 2:g} Hz."
            )

    @property
    def _ratio(self) -> Fraction:
        exact = Fraction((self.new_sfreq or self.sfreq) / self.sfreq)
        simple = exact.limit_denominator(10_000)
        # A block and the filter grow with the denominator, so it has a bound.
        return (
            simple
            if abs(simple / exact - 1) < _DRIFT
            else exact.limit_denominator(50_000)
        )

    def clock(self, raw: mne.io.BaseRaw) -> Clock:
        """Return the map from the recording's times to those of the filtered one.

        Each clean stretch begins on the nearest new sample.
        """
        starts = sorted({0, *(segment.start for segment, _ in _stretches(raw))})
        rate, stretches = self.new_sfreq or self.sfreq, []
        for start, stop in pairwise([*starts, int(raw.n_times) + 1]):
            places = (
                round(start * self._ratio)
                + np.r_[0, float((stop - start) * self._ratio)]
            )
            stretches.append(Stretch(np.r_[start, stop] / self.sfreq, places / rate))
        return Clock(tuple(stretches), self.sfreq, rate)

    def apply(self, raw: mne.io.BaseRaw, *, on_disk: bool = False) -> mne.io.BaseRaw:
        """Return the filtered recording, which is BAD where it has no sound samples.

        With ``on_disk``, a long one is kept in a scratch file and not in memory.
        """
        shape = len(raw.ch_names), round(int(raw.n_times) * self._ratio)
        info, first = self._update_info(raw.info), round(raw.first_samp * self._ratio)
        clock = self.clock(raw)
        triggers = np.flatnonzero(np.array(raw.get_channel_types()) == "stim")
        if on_disk and not is_small(*shape) and not triggers.size:
            gaps = self._filter_into((scratch := Scratch(*shape)).write, raw, shape[1])
            return _annotate(
                LazyRaw(scratch.read, info, shape[1], first), raw, clock, gaps
            )
        remedy = "Pick fewer channels, crop the recording, or resample it further"
        check_memory(8 * shape[0] * shape[1], "Filtering", remedy)
        data = np.zeros(shape)

        def write(start: int, block: Array) -> None:
            data[:, start : start + block.shape[1]] = block

        gaps = self._filter_into(write, raw, shape[1])
        for row in triggers:
            data[row] = _resample_trigger(raw.get_data([row])[0], clock, shape[1])
        return _annotate(
            mne.io.RawArray(data, info, first, verbose="warning"), raw, clock, gaps
        )

    def _filter_into(
        self, write: Callable[[int, Array], None], raw: mne.io.BaseRaw, n_new: int
    ) -> Array:
        """Write each clean stretch, and return the gaps, (n_gaps, 2) in new samples."""
        # Lines a little above the new Nyquist frequency would still be aliased.
        lines = harmonics(self.lines, self.sfreq, 0.7 * (self.new_sfreq or self.sfreq))
        cascade = Cascade(self.sfreq, self.highpass, lines, self._ratio)
        tasks, edges = [], [0]
        for segment, read in _stretches(raw):
            if (kept := self._kept(segment)) is not None:
                blocks = cascade.blocks(read, len(raw.ch_names), len(segment))
                tasks += [(kept, *block) for block in blocks]
                edges += [kept.start, kept.stop]

        def run(task: tuple[slice, int, Callable[[], Array]]) -> int:
            kept, offset, compute = task
            start = kept.start - self._margin + offset
            first = max(start, kept.start)
            write(first, block := compute()[:, first - start : kept.stop - start])
            return block.shape[1]

        n_threads = min(count_threads(None), _MOST_THREADS)
        with progress_bar(n_new, "Filtering") as bar, thread_map(n_threads) as mapper:
            for count in mapper(run, tasks):
                bar.update(count)
        return np.reshape([*edges, n_new], (-1, 2))

    @property
    def _margin(self) -> int:
        return 0 if self._ratio == 1 else RESAMPLER_MARGIN

    def _kept(self, segment: Segment) -> slice | None:
        """Return the new samples that a segment gives, if it is long enough."""
        start = round(segment.start * self._ratio)
        length = int(len(segment) * self._ratio)
        shortest = SHORTEST * self.sfreq if self.lines else 0
        if length - 2 * self._margin < 2 or len(segment) < shortest:
            return None
        return slice(start + self._margin, start + length - self._margin)

    def _update_info(self, info: mne.Info) -> mne.Info:
        """Record the rate and the pass band, which MNE lets only its methods change."""
        blank = mne.io.RawArray(np.zeros((info["nchan"], 1000)), info, verbose="error")
        if self.highpass:
            blank.filter(self.highpass, None, "all", method="iir", verbose="error")
        return blank.resample(self.new_sfreq or self.sfreq, verbose="error").info


def _stretches(raw: mne.io.BaseRaw) -> Iterator[tuple[Segment, Read]]:
    """Yield each clean stretch, and a function that reads all its channels."""
    kinds = np.array(raw.get_channel_types())
    # Only the channels that could be modelled decide what is clean.
    good = (kinds != "stim") & ~np.isin(raw.ch_names, raw.info["bads"])
    if (
        vital := good & np.isin(raw.ch_names, channels_of_type(raw.info, "data"))
    ).any():
        good = vital
    recording = restore_dependence(open_recording(raw, picks=np.flatnonzero(good)))

    def read(segment: Segment, start: int, stop: int) -> Array:
        if good.all():
            return recording.read(segment, start, stop).T
        data, span = (
            np.empty((len(good), stop - start)),
            np.add(segment.start, [start, stop]),
        )
        data[good] = recording.read(segment, start, stop).T
        data[~good] = recording.sources[0].read(0, np.flatnonzero(~good), *span).T
        return data

    return ((segment, partial(read, segment)) for segment in recording.segments)


def _resample_trigger(values: Array, clock: Clock, n_new: int) -> Array:
    """Give each new sample the largest code of the old samples nearest to it."""
    places = np.empty(len(values))
    for stretch in clock.stretches:
        first, stop = (
            np.rint(stretch.times * clock.sfreq).astype(int).clip(max=len(values))
        )
        places[first:stop] = np.interp(np.arange(first, stop) / clock.sfreq, *stretch)
    nearest = np.maximum.accumulate(np.floor(places * clock.new_sfreq + 0.500001))
    starts = nearest.searchsorted(np.arange(n_new)).clip(max=len(values) - 1)
    low, high = (
        extreme.reduceat(values, starts) for extreme in (np.minimum, np.maximum)
    )
    return np.where(-low > high, low, high)


def _annotate(
    filtered: mne.io.BaseRaw, raw: mne.io.BaseRaw, clock: Clock, gaps: Array
) -> mne.io.BaseRaw:
    """Carry over the annotations, and mark the gaps, (n_gaps, 2) in samples."""
    # The gaps say exactly where the data is now interrupted.
    events = clock.move(event for event in raw_events(raw) if not is_join(event.label))
    gaps = gaps[(gaps[:, 1] > 0) & (gaps[:, 0] < filtered.n_times)]
    gaps = gaps / filtered.info["sfreq"]
    set_events(filtered, events + [Event(a, b - a, "BAD_gap") for a, b in gaps])
    return filtered
