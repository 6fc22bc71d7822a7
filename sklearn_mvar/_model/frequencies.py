"""The frequency axis of a result: broadband, single frequencies or bands."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._utils.types import Array, Bands


@dataclass(frozen=True)
class FrequencyAxis:
    """Checked frequencies or bands; with neither, broadband."""

    cycles: Array | None = None  # frequencies in cycles per sample
    intervals: Array | None = None  # (n_bands, 2), in cycles per sample
    labels: dict[str, Any] = field(default_factory=dict)  # for make_container

    def take(self, part: slice) -> "FrequencyAxis":
        """Return some of the frequencies or bands."""
        cycles, intervals = (
            None if values is None else values[part]
            for values in (self.cycles, self.intervals)
        )
        labels = {name: values[part] for name, values in self.labels.items()}
        return FrequencyAxis(cycles, intervals, labels)


def frequency_axis(
    freqs: ArrayLike | None, bands: Bands | None, sfreq: float | None
) -> FrequencyAxis:
    """Check a request in Hz against the sampling rate."""
    if freqs is not None and bands is not None:
        raise ValueError("Pass freqs or bands, not both.")
    if freqs is None and bands is None:
        return FrequencyAxis()
    if sfreq is None:
        raise ValueError(
            f"{'freqs' if bands is None else 'bands'} are in Hz, but the sampling rate "
            "is unknown. Pass sfreq along with an array."
        )
    if bands is None:
        hertz = _check_freqs(freqs, sfreq)
        return FrequencyAxis(cycles=hertz / sfreq, labels={"freqs": hertz})
    edges = check_bands(bands, sfreq)
    labels = {
        "freqs": edges.mean(axis=1),
        "band_names": [str(name) for name in bands],
        "band_fmin": edges[:, 0].tolist(),
        "band_fmax": edges[:, 1].tolist(),
    }
    return FrequencyAxis(intervals=edges / sfreq, labels=labels)


def check_bands(bands: Bands, sfreq: float) -> Array:
    """Return the edges in Hz, (n_bands, 2)."""
    if not isinstance(bands, Mapping) or not bands:
        raise ValueError(
            "bands must be a dict from a name to (low, high) in Hz, such as "
            f"{{'alpha': (8, 14)}}; got {bands!r}."
        )
    for name, band in bands.items():
        edges = _numbers(band)
        if edges.shape != (2,) or edges[0] < 0:
            raise ValueError(
                f"Band {name!r} must be (low, high) in Hz, from 0 up; got {band!r}."
            )
        if edges[0] >= edges[1]:
            raise ValueError(
                f"Band {name!r} is empty: it runs from {edges[0]:g} to {edges[1]:g} "
                "Hz. Give the lower edge first, or use freqs for single frequencies."
            )
        _check_nyquist(f"Band {name!r}", edges[1], sfreq)
    return np.array([_numbers(band) for band in bands.values()])


def _check_freqs(freqs: ArrayLike | None, sfreq: float) -> Array:
    hertz = _numbers(freqs)
    if hertz.ndim != 1 or not hertz.size or hertz.min() < 0:
        raise ValueError(
            f"freqs must list one or more frequencies in Hz, from 0 up; got {freqs!r}."
        )
    _check_nyquist("freqs", hertz.max(), sfreq)
    return hertz


def _check_nyquist(subject: str, highest: float, sfreq: float) -> None:
    # FIF files hold the rate in single precision.
    if highest > sfreq / 2 * (1 + 1e-7):
        raise ValueError(
            f"{subject} reaches {highest:g} Hz, above the Nyquist frequency of "
            f"{sfreq / 2:g} Hz. Lower it, or use data at a higher rate."
        )


def _numbers(values: Any) -> Array:
    """Return finite real numbers as an array, and anything else as an empty one."""
    try:
        array = np.atleast_1d(values)
    except ValueError:  # ragged
        return np.empty(0)
    valid = array.dtype.kind in "iuf" and np.isfinite(array).all()
    return array.astype(float) if valid else np.empty(0)
