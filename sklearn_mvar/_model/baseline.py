"""The baseline of a network over time, given as in MNE."""

from numbers import Real
from typing import TypeAlias

import numpy as np

from .._utils.types import Array
from .network import computed_mean, within

Baseline: TypeAlias = tuple[float | None, float | None]


def baseline_ends(baseline: object) -> tuple[float, float]:
    """Return the start and the stop in seconds; an open end is infinite."""
    ends = list(baseline) if isinstance(baseline, tuple | list | np.ndarray) else []
    if len(ends) == 2 and all(end is None or isinstance(end, Real) for end in ends):
        start = -np.inf if ends[0] is None else float(ends[0])
        stop = np.inf if ends[1] is None else float(ends[1])
        if start <= stop:
            return start, stop
    raise ValueError(
        "baseline must be (start, stop) in seconds, with None for an end of the data, "
        f"as in (None, 0); got {baseline!r}."
    )


def baseline_windows(baseline: object, times: Array) -> Array:
    """Return a mask of the windows whose centres lie in the baseline."""
    start, stop = baseline_ends(baseline)
    inside = within(times, start, stop)
    if not inside.any():
        raise ValueError(
            f"The baseline, from {start:g} to {stop:g} s, holds the centre of no "
            f"window: those lie from {times[0]:g} to {times[-1]:g} s. Lengthen it or "
            "shorten the window, and give an array its tmin."
        )
    return inside


def subtract_baseline(arrays: list[Array], inside: Array | None) -> dict[str, str]:
    """Subtract the mean of any such windows in place, and return what labels that."""
    if inside is None:
        return {}
    for values in arrays:
        mean = computed_mean(values[..., inside], -1)
        if np.isnan(mean).all() and not np.isnan(values).all():
            raise ValueError("No window of the baseline has a network. Choose another.")
        values -= mean[..., np.newaxis]
    return {"difference": "window - baseline"}
