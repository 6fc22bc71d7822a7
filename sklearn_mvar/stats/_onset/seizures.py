"""Cleaning the data around a seizure's onset, and cutting it into segments."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..._data.accumulate import check_not_flat
from ..._data.recording import Recording
from ..._data.sources import Source
from ..._data.trials import split_trials
from ..._estimators.block_null import draw_null
from ..._estimators.windows import window_starts
from ..._utils.checks import check_option, check_positive
from ..._utils.types import Array
from ...preprocessing._mains import harmonics, remove_lines

PERIODS = ("early", "before", "after", "late")
NULL = "null"
_MARGIN = 1.0  # seconds on either side, from which the mains are estimated too


@dataclass(frozen=True)
class Cutting:
    """How the time around each onset is cleaned and cut; lengths are in samples."""

    sfreq: float
    length: int  # of a segment
    period: int
    lines: Array  # the mains frequencies to remove
    remove_first: bool
    null: str | None


@dataclass(frozen=True)
class Seizure:
    """One continuous recording or epoch, and the sample of its onset."""

    recording: Recording
    onset: int
    cutting: Cutting

    def places(self) -> list[tuple[str, int]]:
        """Return the period of each clean segment, and its start from the onset."""
        length, period = self.cutting.length, self.cutting.period
        offsets = window_starts(4 * period, length, length) - 2 * period
        places = [
            (PERIODS[offset // period + 2], offset)
            for offset in offsets.tolist()
            if any(
                piece.start <= self.onset + offset <= piece.stop - length
                for piece in self.recording.segments
            )
        ]
        nulls = range(-period, 0, length) if self.cutting.null else ()
        return places + [(NULL, offset) for offset in nulls]

    def clean(self) -> Recording:
        """Load and clean all that the periods and the null need."""
        cutting, margin = self.cutting, round(_MARGIN * self.cutting.sfreq)
        data = self.recording.window(
            self.onset - self._history() - margin,
            self.onset + 2 * cutting.period + margin,
        )
        check_not_flat(
            np.ptp(np.concatenate(list(self.baseline(data))), axis=0) > 0, data
        )
        if len(cutting.lines):
            data = data.transform(
                lambda x: remove_lines(x.T, cutting.lines, cutting.sfreq).T
            )
        if cutting.remove_first:
            remove = _first_component_remover(np.concatenate(list(self.baseline(data))))
            data = data.transform(remove)
        return data

    def baseline(self, data: Recording) -> Recording:
        """Return the two periods before the onset."""
        return data.window(self.onset - 2 * self.cutting.period, self.onset)

    def cut(
        self, cleaned: Recording, period: str, offset: int, rng: np.random.Generator
    ) -> Recording:
        """Return the segment at one of ``places``."""
        if period == NULL:
            assert self.cutting.null
            past = cleaned.window(self.onset - self._history(), self.onset)
            pieces = draw_null(past, [self.cutting.length], self.cutting.null, rng)
            return Recording.from_arrays(pieces, past.ch_names, past.sfreq)
        span = (self.onset + offset, self.onset + offset + self.cutting.length)
        recorded = self.recording.window(*span)
        # Cleaning would disguise a saturated channel, for which a segment is dropped.
        saturated = not np.ptp(np.concatenate(list(recorded)), axis=0).all()
        return recorded if saturated else cleaned.window(*span)

    def _history(self) -> int:
        """Return how far before the onset data is used."""
        # Twice what distant segments need, which leaves room for BAD spans.
        distant = 4 * len(self.recording.ch_names) * self.cutting.length
        return max(2 * self.cutting.period, distant * (self.cutting.null == "segments"))


def make_cutting(
    recording: Recording,
    period: float,
    segment: float,
    line_freq: float | str | None,
    remove_first: bool,
    null: str | None,
) -> Cutting:
    """Check the user's choices, whose lengths are in seconds."""
    if (sfreq := recording.sfreq) is None:
        raise ValueError("Onsets are in seconds, so pass sfreq along with an array.")
    if check_positive("segment", segment) > check_positive("period", period):
        raise ValueError(f"segment={segment:g} s is longer than period={period:g} s.")
    check_option("remove_first_component", remove_first, [False, True])
    if len(recording.ch_names) < 2 + remove_first:
        raise ValueError(
            "Outflow needs two channels, or three with remove_first_component; got "
            f"{len(recording.ch_names)}."
        )
    # Rounded down, so that periods that fit in seconds fit in samples too.
    length, count = int(segment * sfreq + 1e-6), int(period / segment + 1e-6)
    lines = _line_frequencies(recording, line_freq, sfreq)
    return Cutting(sfreq, length, length * count, lines, remove_first, null)


