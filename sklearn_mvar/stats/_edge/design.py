"""The lagged rows of a recording, in blocks of time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._data.accumulate import read_rows
from ..._data.moments import Moments
from ..._data.recording import Recording
from ..._solvers.regression import Regression
from ..._utils.rank import check_referenced
from ..._utils.types import Array

FEWEST_ROWS_PER_LAG = 12
ROWS_PER_COLUMN = 3  # with fewer, so many controls leave the test little power
_BLOCKS_PER_LAG = 12


def rows_for_all(n_channels: int, order: int) -> int:
    """Return the rows that it takes to control for all channels, or to unmix them."""
    return ROWS_PER_COLUMN * n_channels * (order + 1)


@dataclass(frozen=True)
class Design:
    """A recording as centred, standardised columns: [channel, lag], from lag 0."""

    recording: Recording
    moments: Moments
    covariance: Array  # [channel, lag, channel, lag]
    null_space: Array  # the mixtures of channels that an average reference made zero

    @classmethod
    def of(cls, recording: Recording, moments: Moments) -> "Design":
        """Refuse channels that depend on each other, except by an average reference."""
        covariance = moments.correlations()
        present, names = covariance[:, 0, :, 0], recording.ch_names
        null_space = check_referenced(present, names, "The test")
        return cls(recording, moments, covariance, null_space)

    @property
    def order(self) -> int:
        """The lags that are tested."""
        return self.moments.order - 1

    @cached_property
    def bounds(self) -> Array:
        """The rows at which blocks begin, and the end of the last."""
        n_rows = self.moments.n_rows
        n_blocks = max(_BLOCKS_PER_LAG * self.order, int(2 * np.sqrt(n_rows)))
        return np.linspace(0, n_rows, min(n_blocks, n_rows) + 1).astype(int)

    @cached_property
    def forward(self) -> Regression:
        """The fit to all channels, which the test and its check of reversal share."""
        return Regression(self.covariance, self.null_space, self.order)

    def fit_backward(self) -> Regression:
        """Return that fit with time reversed."""
        return Regression(
            self.covariance[:, ::-1, :, ::-1], self.null_space, self.order
        )

    def mix(self, weights: Array) -> "Design":
        """Return the design of ``weights @ channels``, under the same names."""
        recording = self.recording.project(weights, self.recording.ch_names)
        return Design.of(recording, self.moments.project(weights))

    def rows(self, first: int, last: int) -> Array:
        """Return these rows, indexed [row, channel, lag]."""
        rows = read_rows(self.recording, self.moments, first, last)
        return rows / np.sqrt(self.moments.variance)[:, np.newaxis]
