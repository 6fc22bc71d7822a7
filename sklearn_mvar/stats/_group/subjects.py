"""Opening and checking the subjects of a group test."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import numpy as np

from ..._data.accumulate import check_not_flat
from ..._data.contacts import share_a_contact
from ..._data.recording import Recording, open_recording
from ..._data.regions import label_each
from ..._data.repeats import warn_if_overlapping
from ..._data.rounding import restore_dependence
from ..._data.suspicions import warn_of_projectors
from ..._data.trials import TimeAxis, time_axis, whole_trials
from ..._utils.checks import list_names
from ..._utils.errors import prefix_errors
from ..._utils.messages import logger, warn
from ..._utils.types import Array, Data, Names, Picks, Regions
from ...exceptions import LeftOutWarning

MIN_TRIALS = 5

Item = TypeVar("Item")
BySubject: TypeAlias = Sequence[Item] | Mapping[Any, Item]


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
    for other in others:
        rate, other_rate = first.axis.sfreq, other.axis.sfreq
        if not np.isclose(rate, other_rate, rtol=1e-6):
            raise ValueError(
                f"Sampling rates differ: subject {first.name} has {rate:g} Hz and "
                f"subject {other.name} {other_rate:g} Hz. Resample to one rate."
            )
        one, two = first.axis.times, other.axis.times
        if len(one) != len(two) or abs(one[0] - two[0]) * rate > 0.5:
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
        warn(f"Left out subject {', '.join(idle)}, with no {wanted}.", LeftOutWarning)
