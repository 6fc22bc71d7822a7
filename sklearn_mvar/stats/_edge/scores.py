"""The scores of all edges, summed within blocks of time.

The score of an edge is the product of the source's lags with the target, after both
have been cleared of the controls. The scatter of its sums between blocks gives a
covariance that holds for coloured and uneven residuals. The controls always include one
lag more than is tested, of the source too.
"""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
from sklearn.utils import gen_batches

from ..._solvers.regression import Regression
from ..._utils.messages import progress_bar
from ..._utils.threads import Mapper
from ..._utils.types import Array
from .design import Design
from .effects import Effects

_BLOCKS_AT_ONCE = 16
_SOURCES_AT_ONCE = 8  # so that the temporaries stay in the cache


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

    def effects(self, functionals: Array, mapper: Mapper) -> Effects:
        """Return these combinations of the lags, (n_combinations, order), whitened."""
        means = np.empty((*self.total.shape[:2], len(self.roots) * len(functionals)))
        scatter = np.empty((*means.shape, means.shape[2]))

        def fill(rows: slice) -> None:
            means[rows], scatter[rows] = self._effects_of(rows, functionals)

        list(mapper(fill, gen_batches(len(means), _SOURCES_AT_ONCE)))
        return Effects(means, scatter, len(self.design.bounds) - 1)

    def _effects_of(self, sources: slice, functionals: Array) -> tuple[Array, Array]:
        parts = [functionals @ root[sources] for root in self.roots]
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
    scorers = [_BlockScorer(design.forward)]
    if both_ways:
        scorers.append(_BlockScorer(design.fit_backward()))
    n_channels, size = design.moments.n_channels, len(scorers) * design.order
    total = np.zeros((n_channels, n_channels, size))
    squares = np.zeros((*total.shape, size))
    blocks = list(pairwise(design.bounds))
    few_sources = list(gen_batches(n_channels, _SOURCES_AT_ONCE))

    def score_block(block: tuple[int, int]) -> Array:
        rows = design.rows(*block)
        ways = zip(scorers, (rows, rows[..., ::-1]), strict=False)
        return np.concatenate([score(own) for score, own in ways], axis=2)

    def add(batch: list[Array], sources: slice) -> None:
        scores = np.stack([block[sources] for block in batch], axis=2)
        total[sources] += scores.sum(axis=2)
        squares[sources] += scores.mT @ scores

    with progress_bar(len(blocks), "Testing") as bar:
        for start in range(0, len(blocks), _BLOCKS_AT_ONCE):
            batch = list(mapper(score_block, blocks[start : start + _BLOCKS_AT_ONCE]))
            list(mapper(partial(add, batch), few_sources))
            bar.update(len(batch))
    roots = [scorer.fit.root[:, np.newaxis] for scorer in scorers]
    n_fitted = n_channels * (design.order + 1) - design.order + 1
    return Scores(design, total, squares, roots, n_fitted, scorers[0].fit.noise_cov)


class _BlockScorer:
    """One inverse serves all pairs.

    Its rows for a source turn the design into what the other columns leave of it.
    """

    def __init__(self, fit: Regression) -> None:
        self.fit, self.coef = fit, np.concatenate(fit.coef)
        self.effects, self.centre = fit.sparsest_effects
        own_rows = fit.inverse[:, : fit.order].reshape(len(fit.coef), fit.order, -1)
        self.clear = np.concatenate(fit.whitener @ own_rows)

    def __call__(self, rows: Array) -> Array:
        lagged = rows[..., 1:].reshape(len(rows), -1)
        cleared = (self.clear @ lagged.T).reshape(rows.shape[1], self.fit.order, -1)
        scores = (cleared @ ((rows[..., 0] - lagged @ self.coef) / self.fit.noise)).mT
        if self.centre:
            scores = self.centre(scores)
        # The residuals without a source are the full ones plus its effect.
        return scores + self.effects @ (cleared @ cleared.mT)
