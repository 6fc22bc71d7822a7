"""A long recording in pieces that are small enough to hold."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._data.recording import Recording, Segment
from .._utils.types import Array

_VALUES = 2**22
_SHORTEST, _CONTEXT = 60.0, 3.0  # seconds


class Piece(NamedTuple):
    """About a minute or more of clean data, with some context where it was cut."""

    traces: dict[str, list[Array]]  # the continuous parts of each channel
    samples: Array  # where the joined parts lie in the recording
    own: Array  # False for the context, which belongs to another piece


def read_pieces(recording: Recording, ch_names: list[str]) -> Iterator[Piece]:
    """Yield pieces of equal length; a short recording is a single one."""
    sfreq, total = recording.sfreq or 1.0, sum(map(len, recording.segments))
    wanted = max(_VALUES // len(recording.ch_names), round(_SHORTEST * sfreq))
    bounds = np.linspace(0, total, -(-total // wanted) + 1).round().astype(int)
    for first, last in pairwise(bounds):
        parts = list(_parts(recording, first, last))
        yield _load(recording, parts, round(_CONTEXT * sfreq), ch_names)


def _parts(
    recording: Recording, first: int, last: int
) -> Iterator[tuple[Segment, int, int]]:
    for segment in recording.segments:
        if max(first, 0) < min(last, len(segment)):
            yield segment, max(first, 0), min(last, len(segment))
        first, last = first - len(segment), last - len(segment)


def _load(
    recording: Recording,
    parts: list[tuple[Segment, int, int]],
    context: int,
    names: list[str],
) -> Piece:
    data, samples, own = [], [], []
    for segment, start, stop in parts:
        wide = np.arange(max(start - context, 0), min(stop + context, len(segment)))
        data.append(recording.read(segment, wide[0], wide[-1] + 1))
        samples.append(segment.start + wide)
        own.append((start <= wide) & (wide < stop))
    columns = map(recording.ch_names.index, names)
    traces = {recording.ch_names[j]: [part[:, j] for part in data] for j in columns}
    return Piece(traces, np.concatenate(samples), np.concatenate(own))
