"""Opening and checking the subjects of a group test, and their trials' periods."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from ..._data.accumulate import check_not_flat
from ..._data.contacts import share_a_contact
from ..._data.recording import Recording, open_recording
from ..._data.regions import label_each
from ..._data.repeats import warn_if_overlapping
from ..._data.rounding import restore_dependence
from ..._data.suspicions import warn_of_projectors
from ..._data.trials import TimeAxis, time_axis, whole_trials
from ..._utils.checks import common_rate, list_names
from ..._utils.errors import prefix_errors
from ..._utils.findings import warn
from ..._utils.messages import logger
from ..._utils.types import Array, Data, Names, Picks, Regions, T
from ...exceptions import LeftOutWarning

MIN_TRIALS = 5  # by choice: fewer have too few orders to be shuffled into

BySubject: TypeAlias = Sequence[T] | Mapping[Any, T]
Period: TypeAlias = tuple[float | None, float | None]


@dataclass(frozen=True)
class Subject:
    """One subject's whole trials, not yet loaded."""

    name: str
    recording: Recording
    regions: tuple[str, ...]  # of each channel
    allowed: Array  # the channel pairs that may be tested, symmetric
    axis: TimeAxis

    @property
    def n_channels(self) -> int:
        return len(self.regions)

    @property
    def n_trials(self) -> int:
        return len(self.recording.segments)

    def load(self, baseline: slice, subtract_evoked: bool) -> Array:
        """Return normalised first differences, (n_times - 1, n_channels, n_trials)."""
        recording = self.recording
        with prefix_errors(f"Subject {self.name}: "):
            trials = np.stack(list(recording), axis=2)
            rounding = 1e-13 * np.abs(trials).max(axis=(0, 2))
            if subtract_evoked:
                trials -= trials.mean(axis=2, keepdims=True)
            before = trials[baseline.start : baseline.stop + 1]
            scale = np.sqrt(before.var(axis=0).mean(axis=1))
            check_not_flat(scale > rounding, recording)
        return np.diff(trials, axis=0) / scale[:, np.newaxis]


def open_subjects(
    epochs: BySubject[Data],
    regions: BySubject[Regions],
    *,
    picks: Picks | BySubject[Picks],
    ch_names: Names | BySubject[Names] | None,
    sfreq: float | None,
    tmin: float | None,
    exclude_shared_contacts: bool,
) -> list[Subject]:
    """Return the subjects, which are checked to share their rate and time axis."""
    if (
        not isinstance(epochs, Mapping | list | tuple)
        and getattr(epochs, "ndim", 0) != 4
    ):
        raise TypeError(
            "epochs_per_subject must be a list or dict with the Epochs of each "
            f"subject; got {type(epochs).__name__}. For one subject, pass [epochs]."
        )
    if len(epochs) == 0:
        raise ValueError("epochs_per_subject is empty.")
    keys = list(epochs) if isinstance(epochs, Mapping) else list(range(len(epochs)))
    columns = (
        _by_subject("regions_per_subject", regions, keys),
        _shared_or_by_subject("picks", picks, keys),
        _shared_or_by_subject("ch_names", ch_names, keys),
    )
    subjects = []
    for key, own_regions, own_picks, names in zip(keys, *columns, strict=True):
        with prefix_errors(f"Subject {(name := repr(key))}: "):
            recording = open_recording(
                epochs[key], picks=own_picks, sfreq=sfreq, ch_names=names
            )
            axis = _find_axis(recording, tmin)
            warn_of_projectors(recording.sources, recording.ch_names)
            harm = f"the surrogates of subject {name} are too optimistic"
            warn_if_overlapping(recording, harm)
            recording = restore_dependence(recording)
            labels = tuple(label_each(own_regions, recording.ch_names).values())
            allowed = ~np.eye(len(labels), dtype=bool)
            if exclude_shared_contacts:
                allowed &= ~_shared_contacts(recording.ch_names)
            subjects.append(
                Subject(name, _usable_trials(recording, name), labels, allowed, axis)
            )
    _check_same_times(subjects)
    _check_pairs(subjects, exclude_shared_contacts)
    return subjects


def _by_subject(argument: str, values: Any, keys: list[Any]) -> list[Any]:
    if isinstance(values, Mapping) and all(key in values for key in keys):
        return [values[key] for key in keys]
    if isinstance(values, list | tuple | np.ndarray) and len(values) == len(keys):
        return list(values)
    raise ValueError(
        f"{argument} must have one entry for each of the {len(keys)} subjects: a list "
        f"in their order, or a dict with the keys {list_names(keys)}."
    )


def _shared_or_by_subject(argument: str, values: Any, keys: list[Any]) -> list[Any]:
    nested = isinstance(values, list | tuple) and not all(map(np.isscalar, values))
    if nested or isinstance(values, Mapping):
        return _by_subject(argument, values, keys)
    return [values] * len(keys)


def _find_axis(recording: Recording, tmin: float | None) -> TimeAxis:
    if any(source.kind != "epochs" for source in recording.sources):
        raise TypeError(
            "the data must be trials: Epochs, or an array of shape (n_trials, "
            "n_channels, n_times). Cut continuous data with mne.Epochs."
        )
    if tmin is None and not any(source.info for source in recording.sources):
        raise ValueError(
            "an array has no time axis. Pass sfreq, and tmin, the time of the first "
            "sample in seconds from the stimulus."
        )
    return time_axis(recording, None if tmin is None else float(tmin))


