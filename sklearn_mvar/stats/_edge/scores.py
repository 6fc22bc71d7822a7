"""The score test of every edge, given all other channels.

Let x(t) be the source's lags and y(t) the target, each with the controls partialled
out. Without an edge, the score s(t) = x(t) y(t) has mean zero. Its sums over B blocks
of time have a covariance that holds for coloured and uneven residuals, so Hotelling's

    F = (B - q) / (B q) * m' V^-1 m    on q and B - q degrees of freedom

tests the q lags, where m is the mean score and V its covariance from the blocks. The
controls always include one lag more than is tested, of the source too.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import stats
from sklearn.utils import gen_batches

from ..._data.accumulate import read_rows
from ..._data.moments import Moments
from ..._data.recording import Recording
from ..._solvers.regression import Regression
from ..._solvers.unmix import ROWS_PER_COLUMN
from ..._utils.rank import check_referenced
from ..._utils.threads import Mapper
from ..._utils.types import Array, Precision

FEWEST_ROWS_PER_LAG = 12  # one for each of the blocks below
_BLOCKS_PER_LAG = 12  # by choice: Hotelling's test needs many more blocks than lags
SOURCES_AT_ONCE = 8  # so that the temporaries stay in the cache
_IN_BAND = 0.1  # of the first combination's power in a band, for another to count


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

    def rows(self, first: int, last: int, dtype: Precision = np.float64) -> Array:
        """Return these rows, indexed [row, lag, channel]."""
        return read_rows(self.recording, self.moments, first, last, self.scale, dtype)

    @cached_property
    def scale(self) -> Array:
        """The standard deviation of each channel."""
        return np.sqrt(self.moments.variance)


class Effects(NamedTuple):
    """Estimates, [source, target, dimension], and their covariance."""

    values: Array
    covariance: Array
    n_blocks: int

    @property
    def squares(self) -> Array:
        """The variance that each source explains, over that which the target keeps."""
        return (self.values**2).sum(axis=2)

    @property
    def sampling_error(self) -> Array:
        """What chance alone adds to the squares, on average."""
        return np.trace(self.covariance, axis1=2, axis2=3)

    def combine(self, forward: float, backward: float) -> "Effects":
        """Return a weighted sum of the effects in the two directions of time."""
        weights = np.kron([forward, backward], np.eye(self.values.shape[2] // 2))
        return Effects(
            self.values @ weights.T,
            weights @ self.covariance @ weights.T,
            self.n_blocks,
        )

    def p_values(self, bias_bound: Array | float = 0.0) -> Array:
        """Apply Hotelling's test, with a squared error of at least ``bias_bound``."""
        size = self.values.shape[2]
        added = (bias_bound - self.sampling_error).clip(1e-300) / size
        covariance = self.covariance + np.multiply.outer(added, np.eye(size))
        covariance[np.diag_indices(len(covariance))] = np.eye(size)
        solved = np.linalg.solve(covariance, self.values[..., np.newaxis])[..., 0]
        statistic = np.vecdot(self.values, solved) * (1 / size - 1 / self.n_blocks)
        p_values = stats.f.sf(statistic, size, self.n_blocks - size)
        np.fill_diagonal(p_values, np.nan)
        return p_values


@dataclass(frozen=True)
class Scores:
    """Sums over blocks, [source, target, ...], of the forward and any backward scores.

    Both lie side by side on the last axis. Each is whitened, and in units of the
    target's innovations, so that its mean over rows is the edge's effect.
    """

    design: Design
    total: Array
    squares: Array
    roots: list[Array]  # for each direction of time, from effects to coefficients
    n_fitted: Array | int
    noise_cov: Array

    def effects(self, contrast: Array, mapper: Mapper) -> Effects:
        """Return the whitened effects under a contrast matrix, (n_contrasts, order)."""
        means = np.empty((*self.total.shape[:2], len(self.roots) * len(contrast)))
        scatter = np.empty((*means.shape, means.shape[2]))

        def fill(rows: slice) -> None:
            means[rows], scatter[rows] = self._effects_of(rows, contrast)

        list(mapper(fill, gen_batches(len(means), SOURCES_AT_ONCE)))
        return Effects(means, scatter, len(self.design.bounds) - 1)

    def _effects_of(self, sources: slice, contrast: Array) -> tuple[Array, Array]:
        parts = [contrast @ root[sources] for root in self.roots]
        spread = sum(part @ part.mT for part in parts) / len(parts)
        whitener = np.linalg.inv(np.linalg.cholesky(spread))
        maps = np.block(
            [[whitener @ part * (part is own) for part in parts] for own in parts]
        )
        n_rows, n_blocks = self.design.moments.n_rows, len(self.design.bounds) - 1
        total = (maps @ self.total[sources, ..., np.newaxis])[..., 0]
        scatter = maps @ self.squares[sources] @ maps.mT
        scatter -= total[..., np.newaxis] * total[..., np.newaxis, :] / n_blocks
        # Fitting the controls shrinks the residuals' variance, but not the score's.
        # Lagged or selected controls also bias the score, so the correction is applied
        # twice, as the jackknife does (HC3).
        scatter /= np.square(n_rows - self.n_fitted)[..., np.newaxis, np.newaxis]
        return total / n_rows, scatter


def band_contrast(order: int, low: float, high: float) -> Array:
    """Return the contrast matrix of the lags that a band's response determines.

    Its rows are the leading eigenvectors of the filter's mean power between ``low`` and
    ``high``, in cycles per sample. For a narrow band, they give its centre's response.
    """
    lags = np.subtract.outer(np.arange(order), np.arange(order))
    values, vectors = np.linalg.eigh(
        np.cos(np.pi * (high + low) * lags) * np.sinc((high - low) * lags)
    )
    return vectors.T[values >= _IN_BAND * values[-1]]
