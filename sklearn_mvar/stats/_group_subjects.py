"""Opening and checking the subjects of a group test."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._data.accumulate import check_not_flat
from .._data.recording import Recording, open_recording
from .._data.regions import resolve_regions
from .._utils.checks import list_names
from .._utils.messages import logger, warn
from .._utils.types import Array

MIN_TRIALS = 5


@dataclass(frozen=True)
class Subject:
    """One subject's whole trials, not yet loaded."""

    name: str
    recording: Recording
    regions: tuple[str, ...]  # of each channel
    allowed: Array  # the channel pairs that may be tested, symmetric
    tmin: float

    @property
    def n_channels(self) -> int:
        return len(self.regions)

    @property
    def n_trials(self) -> int:
        return len(self.recording.segments)

    @property
    def times(self) -> Array:
        assert self.recording.sfreq is not None
        n_times = len(self.recording.segments[0])
        return self.tmin + np.arange(n_times) / self.recording.sfreq

    def load(self, baseline: slice, subtract_evoked: bool) -> Array:
        """Return normalised first differences, (n_times - 1, n_channels, n_trials)."""
        recording = self.recording
        with naming(self.name):
            trials = np.stack([recording.read(s) for s in recording.segments], axis=2)
            rounding = 1e-13 * np.abs(trials).max(axis=(0, 2))
            if subtract_evoked:
                trials -= trials.mean(axis=2, keepdims=True)
            before = trials[baseline.start : baseline.stop + 1]
            scale = np.sqrt(before.var(axis=0).mean(axis=1))
            check_not_flat(scale > rounding, recording)
        return np.diff(trials, axis=0) / scale[:, np.newaxis]


@contextmanager
def naming(subject: str) -> Iterator[None]:
    """Say which subject an error is about."""
    try:
        yield
    except (ValueError, TypeError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"Subject {subject}: {error}") from error


def open_subjects(
    epochs: Any,
    regions: Any,
    *,
    picks: Any,
    ch_names: Any,
    sfreq: float | None,
    tmin: float | None,
    exclude_shared_contacts: bool,
) -> list[Subject]:
    """Return the subjects, which are checked to share their rate and time axis."""
    if not isinstance(epochs, Mapping | list | tuple) and np.ndim(epochs) != 4:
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
        with naming(name := repr(key)):
            recording = open_recording(
                epochs[key], picks=own_picks, sfreq=sfreq, ch_names=names
            )
            start = _find_start(recording, tmin)
            labels = _label_channels(own_regions, recording.ch_names)
            allowed = ~np.eye(len(labels), dtype=bool)
            if exclude_shared_contacts:
                allowed &= ~_share_a_contact(recording.ch_names)
            subjects.append(
                Subject(name, _whole_trials(recording, name), labels, allowed, start)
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


def _find_start(recording: Recording, tmin: float | None) -> float:
    """Return the time of the first sample, on which all inputs must agree."""
    sources = recording.sources
    if any(source.kind != "epochs" for source in sources):
        raise TypeError(
            "the data must be trials: Epochs, or an array of shape (n_trials, "
            "n_channels, n_times). Cut continuous data with mne.Epochs."
        )
    starts = [source.tmin for source in sources if source.info]
    starts += [] if tmin is None else [float(tmin)]
    if recording.sfreq is None or not starts:
        raise ValueError(
            "an array has no time axis. Pass sfreq, and tmin, the time of the first "
            "sample in seconds from the stimulus."
        )
    if np.ptp(starts) * recording.sfreq > 0.5 or len({s.n_times for s in sources}) > 1:
        raise ValueError(
            "the time axes of its epochs differ from each other or from tmin. Crop "
            "them to the same times."
        )
    return starts[0]


def _label_channels(regions: Any, ch_names: Sequence[str]) -> tuple[str, ...]:
    members = resolve_regions(regions, ch_names)
    labels = {index: region for region, group in members.items() for index in group}
    return tuple(labels[index] for index in range(len(ch_names)))


def _whole_trials(recording: Recording, name: str) -> Recording:
    n_times = recording.sources[0].n_times
    whole = tuple(s for s in recording.segments if len(s) == n_times)
    n_trials = sum(len(source.spans) for source in recording.sources)
    if len(whole) < MIN_TRIALS:
        raise ValueError(
            f"{len(whole)} of its {n_trials} trial(s) are free of BAD spans, and a "
            f"measure across trials needs at least {MIN_TRIALS}."
        )
    if len(whole) < n_trials:
        logger.info(
            f"Subject {name}: left out {n_trials - len(whole)} of {n_trials} trials, "
            "which BAD spans touch."
        )
    return Recording(whole, recording.ch_names, recording.sfreq)


def _contacts(name: str) -> set[str]:
    """Return the two contacts of a name such as A1-A2, A1-2 or A-1-A-2; else none."""
    parts = [part.strip().casefold() for part in name.split("-")]
    if len(parts) % 2:
        return set()
    middle = len(parts) // 2
    first, second = "-".join(parts[:middle]), "-".join(parts[middle:])
    if second.isdigit():
        second = first.rstrip("0123456789") + second
    return {re.sub(r"(?<!\d)0+(?=\d)", "", contact) for contact in (first, second)}


def _share_a_contact(ch_names: Sequence[str]) -> Array:
    contacts = [_contacts(name) for name in ch_names]
    if not any(contacts):
        raise ValueError(
            "exclude_shared_contacts needs bipolar names such as 'A1-A2', but the "
            f"channels are {list_names(ch_names, 5)}. Rename them."
        )
    return np.array([[bool(one & other) for other in contacts] for one in contacts])


def _check_same_times(subjects: list[Subject]) -> None:
    first, *others = subjects
    for other in others:
        rate, other_rate = (s.recording.sfreq or 0.0 for s in (first, other))
        if not np.isclose(rate, other_rate, rtol=1e-6):
            raise ValueError(
                f"Sampling rates differ: subject {first.name} has {rate:g} Hz and "
                f"subject {other.name} {other_rate:g} Hz. Resample to one rate."
            )
        one, two = first.times, other.times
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
        warn(f"Left out subject {', '.join(idle)}, with no {wanted}.")