def _usable_trials(recording: Recording, name: str) -> Recording:
    recording, n_trials = whole_trials(recording)
    if (n_whole := len(recording.segments)) < MIN_TRIALS:
        raise ValueError(
            f"{n_whole} of its {n_trials} trial(s) are free of BAD spans, and a "
            f"measure across trials needs at least {MIN_TRIALS}."
        )
    if n_whole < n_trials:
        logger.info(
            f"Subject {name}: left out {n_trials - n_whole} of {n_trials} trials, "
            "which BAD spans touch."
        )
    return recording


def _shared_contacts(ch_names: Names) -> Array:
    if not (shared := share_a_contact(ch_names)).any():
        raise ValueError(
            "exclude_shared_contacts needs bipolar names such as 'A1-A2', but the "
            f"channels are {list_names(ch_names, 5)}. Rename them."
        )
    return shared


def _check_same_times(subjects: list[Subject]) -> None:
    first, *others = subjects
    common_rate({f"subject {one.name}": one.axis.sfreq for one in subjects})
    for other in others:
        one, two = first.axis.times, other.axis.times
        if len(one) != len(two) or abs(one[0] - two[0]) * first.axis.sfreq > 0.5:
            raise ValueError(
                f"Time axes differ: subject {first.name} runs from {one[0]:g} to "
                f"{one[-1]:g} s and subject {other.name} from {two[0]:g} to "
                f"{two[-1]:g} s. Crop all epochs to the same times."
            )


def _check_pairs(subjects: list[Subject], exclude_shared_contacts: bool) -> None:
    idle = [subject.name for subject in subjects if not subject.allowed.any()]
    wanted = "pair of channels" + " without a shared contact" * exclude_shared_contacts
    if len(idle) == len(subjects):
        raise ValueError(f"No subject has a {wanted}, so there is nothing to test.")
    if idle:
        warn(LeftOutWarning, f"Left out subject {', '.join(idle)}, with no {wanted}.")


@dataclass(frozen=True)
class Periods:
    """Two runs of first differences; a difference has the time of its later sample."""

    times: Array
    baseline: slice
    response: slice

    def split(self, starts: Array, length: int) -> tuple[Array, Array]:
        """Return which windows lie wholly in the baseline, and in the response."""
        masks = []
        for name, period in ("baseline", self.baseline), ("response", self.response):
            masks.append((starts >= period.start) & (starts + length <= period.stop))
            if not masks[-1].any():
                raise ValueError(
                    f"The {name} of {period.stop - period.start} sample(s) holds no "
                    f"whole window of {length} sample(s). Lengthen the {name}, or "
                    "shorten window or step."
                )
        return masks[0], masks[1]


def find_periods(times: Array, baseline: Period, response: Period | None) -> Periods:
    """Turn intervals in seconds into runs of the differenced samples."""
    if baseline is None:
        raise ValueError(
            "No baseline: the test compares the response with one. Pass its times, "
            "such as baseline=(-0.2, 0)."
        )
    span = f"The epochs run from {times[0]:g} to {times[-1]:g} s"
    before = _locate("baseline", baseline, times)
    if before.stop - before.start < 2:
        raise ValueError(
            f"No baseline: baseline={baseline!r} holds next to no samples. {span}; "
            "cut them to start before the stimulus."
        )
    first, last = _check_period("response", response or (None, None))
    if first is None:
        first = max(times[before.stop], 0.0)
    after = _locate("response", (first, last), times)
    if after.stop <= after.start or after.start < before.stop:
        raise ValueError(
            f"The response must hold samples and follow the baseline. {span}, with "
            f"baseline={baseline!r} and response={response!r}."
        )
    return Periods(times[1:], before, after)


def _check_period(name: str, interval: Period) -> Period:
    ends = list(interval) if np.iterable(interval) else []
    if len(ends) != 2 or not all(
        end is None or (isinstance(end, Real) and np.isfinite(float(end)))
        for end in ends
    ):
        raise ValueError(
            f"{name} must be (start, end) in seconds, where None leaves an end open; "
            f"got {interval!r}."
        )
    return ends[0], ends[1]


def _locate(name: str, interval: Period, times: Array) -> slice:
    """Return the differences of which both samples lie in a closed interval."""
    first, last = _check_period(name, interval)
    # Epochs often stop one sample short of a round time.
    period = times[1] - times[0] if len(times) > 1 else 0.0
    first = times[0] if first is None else first
    last = times[-1] if last is None else last
    if first < times[0] - 1.5 * period or last > times[-1] + 1.5 * period:
        raise ValueError(
            f"The {name}, {first:g} to {last:g} s, reaches outside the epochs, which "
            f"run from {times[0]:g} to {times[-1]:g} s."
        )
    start = np.searchsorted(times, first - 1e-3 * period)
    stop = np.searchsorted(times, last + 1e-3 * period) - 1
    return slice(int(start), int(stop))
