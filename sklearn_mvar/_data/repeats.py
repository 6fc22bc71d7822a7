"""Samples that occur twice, as in overlapping epochs, and taking each of them once.

A repeat adds no information, but every test and every fold would count it as new.
"""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._utils.messages import logger, warn
from .._utils.types import Array
from ..exceptions import OverlapWarning
from .overlaps import COMPARED, SHORTEST, Placed, differ_by_a_constant, find_chains
from .recording import Recording, Segment


class _Part(NamedTuple):
    """A segment at ``position`` of a chain, which is used from ``first`` on."""

    first: int
    position: int
    segment: Segment
    shift: Array | float = 0.0  # of its baseline


def count_once(recording: Recording) -> Recording:
    """Return the recording with overlapping segments joined up."""
    chains = find_chains(recording)
    if len(chains) == len(recording.segments):
        return recording
    segments = tuple(s for placed in chains for s in _cover(recording, placed))
    n_before, n_after = (sum(map(len, x)) for x in (recording.segments, segments))
    logger.info(f"The data overlaps: {n_before} samples hold {n_after} distinct ones.")
    return recording.with_segments(segments)


def warn_if_overlapping(
    recording: Recording, harm: str, window: float = np.inf
) -> None:
    """Warn if trials, which must stay whole, share samples within so long a window."""
    n_shared = sum(
        later - earlier < min(window, len(segment))
        for placed in find_chains(recording)
        for (earlier, segment), (later, _) in pairwise(placed)
    )
    if n_shared:
        warn(
            f"{n_shared} of the {len(recording.segments)} trials overlap or repeat an "
            f"earlier one, so {harm}. Cut shorter epochs, or drop those that overlap.",
            OverlapWarning,
        )


def _cover(recording: Recording, placed: Placed) -> Iterator[Segment]:
    """Yield a chain's samples once, joined wherever its pieces differ by a constant."""
    (start, last), *_ = placed
    parts, end = [_Part(start, start, last)], start + len(last)
    starts = [position for position, _ in placed]
    ends = np.array([position + len(segment) for position, segment in placed])
    while end < ends.max():
        # The fewest segments that cover the chain, since each may have to be read.
        position, segment = placed[
            ends[: bisect_right(starts, end - SHORTEST)].argmax()
        ]
        length = min(end - position, len(last), COMPARED)
        before = recording.read(last, len(last) - length)
        after = recording.read(segment, end - position - length, end - position)
        if differ_by_a_constant(before, after):
            parts.append(
                _Part(end, position, segment, parts[-1].shift + before[-1] - after[-1])
            )
        else:
            yield _join(recording, parts, end)
            parts = [_Part(end, position, segment)]
        last, end = segment, position + len(segment)
    yield _join(recording, parts, end)


def _join(recording: Recording, parts: list[_Part], end: int) -> Segment:
    first, position, segment, _ = parts[0]
    if len(parts) == 1:
        return replace(segment, start=segment.start + first - position)
    bounds = [part.first for part in parts] + [end]
    return replace(
        segment,
        start=0,
        stop=end - first,
        load=partial(_load, recording, parts, bounds),
    )


def _load(
    recording: Recording, parts: list[_Part], bounds: list[int], start: int, stop: int
) -> Array:
    start, stop, pieces = bounds[0] + start, bounds[0] + stop, []
    for index in range(bisect_right(bounds, start) - 1, bisect_right(bounds, stop - 1)):
        first, position, segment, shift = parts[index]
        low, high = max(start, first), min(stop, bounds[index + 1])
        pieces.append(recording.read(segment, low - position, high - position) + shift)
    return np.concatenate(pieces)
