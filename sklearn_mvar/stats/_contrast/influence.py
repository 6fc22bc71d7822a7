"""What each block of data does to a network, without fitting a model again.

A block moves the least-squares coefficients by the inverse Gram matrix times its own
score. So one inverse gives the model without any block, as in the one-step jackknife.
Columns are indexed [channel, lag], and every channel is divided by its ``scale``.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._data.accumulate import read_rows
from ..._utils.types import Array
from .conditions import Condition

_ROWS_PER_COLUMN = 2  # with fewer, least squares needs a penalty
_ROUNDING = 1e-9
_ROWS_AT_ONCE = 4096


class Model(NamedTuple):
    """Coefficients, (n_channels * order, n_targets), and the noise that they leave."""

    coef: Array
    noise_cov: Array

    def arrays(self, scale: Array) -> tuple[Array, Array]:
        """Return both as ``VARModel`` holds them, for channels of this size."""
        coef = self.coef.reshape(len(scale), -1, len(scale)).transpose(1, 2, 0)
        units = np.divide.outer(scale, scale), np.outer(scale, scale)
        return coef * units[0], self.noise_cov * units[1]


def missing_rows(conditions: Sequence[Condition]) -> int:
    """Return how many rows the shorter condition lacks for plain least squares."""
    moments = min((c.moments for c in conditions), key=lambda one: one.n_rows)
    needed = _ROWS_PER_COLUMN * moments.n_channels * moments.order
    return max(needed - moments.n_rows, 0)


def penalty_matrix(conditions: Sequence[Condition]) -> Array:
    """Return what holds the coefficients that the data cannot determine."""
    products = _products(conditions)
    n_rows = sum(condition.moments.n_rows for condition in conditions)
    own = np.einsum("jkjl->jkl", products)[:, 1:, 1:] / n_rows
    ridge = linalg.block_diag(*own) * missing_rows(conditions)
    ridge += np.diag(_ROUNDING * n_rows * np.einsum("jkk->jk", own).ravel())
    null_space = np.hstack([condition.null_space for condition in conditions])
    return ridge + n_rows * np.kron(null_space @ null_space.T, own.mean(axis=0))


def _products(conditions: Sequence[Condition]) -> Array:
    first, *others = (condition.products for condition in conditions)
    return sum(others, start=first)


@dataclass(frozen=True)
class Fit:
    """The least squares of one condition, or of both together."""

    conditions: Sequence[Condition]
    model: Model
    inverse: Array
    score: Array  # the mean over rows of the past times the residuals
    n_rows: int
    unfitted: float  # the share of the rows that the coefficients have not used up

    @classmethod
    def of(
        cls, conditions: Sequence[Condition], penalty: Array, centre: Array
    ) -> "Fit":
        """Solve the normal equations, with the penalty pulling towards ``centre``."""
        products = _products(conditions)
        n_rows = sum(condition.moments.n_rows for condition in conditions)
        gram = products[:, 1:, :, 1:].reshape(penalty.shape)
        cross = products[:, 1:, :, 0].reshape(centre.shape)
        factor = linalg.cho_factor(gram + penalty)
        inverse = linalg.cho_solve(factor, np.eye(len(gram)))
        coef = centre + linalg.cho_solve(factor, cross - gram @ centre)
        score = cross - gram @ coef
        noise = (products[:, 0, :, 0] - cross.T @ coef - coef.T @ score) / n_rows
        model, n_fitted = Model(coef, (noise + noise.T) / 2), np.vdot(inverse, gram)
        return cls(
            conditions, model, inverse, score / n_rows, n_rows, 1 - n_fitted / n_rows
        )

    def without_each_block(self, *, twice: bool) -> Iterator[Model]:
        """Yield the model with each block's part taken out, once or twice."""
        coef, noise_cov = self.model
        precision = linalg.pinvh(noise_cov, rtol=_ROUNDING)
        # Fitted residuals are smaller than the errors that they stand for.
        step = 2.0 if twice else self.unfitted**-0.5
        for condition in self.conditions:
            for first, last in pairwise(condition.bounds):
                score, squares = self._block_sums(condition, first, last)
                moved = self.inverse @ (score - (last - first) * self.score)
                left = (self.n_rows * noise_cov - squares) / (
                    self.n_rows - last + first
                )
                # Unlike a second subtraction, this stays positive definite.
                yield Model(
                    coef - step * moved, left @ precision @ left if twice else left
                )

    def _block_sums(
        self, condition: Condition, first: int, last: int
    ) -> tuple[Array, Array]:
        """Return the sums of the past times the residuals, and of their products."""
        score, squares = map(np.zeros_like, self.model)
        for start in range(first, last, _ROWS_AT_ONCE):
            stop = min(start + _ROWS_AT_ONCE, last)
            rows = read_rows(condition.recording, condition.moments, start, stop)
            rows /= condition.scale[:, np.newaxis]
            past = rows[..., 1:].reshape(len(rows), -1)
            residuals = rows[..., 0] - past @ self.model.coef
            score += past.T @ residuals
            squares += residuals.T @ residuals
        return score, squares
