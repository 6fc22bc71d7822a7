"""The recording as the search reads it: differenced, whitened and unreferenced."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import null_space

from ..._data.accumulate import chunk_bounds
from ..._data.recording import Recording
from ..._solvers.sources.spectrum import BINS, count_bands
from ..._solvers.sources.windows import fourier_batches
from ..._utils.rank import Rank
from ..._utils.types import Array

_UNREFERENCED = "mag", "grad", "csd"
_FEWEST_REFERENCED = 5  # channels; fewer cannot spare a signal for the reference


def batches_of(recording: Recording, order: int) -> Iterator[Array]:
    """Yield the Fourier coefficients of the steps from each sample to the next.

    The steps have a flatter spectrum than the samples, and the same coherency.
    """
    segments = (_steps(recording.with_segments([one])) for one in recording.segments)
    return fourier_batches(segments, BINS * count_bands(order))


def _steps(segment: Recording) -> Iterator[Array]:
    for place in chunk_bounds(segment, 1):
        yield np.diff(segment.read(*place), axis=0)


def whiten(covariance: Array, kinds: Array) -> tuple[Array, Array]:
    """Return the whitener, (n_signals, n_channels), and the way back to the channels.

    The whitener is blind to a reference and to whatever the data has lost, as to ICA.
    So it turns a source's pattern into the same signals whether or not the pattern has
    been treated like the data. ``kinds`` are the channels' types.
    """
    is_kind = np.equal.outer(kinds, kinds)
    unit = np.sqrt(is_kind @ covariance.diagonal() / is_kind.sum(axis=1))
    covariance = covariance / np.outer(unit, unit)
    rank, referenced = Rank(covariance), ~np.isin(kinds, _UNREFERENCED)
    lost = np.linalg.qr(rank.null_space / rank.scale[:, np.newaxis])[0]
    if referenced.sum() >= _FEWEST_REFERENCED:
        reference = referenced / unit
        lost = np.column_stack([lost, reference / np.linalg.norm(reference)])
    kept = null_space(lost.T, rcond=1e-2)
    values, vectors = np.linalg.eigh(kept.T @ covariance @ kept)
    vectors, deviations = kept @ vectors, np.sqrt(values)
    return (vectors / deviations).T / unit, unit[:, np.newaxis] * vectors * deviations
