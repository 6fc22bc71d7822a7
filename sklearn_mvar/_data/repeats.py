"""Samples that occur twice, as in overlapping epochs: finding and dropping them.

A repeat adds no information, but every test and every fold would count it as new.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, pairwise
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from .._utils.findings import warn
from .._utils.messages import logger
from .._utils.types import Array
from ..exceptions import OverlapWarning
from .recording import Recording, Segment

_SHORTEST = 4  # samples; a shorter overlap holds next to no row twice
_COMPARED = 128  # samples that must agree; chance does not give so many
_ROUNDING = 1e-4  # of a typical step, as single precision leaves it
_MOST_TRIED = 3  # candidates for an overlap, which bounds the time
# By choice: the lags that whiten a pair, and the shortest inexact overlap
_LAGS, _FEWEST_INEXACT = 6, 32
_BATCH = 2**18  # samples that are searched at once, which bounds memory
_PROBED_PAIRS = 8  # of neighbouring epochs, which bounds the time

# A segment's number, that of one in which it begins, and the sample at which it does
Link: TypeAlias = tuple[int, int, int]
Placed: TypeAlias = list[tuple[int, Segment]]  # segments at their samples on one axis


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


def positions_once(recording: Recording) -> Array:
    """Return where each segment starts, with those of ``count_once`` end to end."""
    positions, offset = dict[int, int](), 0
    for placed in find_chains(recording):
        first = placed[0][0]
        positions |= {id(segment): offset + at - first for at, segment in placed}
        offset += max(at + len(segment) for at, segment in placed) - first
    return np.array([positions[id(segment)] for segment in recording.segments])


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
            OverlapWarning,
            f"{n_shared} of the {len(recording.segments)} trials overlap or repeat an "
            f"earlier one, so {harm}.",
            "Cut shorter epochs, or drop those that overlap.",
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
            ends[: bisect_right(starts, end - _SHORTEST)].argmax()
        ]
        length = min(end - position, len(last), _COMPARED)
        before = recording.read(last, len(last) - length)
        after = recording.read(segment, end - position - length, end - position)
        if _differ_by_a_constant(before, after):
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


def find_chains(recording: Recording) -> list[Placed]:
    """Group the segments that overlap, directly or through others."""
    segments = recording.segments
    parents: dict[int, tuple[int, int]] = {}  # with the offset from each
    if len(segments) < 2:
        return [[(0, segment)] for segment in segments]

    def locate(number: int) -> tuple[int, int]:
        position, root = 0, number
        while root in parents:
            root, offset = parents[root]
            position += offset
        if root != number:
            parents[number] = root, position
        return root, position

    proposals = (
        _by_content(recording),
        *(_by_time(recording, origins) for origins in _origins(recording)),
        _by_likeness(recording),
    )
    for child, parent, offset in chain(*proposals):
        (root, here), (other, there) = locate(child), locate(parent)
        if root != other and _agree(recording, child, parent, offset):
            parents[root] = other, there + offset - here
    chains = defaultdict(list)
    for number, segment in enumerate(segments):
        root, position = locate(number)
        chains[root].append((position, segment))
    return [sorted(c, key=lambda x: (x[0], -len(x[1]))) for c in chains.values()]


def _origins(recording: Recording) -> Iterator[Array]:
    """Yield when the inputs' clocks began: all at once, and at their own dates."""
    yield np.zeros(len(recording.sources))
    dates = [source.info and source.info["meas_date"] for source in recording.sources]
    if all(dates) and len(set(dates)) > 1:
        yield np.array([date.timestamp() for date in dates if date])


def _by_time(recording: Recording, origins: Array) -> Iterator[Link]:
    """Propose the overlaps that events and first samples imply."""
    sfreq = recording.sfreq or 1
    spans = sorted(
        (round((origins[s.item] + starts[s.epoch]) * sfreq) + s.start, -len(s), number)
        for number, s in enumerate(recording.segments)
        if (starts := recording.sources[s.item].starts) is not None
    )
    running: list[tuple[int, int, int]] = []  # (end, start, number), the latest first
    for start, length, number in spans:
        running = [span for span in running if span[0] >= start + _SHORTEST]
        item = recording.segments[number].item
        # Other recordings count their samples from zero too.
        likely = sorted(running, key=lambda x: recording.segments[x[2]].item != item)
        yield from ((number, n, start - first) for _, first, n in likely[:_MOST_TRIED])
        running = sorted([*running, (start - length, start, number)], reverse=True)[:64]


def _by_content(recording: Recording) -> Iterator[Link]:
    """Propose the places where a segment's start recurs."""
    segments = recording.segments
    numbers = [
        number
        for number, s in enumerate(segments)
        if len(s) >= _SHORTEST and _may_recur(recording, s.item)
    ]
    if len(numbers) < 2:
        return
    openings = [_steps(recording, segments[n], 0, _COMPARED) for n in numbers]
    weights = _weights(np.concatenate(openings))
    heads = np.array([steps[: _SHORTEST - 1] @ weights for steps in openings])
    places = defaultdict(list)  # of each head: (-samples that follow, number, offset)
    for steps, owners, offsets in _batches(recording, numbers, weights):
        ranking = np.argsort(steps)
        ends = [heads[:, 0] - _ROUNDING, heads[:, 0] + _ROUNDING]
        lows, highs = np.searchsorted(steps[ranking], ends)
        for own in np.flatnonzero((highs > lows) & (heads[:, 0] != 0)):
            found = ranking[lows[own] : highs[own]]
            for shift in range(1, _SHORTEST - 1):
                gaps = steps.take(found + shift, mode="clip") - heads[own, shift]
                found = found[np.abs(gaps) <= _ROUNDING]
            found = found[owners[found] != numbers[own]]
            rests = offsets[found] - np.array([len(segments[n]) for n in owners[found]])
            for k in np.argsort(rests, kind="stable")[:_MOST_TRIED]:
                places[own].append((rests[k], owners[found[k]], offsets[found[k]]))
    for own in sorted(places):
        for _, owner, offset in sorted(places[own])[:_MOST_TRIED]:
            yield numbers[own], int(owner), int(offset)


