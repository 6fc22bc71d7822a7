"""The time axis that the trials of a time-resolved analysis share."""

from numbers import Real

import numpy as np

from .._data.recording import Recording


def time_axis(recording: Recording, tmin: float | None) -> tuple[float, float, int]:
    """Return the rate, the time of the first sample and the number of samples."""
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
    return sfreq, float(starts[0]) if starts else 0.0, lengths[0]


def count_trials(recording: Recording) -> int:
    """Return how many epochs have any clean data; continuous data is one."""
    return len({(segment.item, segment.epoch) for segment in recording.segments})
