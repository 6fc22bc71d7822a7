"""Data in which the channels are independent, and the thresholds that it gives."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components

from .._data.recording import Recording, Segment
from .._utils.types import Array

NULLS = ("segments", "shift")


def draw_null(
    recording: Recording, lengths: Sequence[int], null: str, rng: np.random.Generator
) -> list[Array]:
    """Return a piece of each length, in which every channel is from another time."""
    if null == "segments":
        return _distant_segments(recording, lengths, rng)
    return [_shifted(recording, length, rng) for length in lengths]


def _distant_segments(
    recording: Recording, lengths: Sequence[int], rng: np.random.Generator
) -> list[Array]:
    n_channels, spacing = len(recording.ch_names), 2 * max(lengths)
    slots = [
        (segment, start)
        for segment in recording.segments
        for start in range(0, len(segment) - spacing + 1, spacing)
    ]
    if len(slots) < (needed := max(n_channels, len(lengths))):
        raise ValueError(
            f"Too little data for the null: {needed} clean stretches of "
            f"{_describe(spacing, recording)} are needed to keep the channels two "
            f"segment lengths apart, and there are {len(slots)}. Pass a longer "
            "recording, or use null='shift', which shifts each channel circularly and "
            "makes them less surely independent."
        )
    order, pieces = rng.permutation(len(slots)), []
    for turn, length in enumerate(lengths):
        piece = np.empty((length, n_channels))
        for channel, slot in enumerate(np.roll(order, turn)[:n_channels]):
            segment, start = slots[slot]
            data = recording.read(segment, start, start + length)
            piece[:, channel] = data[:, channel]
        pieces.append(piece)
    return pieces


def _shifted(recording: Recording, length: int, rng: np.random.Generator) -> Array:
    n_channels = len(recording.ch_names)
    # Shifts by a single sample would be the very lag that the model looks for.
    needed = max(length, 2 * n_channels)
    usable = [segment for segment in recording.segments if len(segment) >= needed]
    if not usable:
        longest = max(map(len, recording.segments), default=0)
        raise ValueError(
            f"Too little data for the null: it needs a clean stretch of "
            f"{_describe(needed, recording)}, and the longest has {longest} samples. "
            "Pass a longer recording."
        )
    sizes = np.array([len(segment) for segment in usable])
    segment = usable[rng.choice(len(usable), p=sizes / sizes.sum())]
    shifts = rng.permutation(n_channels) * len(segment) // n_channels
    starts = (shifts + rng.integers(len(segment))) % len(segment)
    return np.column_stack(
        [_wrap(recording, segment, start, length, k) for k, start in enumerate(starts)]
    )


def _wrap(
    recording: Recording, segment: Segment, start: int, length: int, channel: int
) -> Array:
    """Read one channel from ``start``, going on at the beginning of the segment."""
    stop = min(start + length, len(segment))
    spans = [(start, stop), (0, start + length - stop)]
    return np.concatenate(
        [recording.read(segment, a, b)[:, channel] for a, b in spans if b > a]
    )


def _describe(n_samples: int, recording: Recording) -> str:
    seconds = f" ({n_samples / recording.sfreq:g} s)" if recording.sfreq else ""
    return f"{n_samples} samples{seconds}"


def null_threshold(networks: Array, p_value: float) -> float:
    """Return what at most ``p_value`` of the pairs exceed, in (..., n, n) networks."""
    pairs = ~np.eye(networks.shape[-1], dtype=bool)
    return float(np.quantile(networks[..., pairs], 1 - p_value, method="higher"))


def find_clusters(together: Array, threshold: float) -> Array:
    """Label the connected components of the pairs above the threshold."""
    return connected_components(together > threshold, directed=False)[1]