def _may_recur(recording: Recording, item: int) -> bool:
    """Return whether an input is worth a search, which reads a file once more."""
    source = recording.sources[item]
    if source.unloaded is None:
        return True
    joined = any(cut.start == cut.stop for cut in source.cuts[0])
    return source.kind == "raw" and (joined or len(recording.sources) > 1)


def _batches(
    recording: Recording, numbers: list[int], weights: Array
) -> Iterator[tuple[Array, ...]]:
    """Yield mixed steps, each with its segment and its sample, a batch at a time."""
    pieces, size = [], 0
    for number in numbers:
        segment = recording.segments[number]
        for start in range(0, len(segment), _BATCH):
            steps = _steps(recording, segment, start, _BATCH + _SHORTEST) @ weights
            offsets = start + np.arange(len(steps))
            pieces.append((steps, np.full(len(steps), number), offsets))
            size += len(steps)
            if size >= _BATCH:
                yield tuple(map(np.concatenate, zip(*pieces, strict=True)))
                pieces, size = [], 0
    if pieces:
        yield tuple(map(np.concatenate, zip(*pieces, strict=True)))


def _by_likeness(recording: Recording) -> Iterator[Link]:
    """Propose where each trial without an event best resembles the one before."""
    numbers = [
        number
        for number, s in enumerate(recording.segments)
        if recording.sources[s.item].starts is None
        and 3 * _FEWEST_INEXACT < len(s) < 2**16
    ]

    def propose(earlier: int, later: int) -> Link:
        pair = [recording.segments[number] for number in (earlier, later)]
        parts = [_steps(recording, segment, 0, len(segment)) for segment in pair]
        steps = (joined := np.concatenate(parts)) @ _weights(joined)
        one, other = np.split(np.nan_to_num(np.diff(steps)), [len(pair[0])])
        sums = signal.correlate(one, other)[len(other) : -2 * _FEWEST_INEXACT]
        lengths = np.minimum(len(one) - 1 - np.arange(len(sums)), len(other))
        return later, earlier, 1 + int((sums / np.sqrt(lengths)).argmax())

    pairs = list(pairwise(numbers))
    probed = pairs[:: len(pairs) // _PROBED_PAIRS + 1]
    if any(_agree(recording, *propose(*pair)) for pair in probed):
        yield from (propose(*pair) for pair in pairs)


def _steps(recording: Recording, segment: Segment, start: int, count: int) -> Array:
    """Return the steps of a few channels, which ignore the baseline, and then a NaN."""
    first, source = segment.start + start, recording.sources[segment.item]
    columns = recording.columns[segment.item][:3]
    data = source.read(segment.epoch, columns, first, min(first + count, segment.stop))
    data = np.real(data).astype(float)
    data[~np.isfinite(data)] = np.nan  # they are named later
    return np.diff(data, axis=0, append=np.nan)


def _weights(steps: Array) -> Array:
    """Return a mixture of the channels whose typical step is about 1."""
    size = np.nan_to_num(np.abs(steps)).mean(axis=0)
    return np.sqrt([0.2, 0.3, 0.5])[: len(size)] / np.where(size, size, np.inf)


def _differ_by_a_constant(one: Array, other: Array) -> bool:
    """Return whether two pieces are the same but for their baselines."""
    return bool(
        (
            np.ptp(one - other, axis=0)
            <= 10 * _ROUNDING * np.ptp(np.diff(one, axis=0), axis=0)
        ).all()
    )


def _agree(recording: Recording, child: int, parent: int, offset: int) -> bool:
    """Return whether two segments overlap in one signal, even if filtered apart."""
    later, earlier = recording.segments[child], recording.segments[parent]
    shared = min(len(later), len(earlier) - offset)
    length = min(shared, _COMPARED)
    if length < _SHORTEST:
        return False
    # In the middle, since two recordings may begin with one calibration signal.
    start = (shared - length) // 2
    one = recording.read(later, start, start + length)
    other = recording.read(earlier, offset + start, offset + start + length)
    if _differ_by_a_constant(one, other):
        return bool(np.ptp(one, axis=0).any())
    # Within one recording, the events leave little doubt.
    timed = (
        later.item == earlier.item and recording.sources[later.item].starts is not None
    )
    return length >= _FEWEST_INEXACT and _likeness(one, other) > (0.5 if timed else 0.8)


def _likeness(one: Array, other: Array) -> float:
    """Compare what is unpredictable, since hum and evoked responses just recur."""
    first, second = (
        sliding_window_view(np.diff(x, axis=0).T, _LAGS + 1, axis=1)
        for x in (one, other)
    )
    coef = np.linalg.pinv(first[..., :-1]) @ first[..., -1:]
    new, old = (x[..., -1] - (x[..., :-1] @ coef)[..., 0] for x in (first, second))
    power = (new**2 + old**2).sum(axis=1) / 2
    return float(((new * old).sum(axis=1) / np.where(power, power, np.inf)).mean())
