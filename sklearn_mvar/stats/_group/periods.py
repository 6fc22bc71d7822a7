"""The baseline and response periods, and the windows that fall in each."""

from dataclasses import dataclass
from numbers import Real
from typing import TypeAlias

import numpy as np

from ..._utils.types import Array

Interval: TypeAlias = tuple[float | None, float | None]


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


def find_periods(
    times: Array, baseline: Interval, response: Interval | None
) -> Periods:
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
    first, last = _check_interval("response", response or (None, None))
    if first is None:
        first = max(times[before.stop], 0.0)
    after = _locate("response", (first, last), times)
    if after.stop <= after.start or after.start < before.stop:
        raise ValueError(
            f"The response must hold samples and follow the baseline. {span}, with "
            f"baseline={baseline!r} and response={response!r}."
        )
    return Periods(times[1:], before, after)


def _check_interval(name: str, interval: Interval) -> Interval:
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


def _locate(name: str, interval: Interval, times: Array) -> slice:
    """Return the differences of which both samples lie in a closed interval."""
    first, last = _check_interval(name, interval)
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
