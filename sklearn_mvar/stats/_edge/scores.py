"""The score test of every edge, given all other channels.

Let x(t) be the source's lags and y(t) the target, each with the controls partialled
out. Without an edge, the score s(t) = x(t) y(t) has mean zero. Its sums over B blocks
of time have a covariance that holds for coloured and uneven residuals, so Hotelling's

    F = (B - q) / (B q) * m' V^-1 m    on q and B - q degrees of freedom

tests the q lags, where m is the mean score and V its covariance from the blocks. The
controls always include one lag more than is tested, of the source too.
"""

from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
from scipy import stats
from sklearn.utils import gen_batches

from ..._data.accumulate import read_rows
from ..._data.moments import Moments
from ..._data.recording import Recording
from ..._solvers.regression import Regression
from ..._solvers.unmix import ROWS_PER_COLUMN
from ..._utils.progress import progress_bar
from ..._utils.rank import check_referenced
from ..._utils.threads import Mapper
from ..._utils.types import Array, Precision

FEWEST_ROWS_PER_LAG = 12  # one for each of the blocks below
_BLOCKS_PER_LAG = 12  # by choice: Hotelling's test needs many more blocks than lags
_BLOCKS_AT_ONCE = 16  # bounds memory; no result depends on it
_ROWS_AT_ONCE = 512  # short blocks share a product, which then runs at full speed
_SOURCES_AT_ONCE = 8  # so that the temporaries stay in the cache
_LONG_ROWS = 2**16  # by choice: from here the products take most of the test's time
_MOST_GAIN = 1e5  # of a column's variance over what the others leave of it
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
        return read_rows(self.recording, self.moments, first, last, self._scale, dtype)

    @cached_property
    def _scale(self) -> Array:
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

        list(mapper(fill, gen_batches(len(means), _SOURCES_AT_ONCE)))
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


def given_all(design: Design, both_ways: bool, mapper: Mapper) -> Scores:
    """Return the scores with every other channel as a control."""
    fits = [design.forward, *[design.fit_backward() for _ in range(both_ways)]]
    dtype = _precision(design, fits)
    scorers = [_BlockScorer(fit, bool(k), dtype) for k, fit in enumerate(fits)]
    n_channels, size = design.moments.n_channels, len(scorers) * design.order
    total = np.zeros((n_channels, n_channels, size))
    squares = np.zeros((*total.shape, size))
    n_blocks = len(design.bounds) - 1
    few_sources = list(gen_batches(n_channels, _SOURCES_AT_ONCE))

    n_together = np.clip(_ROWS_AT_ONCE // design.bounds[1], 1, _BLOCKS_AT_ONCE // 2)

    def score_blocks(bounds: Array) -> list[Array]:
        rows = design.rows(bounds[0], bounds[-1], dtype)
        each = (score(rows, bounds - bounds[0]) for score in scorers)
        return [np.concatenate(block, axis=2) for block in zip(*each, strict=True)]

    def add(batch: list[Array], sources: slice) -> None:
        scores = np.stack([block[sources] for block in batch], axis=2)
        total[sources] += scores.sum(axis=2)
        squares[sources] += scores.mT @ scores

    with progress_bar(n_blocks, "Testing") as bar:
        for part in gen_batches(n_blocks, _BLOCKS_AT_ONCE):
            bounds = design.bounds[part.start : part.stop + 1]
            starts = range(0, len(bounds) - 1, n_together)
            runs = [bounds[start : start + n_together + 1] for start in starts]
            batch = list(chain.from_iterable(mapper(score_blocks, runs)))
            list(mapper(partial(add, batch), few_sources))
            bar.update(len(batch))
    roots = [scorer.fit.root[:, np.newaxis] for scorer in scorers]
    n_fitted = n_channels * (design.order + 1) - design.order + 1
    return Scores(design, total, squares, roots, n_fitted, scorers[0].fit.noise_cov)


def _precision(design: Design, fits: list[Regression]) -> Precision:
    """Halve the time of long data, unless its columns are nearly dependent."""
    gains = (np.einsum("jkjk->jk", fit.inverse).max() for fit in fits)
    is_long = design.moments.n_rows > _LONG_ROWS
    return np.float32 if is_long and max(gains) < _MOST_GAIN else np.float64


class _BlockScorer:
    """One inverse serves all pairs.

    Its rows for a source turn the design into what the other columns leave of it.
    """

    def __init__(self, fit: Regression, backward: bool, dtype: Precision) -> None:
        n_channels, n_lags = fit.coef.shape[:2]
        self.fit, (self.effects, self.centre) = fit, fit.sparsest_effects
        own_rows = fit.inverse[:, : fit.order].reshape(n_channels, fit.order, -1)
        partial_out = (fit.whitener @ own_rows).reshape(-1, n_channels, n_lags)
        # The prediction comes with the same product, in the layout of the rows.
        weights = np.concatenate([partial_out, fit.coef.transpose(2, 0, 1)]).mT
        weights = weights[:, ::-1] if backward else weights
        self.weights = weights.reshape(len(weights), -1).astype(dtype)
        self.now = -1 if backward else 0
        self.past: slice = slice(-1) if backward else slice(1, None)

    def __call__(self, rows: Array, bounds: Array) -> list[Array]:
        """Return the scores of the blocks of rows between these bounds."""
        n_rows, _, n_channels = rows.shape
        found = self.weights @ rows[:, self.past].reshape(n_rows, -1).T
        errors = rows[:, self.now].T - found[-n_channels:]
        return [
            self._of_block(found[:-n_channels, start:stop], errors[:, start:stop])
            for start, stop in pairwise(bounds)
        ]

    def _of_block(self, partialled: Array, errors: Array) -> Array:
        n_channels = len(errors)
        scores = (partialled @ errors.T).reshape(n_channels, self.fit.order, -1)
        scores = (scores / self.fit.noise).mT
        if self.centre:
            scores = self.centre(scores)
        # The residuals without a source are the full ones plus its effect.
        partialled = partialled.reshape(n_channels, self.fit.order, -1)
        return scores + self.effects @ (partialled @ partialled.mT).astype(float)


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
