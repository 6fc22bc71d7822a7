"""Dependence between channels that storing them as integers has hidden.

After an average reference, interpolation or ICA, some mixture of the channels is zero.
An EDF file holds rounding noise there instead, which a fit would take for a signal.
"""

from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._utils.rank import Rank
from .._utils.types import Array
from .recording import Recording, Segment

_ROWS_PER_CHANNEL = 4  # by choice: with fewer, small variances arise by chance
_FEWEST_ROWS, _WANTED_ROWS = 64, 4096  # the second bounds the time
_MOST_CHANNELS = 1280  # the check grows with their cube, and is skipped beyond
_QUIET = 5e-3  # of a channel's variance; rounding is never coarser
_NOISE_ONLY = 2.0  # times the variance of the rounding
_MOST_REMOVED = 6.0  # deviations of the rounding


class _Rounding(NamedTuple):
    """The mixtures, (n_channels, nullity), that hold only noise of these deviations."""

    mean: Array
    noise: Array
    mixtures: Array


def restore_dependence(recording: Recording) -> Recording:
    """Remove the mixtures that hold only rounding, and never more than that.

    They are looked for when the first samples are read.
    """
    find = cache(partial(_find_rounding, recording))

    def load(segment: Segment, start: int, stop: int) -> Array:
        if (found := find()) is None:
            return segment.load(start, stop)
        data = recording.read(segment, start - segment.start, stop - segment.start)
        left = (data - found.mean) / found.noise @ found.mixtures
        left = left.clip(-_MOST_REMOVED, _MOST_REMOVED)
        return data - left @ found.mixtures.T * found.noise

    segments = (replace(s, load=partial(load, s)) for s in recording.segments)
    return recording.with_segments(segments)


def _find_rounding(recording: Recording) -> _Rounding | None:
    if (pieces := _sample(recording)) is None:
        return None
    data = np.concatenate(pieces)
    covariance = np.cov(data.T)
    found = Rank(covariance, exact=True)
    if not np.isfinite(found.scale).all() or found.values[found.rank - 1] > _QUIET:
        return None
    noise = _steps(pieces, found.scale) / np.sqrt(12)
    values, vectors = linalg.eigh(covariance / np.outer(noise, noise))
    if (only_noise := values < _NOISE_ONLY).sum() <= len(noise) - found.rank:
        return None
    return _Rounding(data.mean(axis=0), noise, vectors[:, only_noise])


def _sample(recording: Recording) -> list[Array] | None:
    """Return pieces from all over the recording, or None if they cannot tell."""
    n_channels = len(recording.ch_names)
    needed = max(_ROWS_PER_CHANNEL * n_channels, _FEWEST_ROWS)
    if not 2 <= n_channels <= _MOST_CHANNELS or not recording.segments:
        return None
    length = min(max(map(len, recording.segments)), 256)
    places = recording.spread(length, max(_WANTED_ROWS, 2 * needed) // length)
    if length < 2 or len(places) * length < needed:
        return None
    return [recording.read(segment, start, start + length) for segment, start in places]


def _steps(pieces: list[Array], scale: Array) -> Array:
    """Return each channel's resolution; for unrounded data, a negligible one."""
    changes = np.sort(np.concatenate([np.diff(piece, axis=0) for piece in pieces]), 0)
    gaps = np.diff(changes, axis=0) / scale
    smallest = gaps.min(axis=0, where=gaps > 1e-5, initial=np.inf)
    # So coarse a step belongs to a trigger or the like, not to rounding.
    return np.where(smallest**2 / 12 < _QUIET, smallest, 1e-5) * scale
