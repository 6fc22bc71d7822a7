"""The trials of a recording, and their time axis."""

from collections import defaultdict
from numbers import Real
from typing import NamedTuple

import mne
import numpy as np

from .._data.recording import Recording
from .._utils.types import Array
from .sources import Source


class TimeAxis(NamedTuple):
    """The samples of one trial."""

    sfreq: float
    tmin: float
    n_times: int

    @property
    def times(self) -> Array:
        """The time of each sample, in seconds."""
        return self.tmin + np.arange(self.n_times) / self.sfreq


def time_axis(recording: Recording, tmin: float | None) -> TimeAxis:
    """Return the axis on which all inputs must agree; ``tmin`` is that of arrays."""
    sfreq, sources = recording.sfreq, recording.sources
    if sfreq is None:
        raise ValueError(
            "The sampling rate is unknown. Pass sfreq along with an array."
        )
    if tmin is not None and not (isinstance(tmin, Real) and np.isfinite(tmin)):
        raise ValueError(f"tmin must be a time in seconds; got {tmin!r}.")
    starts = [s.tmin for s in sources if s.info] + ([] if tmin is None else [tmin])
    if starts and (max(starts) - min(starts)) * sfreq > 0.5:
        raise ValueError(
            f"The data start at different times, {min(starts):g} and {max(starts):g} "
            "s. Crop Epochs to the same times; tmin is only for arrays."
        )
    lengths = sorted({source.n_times for source in sources})
    if len(lengths) > 1:
        raise ValueError(
            "The items of a list are pooled as trials, so they must be equally long; "
            f"they have {lengths[0]} to {lengths[-1]} samples. Crop them, or join "
            "consecutive recordings with mne.concatenate_raws."
        )
    return TimeAxis(sfreq, float(starts[0]) if starts else 0.0, lengths[0])


def count_trials(recording: Recording) -> int:
    """Return how many epochs have any clean data; continuous data is one."""
    return len({(segment.item, segment.epoch) for segment in recording.segments})


def split_trials(recording: Recording) -> list[tuple[Source, Recording]]:
    """Return the input and the segments of each epoch, even of an unclean one."""
    segments = defaultdict(list)
    for segment in recording.segments:
        segments[segment.item, segment.epoch].append(segment)
    return [
        (source, recording.with_segments(segments[item, epoch]))
        for item, source in enumerate(recording.sources)
        for epoch in range(source.n_epochs)
    ]


def whole_trials(recording: Recording) -> tuple[Recording, int]:
    """Return the trials that no annotation interrupts, and the number of all."""
    sources = recording.sources
    whole = tuple(s for s in recording.segments if len(s) == sources[s.item].n_times)
    return recording.with_segments(whole), sum(s.n_epochs for s in sources)


def annotation_attrs(inst: object) -> dict[str, list]:
    """Return a Raw's annotations, on the axis of its times, for a container to keep."""
    if not isinstance(inst, mne.io.BaseRaw) or not len(notes := inst.annotations):
        return {}
    return {
        "annotation_onset": (notes.onset - inst.first_time).tolist(),
        "annotation_duration": notes.duration.tolist(),
        "annotation_description": [str(text) for text in notes.description],
    }
