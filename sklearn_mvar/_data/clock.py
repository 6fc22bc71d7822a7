"""The map from times on a clock to the samples that were kept of them.

A pause, a crop, a join of runs or epochs, and a new rate are each a ``Clock``. Events
reach their samples only through ``Clock.move``.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._utils.types import Array
from .events import ZERO, Event

_DECIMALS = 9  # of a duration in seconds; equal ones then stay equal despite rounding


class Stretch(NamedTuple):
    """Continuous samples: rising times on the clock, and where they lie in the data.

    Both are in seconds, run from the first sample to the end of the last, and are
    linear in between.
    """

    times: Array
    places: Array


@dataclass(frozen=True)
class Clock:
    """The stretches of a clock's time that the data holds."""

    stretches: tuple[Stretch, ...]
    sfreq: float  # a time within half a sample at this rate belongs to that sample
    new_sfreq: float  # that of the data

    @classmethod
    def of_pieces(
        cls, starts: ArrayLike, places: ArrayLike, lengths: ArrayLike, sfreq: float
    ) -> "Clock":
        """Put pieces that start at these samples of the clock at others of the data."""
        pieces = zip(
            *np.broadcast_arrays(*np.atleast_1d(starts, places, lengths)), strict=True
        )
        stretches = (
            Stretch((start + np.r_[0, n]) / sfreq, (place + np.r_[0, n]) / sfreq)
            for start, place, n in pieces
        )
        return cls(tuple(stretches), sfreq, sfreq)

    @classmethod
    def of_blocks(
        cls, times: Array, lengths: ArrayLike, sfreq: float, jitter: float = 0.5
    ) -> "Clock":
        """Follow the rising timestamps of consecutive blocks of so many samples.

        The first is time zero. A block that is more than ``jitter`` samples off the end
        of the one before begins a new stretch.
        """
        times, counts = times - times[0], np.broadcast_to(lengths, times.shape)
        places = np.r_[0, np.cumsum(counts)] / sfreq
        ends = times + counts / sfreq
        breaks = 1 + np.flatnonzero(np.abs(times[1:] - ends[:-1]) * sfreq > jitter)
        stretches = (
            Stretch(np.r_[times[first:stop], ends[stop - 1]], places[first : stop + 1])
            for first, stop in pairwise([0, *breaks, len(times)])
        )
        return cls(tuple(stretches), sfreq, sfreq)

    @cached_property
    def spans(self) -> Array:
        """When each stretch starts and ends on the clock, (n_stretches, 2)."""
        return np.reshape([times[[0, -1]] for times, _ in self.stretches], (-1, 2))

    def move(self, events: Iterable[Event]) -> list[Event]:
        """Return the events at their samples, without those that have none."""
        return [moved for event in events for moved in self._joined_parts(event)]

    def move_times(self, times: Array) -> Array:
        """Return the places of those moments that have a sample."""
        return np.array(
            [one.onset for one in self.move(Event(t, 0, "") for t in times)]
        )

    def parts(self, event: Event) -> Iterator[Event]:
        """Yield what each stretch holds of an event."""
        half, (starts, ends) = 0.5 / self.sfreq, self.spans.T
        begins_here = (starts - half <= event.onset) & (event.onset < ends - half)
        goes_on = (event.onset < starts - half) & (event.end > starts + half)
        for index in np.flatnonzero(begins_here | goes_on):
            onset, end = np.interp([event.onset, event.end], *self.stretches[index])
            duration = round(float(end - onset), _DECIMALS)
            part = event._replace(onset=float(onset), duration=duration)
            if goes_on[index]:
                part = _rest_of(part, float(starts[index] - event.onset))
            yield part

    def _joined_parts(self, event: Event) -> list[Event]:
        # Two stretches that each begin on the nearest new sample can be one apart.
        joined: list[Event] = []
        for part in sorted(self.parts(event), key=lambda part: part.onset):
            if joined and part.onset <= joined[-1].end + 1.001 / self.new_sfreq:
                end = max(part.end, joined[-1].end)
                duration = round(end - joined[-1].onset, _DECIMALS)
                joined[-1] = joined[-1]._replace(duration=duration)
            else:
                joined.append(part)
        return joined


def _rest_of(part: Event, lost: float) -> Event:
    """Note that so many seconds of a span's start are missing."""
    if ZERO in part.columns:  # an epoch is timed by its zero, and not by its start
        return part._replace(columns={**part.columns, ZERO: part.columns[ZERO] - lost})
    return part.without_onset()
