"""Cleaning the data around a seizure's onset, and cutting it into segments."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.signal import iirnotch, sosfiltfilt, tf2sos

from .._data.accumulate import check_not_flat
from .._data.recording import Recording
from .._data.sources import Source
from .._estimators.block_null import draw_null
from .._utils.checks import check_option, check_positive
from .._utils.types import Array

PERIODS = ("early", "before", "after", "late")
NULL = "null"
_NOTCH_WIDTH = 2.0  # Hz
_NOTCH_MARGIN = 1.0  # seconds, in which the filter's transient dies away


@dataclass(frozen=True)
class Plan:
    """How the time around each onset is cleaned and cut; lengths are in samples."""

    sfreq: float
    length: int  # of a segment
    period: int
    lines: Array  # the frequencies to notch out
    remove_first: bool
    null: str | None


@dataclass(frozen=True)
class Seizure:
    """One continuous recording or epoch, and the sample of its onset."""

    recording: Recording
    onset: int
    plan: Plan

    def places(self) -> list[tuple[str, int]]:
        """Return the period of each clean segment, and its start from the onset."""
        length, period = self.plan.length, self.plan.period
        places = [
            (PERIODS[offset // period + 2], offset)
            for offset in range(-2 * period, 2 * period, length)
            if any(
                piece.start <= self.onset + offset <= piece.stop - length
                for piece in self.recording.segments
            )
        ]
        nulls = range(-period, 0, length) if self.plan.null else ()
        return places + [(NULL, offset) for offset in nulls]

    def clean(self) -> Recording:
        """Load and clean all that the periods and the null need."""
        plan, margin = self.plan, round(_NOTCH_MARGIN * self.plan.sfreq)
        data = self.recording.window(
            self.onset - self._history() - margin, self.onset + 2 * plan.period + margin
        )
        check_not_flat(np.ptp(_stack(self.baseline(data)), axis=0) > 0, data)
        if len(plan.lines):
            data = data.transform(partial(_notch, plan.lines, plan.sfreq))
        if plan.remove_first:
            remove = _first_component_remover(_stack(self.baseline(data)))
            data = data.transform(remove)
        return data

    def baseline(self, data: Recording) -> Recording:
        """Return the two periods before the onset."""
        return data.window(self.onset - 2 * self.plan.period, self.onset)

    def cut(
        self, cleaned: Recording, period: str, offset: int, rng: np.random.Generator
    ) -> Recording:
        """Return the segment at one of ``places``."""
        if period == NULL:
            assert self.plan.null
            past = cleaned.window(self.onset - self._history(), self.onset)
            pieces = draw_null(past, [self.plan.length], self.plan.null, rng)
            return Recording.from_arrays(pieces, past.ch_names, past.sfreq)
        span = (self.onset + offset, self.onset + offset + self.plan.length)
        recorded = self.recording.window(*span)
        # Cleaning would disguise a saturated channel, for which a segment is dropped.
        saturated = not np.ptp(_stack(recorded), axis=0).all()
        return recorded if saturated else cleaned.window(*span)

    def _history(self) -> int:
        """Return how far before the onset data is used."""
        # Twice what distant segments need, which leaves room for BAD spans.
        distant = 4 * len(self.recording.ch_names) * self.plan.length
        return max(2 * self.plan.period, distant * (self.plan.null == "segments"))


def make_plan(
    recording: Recording,
    period: float,
    segment: float,
    line_freq: Any,
    remove_first: bool,
    null: str | None,
) -> Plan:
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
    return Plan(sfreq, length, length * count, lines, remove_first, null)


def _line_frequencies(recording: Recording, line_freq: Any, sfreq: float) -> Array:
    """Return the mains frequency and its harmonics below Nyquist, if there is one."""
    if isinstance(line_freq, str) and line_freq == "auto":
        known = [item.info["line_freq"] for item in recording.sources if item.info]
        line_freq = next(filter(None, known), None)
    if line_freq is None:
        return np.empty(0)
    step = check_positive("line_freq, if not 'auto' or None,", line_freq)
    return np.arange(step, sfreq / 2 - _NOTCH_WIDTH / 2, step)


def find_seizures(recording: Recording, onsets: Any, plan: Plan) -> list[Seizure]:
    """Pair each recording or epoch with its onset, and refuse what cannot be used."""
    trials = [
        (item, epoch)
        for item, source in enumerate(recording.sources)
        for epoch in range(len(source.spans))
    ]
    seizures = []
    for number, time in enumerate(_check_onsets(onsets, len(trials))):
        name = f"The onset at {time:g} s" + f" of seizure {number}" * (len(trials) > 1)
        onset = _locate(name, time, recording.sources[trials[number][0]], plan)
        own = [s for s in recording.segments if (s.item, s.epoch) == trials[number]]
        seizures.append(Seizure(replace(recording, segments=tuple(own)), onset, plan))
        _check_usable(name, seizures[-1])
    return seizures


def _check_onsets(onsets: Any, n_seizures: int) -> list[float]:
    times = np.asarray(onsets)
    if times.dtype.kind not in "iuf" or times.shape not in [(), (n_seizures,)]:
        raise ValueError(
            f"onsets must be a time in seconds, or one for each of the {n_seizures} "
            f"recording(s); got {onsets!r}."
        )
    return np.broadcast_to(times, n_seizures).astype(float).tolist()


def _locate(name: str, time: float, source: Source, plan: Plan) -> int:
    """Return the sample of an onset that has room for the periods around it."""
    first, last = source.tmin, source.tmin + source.n_times / plan.sfreq
    if not first <= time < last:
        raise ValueError(
            f"{name} is outside its recording, which runs from {first:g} to {last:g} "
            "s. Onsets are in seconds, on the axis of inst.times."
        )
    onset = round((time - first) * plan.sfreq)
    if (room := min(onset // 2, source.n_times - onset)) < plan.period:
        raise ValueError(
            f"{name} has {time - first:g} s before it and {last - time:g} s after, "
            "but two periods before and one after are needed. Pass a period of at "
            f"most {room / plan.sfreq:g} s, or a longer recording."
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


def _stack(recording: Recording) -> Array:
    return np.concatenate([recording.read(piece) for piece in recording.segments])


def _notch(lines: Array, sfreq: float, data: Array) -> Array:
    notches = [tf2sos(*iirnotch(f, f / _NOTCH_WIDTH, sfreq)) for f in lines]
    padding = min(round(_NOTCH_MARGIN * sfreq), len(data) - 1)
    return sosfiltfilt(np.concatenate(notches), data, axis=0, padlen=padding)


def _first_component_remover(baseline: Array) -> Callable[[Array], Array]:
    """Return what removes the leading component of the z-scored baseline.

    Found around the onset, the component could be the seizure itself.
    """
    mean, scale = baseline.mean(axis=0), baseline.std(axis=0)
    direction = np.linalg.eigh(np.corrcoef(baseline.T))[1][:, -1]
    weights, pattern = direction / scale, direction * scale
    return lambda data: data - np.outer((data - mean) @ weights, pattern)