def _line_frequencies(
    recording: Recording, line_freq: float | str | None, sfreq: float
) -> Array:
    """Return the mains frequency and its harmonics below Nyquist, if there is one."""
    if isinstance(line_freq, str) and line_freq == "auto":
        known = [item.info["line_freq"] for item in recording.sources if item.info]
        line_freq = next(filter(None, known), None)
    if line_freq is None:
        return np.empty(0)
    step = check_positive("line_freq, if not 'auto' or None,", line_freq)
    return harmonics([step], sfreq)


def find_seizures(
    recording: Recording, onsets: ArrayLike, cutting: Cutting
) -> list[Seizure]:
    """Pair each recording or epoch with its onset, and refuse what cannot be used."""
    trials, seizures = split_trials(recording), []
    for number, time in enumerate(_check_onsets(onsets, len(trials))):
        name = f"The onset at {time:g} s" + f" of seizure {number}" * (len(trials) > 1)
        source, trial = trials[number]
        seizures.append(Seizure(trial, _locate(name, time, source, cutting), cutting))
        _check_usable(name, seizures[-1])
    return seizures


def _check_onsets(onsets: ArrayLike, n_seizures: int) -> list[float]:
    times = np.asarray(onsets)
    if times.dtype.kind not in "iuf" or times.shape not in [(), (n_seizures,)]:
        raise ValueError(
            f"onsets must be a time in seconds, or one for each of the {n_seizures} "
            f"recording(s); got {onsets!r}."
        )
    return np.broadcast_to(times, n_seizures).astype(float).tolist()


def _locate(name: str, time: float, source: Source, cutting: Cutting) -> int:
    """Return the sample of an onset that has room for the periods around it."""
    first, last = source.tmin, source.tmin + source.n_times / cutting.sfreq
    if not first <= time < last:
        raise ValueError(
            f"{name} is outside its recording, which runs from {first:g} to {last:g} "
            "s. Onsets are in seconds, on the axis of inst.times."
        )
    onset = round((time - first) * cutting.sfreq)
    if (room := min(onset // 2, source.n_times - onset)) < cutting.period:
        raise ValueError(
            f"{name} has {time - first:g} s before it and {last - time:g} s after, "
            "but two periods before and one after are needed. Pass a period of at "
            f"most {room / cutting.sfreq:g} s, or a longer recording."
        )
    return onset


def _check_usable(name: str, seizure: Seizure) -> None:
    """Fail now for what would otherwise fail after the earlier seizures' fits."""
    present = {period for period, _ in seizure.places()}
    if missing := [period for period in PERIODS[:3] if period not in present]:
        raise ValueError(
            f"{name} has no segment free of BAD annotations in the period "
            f"{missing[0]!r}. Use shorter segments or longer periods."
        )
    cleaned = seizure.clean()
    if NULL in present:
        seizure.cut(cleaned, NULL, 0, np.random.default_rng(0))


def _first_component_remover(baseline: Array) -> Callable[[Array], Array]:
    """Return what removes the leading component of the z-scored baseline.

    Found around the onset, the component could be the seizure itself.
    """
    mean, scale = baseline.mean(axis=0), baseline.std(axis=0)
    direction = np.linalg.eigh(np.corrcoef(baseline.T))[1][:, -1]
    weights, pattern = direction / scale, direction * scale
    return lambda data: data - np.outer((data - mean) @ weights, pattern)
