"""A recording, fitted by the solver of ``_solvers/latent``."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._data.accumulate import (
    MAX_COLUMNS,
    accumulate,
    chunk_bounds,
    count_rows,
    read_chunks,
)
from ..._data.moments import Moments
from ..._data.recording import Recording
from ..._solvers.latent.fit import LatentFit, fit_latent
from ..._solvers.latent.likelihood import Objective
from ..._solvers.latent.parameters import Layout
from ..._solvers.latent.residuals import (
    allow_for_bursts,
    variance_inflation,
)
from ..._solvers.latent.spectrum import FrequencyGrid, make_spectrum, own_order
from ..._solvers.regression import FEWEST_ROWS_PER_COLUMN
from ..._utils.errors import InputError
from ..._utils.memory import check_memory
from ..._utils.threads import Mapper
from ..._utils.types import Array

_AMPLE_ROWS = 10  # by choice: with so many for each column, it takes more lags
_MORE_LAGS = 4  # than the order, at least: sensor noise lengthens a channel's memory
_RHYTHMIC = 4  # by choice: a channel's variance, over what its own past leaves
_BYTES = 800  # for each pair of channels and frequency, as measured
_BLOCK_BYTES = 60  # for each pair of channels and pair of lags, as measured
_MAX_ORDER = 64  # only bounds time: each step inverts the lags of every pair


@dataclass(frozen=True)
class RecordingFit:
    """The solver's result, and the data behind it."""

    recording: Recording
    moments: Moments
    fit: LatentFit

    @classmethod
    def of(
        cls, recording: Recording, order: int, n_drivers: int | None, mapper: Mapper
    ) -> "RecordingFit":
        """Fit the recording. The mapper must stay open while the fit is used."""
        (moments,) = accumulate(recording, long_order(recording, order))
        spectrum = make_spectrum(
            moments.covariance(), moments.n_channels, moments.n_rows, order
        )
        _check_rank(spectrum.basis.shape[1], n_drivers)
        spectrum = allow_for_bursts(spectrum, _centred(recording, moments))
        objective = Objective(spectrum, Layout(spectrum), mapper)
        return cls(recording, moments, fit_latent(objective, n_drivers))

    @property
    def objective(self) -> Objective:
        return self.fit.system.information.objective

    def variance_inflation(self) -> Array:
        """Return the factor by which bursts of power raise each edge's variance."""
        chunks = _centred(self.recording, self.moments)
        information = self.fit.system.information
        return variance_inflation(information, chunks, self.moments.n_rows)

    def kurtosis(self) -> float:
        """Return the median kurtosis of the channels, without the reference.

        A channel that its past hardly predicts has no rhythm, and counts as Gaussian.
        """
        spectrum, sums = self.objective.spectrum, np.zeros((3, self.moments.n_channels))
        free = (spectrum.basis @ spectrum.mixtures).T
        for chunk in read_chunks(self.recording, 0):
            squares = ((chunk - self.moments.channel_means) @ free) ** 2
            sums += [(squares**power).sum(axis=0) for power in range(3)]
        count, second, fourth = sums
        rhythmic = second > _RHYTHMIC * count
        return float(np.median(np.where(rhythmic, count * fourth / second**2, 3.0)))

    def block_chunks(self, first: int, last: int) -> Iterator[Array]:
        """Yield the centred samples of rows ``first:last``, led by the long VAR's past.

        Rows are counted at the edges' order. Those too near the start of a segment to
        have the longer past are skipped.
        """
        order, n_lags = self.objective.layout.order, self.moments.order
        for segment, start, stop in chunk_bounds(self.recording, order, first, last):
            if stop - (start := max(start + order - n_lags, 0)) > n_lags:
                yield (
                    self.recording.read(segment, start, stop)
                    - self.moments.channel_means
                )


def _centred(recording: Recording, moments: Moments) -> Iterator[Array]:
    return (
        chunk - moments.channel_means for chunk in read_chunks(recording, moments.order)
    )


def long_order(recording: Recording, order: int) -> int:
    """Return the lags of the VAR whose spectrum stands for the data."""
    n_channels = len(recording.ch_names)
    what = f"LatentVAR with {n_channels} channels at order {order}"
    _check_size(n_channels, order, what)
    for lags in range(min(own_order(order), MAX_COLUMNS // n_channels), order - 1, -1):
        needed = _AMPLE_ROWS if lags > order + _MORE_LAGS else FEWEST_ROWS_PER_COLUMN
        if count_rows(recording, lags) >= needed * n_channels * lags:
            return lags
    fewest = FEWEST_ROWS_PER_COLUMN * n_channels * order
    raise InputError(
        f"Too little data for {what}: {count_rows(recording, order)} samples have a "
        f"full past, and it takes {fewest}, or better five times as many. Use more "
        "data or fewer channels, or else GroupLassoVAR or EmpiricalBayesVAR, and test "
        "the edges with robust=True.",
        "estimator",
    )


def _check_size(n_channels: int, order: int, what: str) -> None:
    if order > _MAX_ORDER:
        raise ValueError(
            f"{what} would take too long: its order is at most {_MAX_ORDER}. To look "
            "further back, resample the data to a lower rate."
        )
    n_frequencies = len(FrequencyGrid(own_order(order)).angles)
    n_bytes = n_channels**2 * (_BYTES * n_frequencies + _BLOCK_BYTES * order**2)
    check_memory(n_bytes, what, "Pick fewer channels or lower the order")


def _check_rank(rank: int, n_drivers: int | None) -> None:
    if n_drivers is not None and n_drivers > (most := rank // 4):
        raise ValueError(
            f"n_drivers={n_drivers} would leave too little of {rank} independent "
            f"signals to find a network in. Pass at most {most}, or 'auto'."
        )
