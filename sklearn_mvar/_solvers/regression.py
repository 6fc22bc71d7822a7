"""Least squares of every channel on the past of all."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import linalg

from .._utils.types import Array
from .average_reference import find_centring

DEPENDENT_PASTS = (
    "their pasts are linearly dependent. Use data that is not narrowly filtered, leave "
    "out channels that are pure sinusoids or delayed copies, or lower the order."
)
FEWEST_ROWS_PER_COLUMN = 2  # by choice: with fewer, least squares needs a penalty


class LeastSquares:
    """The solution of ``gram @ coef = cross``, with any penalty added to ``gram``.

    It raises ``LinAlgError`` unless ``gram`` is positive definite.
    """

    def __init__(self, gram: Array, cross: Array) -> None:
        self._gram, self._factor = gram, linalg.cho_factor(gram)
        self.coef = linalg.cho_solve(self._factor, cross)

    def inverse(self) -> Array:
        """Return the inverse of the Gram matrix."""
        return linalg.cho_solve(self._factor, np.eye(len(self._gram)))

    def reciprocal_condition(self) -> float:
        """Return about the inverse of the Gram matrix's condition number."""
        return linalg.lapack.dpocon(self._factor[0], np.linalg.norm(self._gram, 1))[0]


class Regression:
    """The fit to a covariance that is indexed [channel, lag, channel, lag], from lag 0.

    ``null_space`` (n_channels, nullity) spans the mixtures that are zero; the
    solution is then the smallest. The first ``order`` lags make up an edge's effect.
    """

    def __init__(self, covariance: Array, null_space: Array, order: int) -> None:
        n_channels, n_lags = len(covariance), covariance.shape[1] - 1
        size, past = n_channels * n_lags, covariance[:, 1:]
        gram = past[..., 1:].reshape(size, size)
        lagged_null = np.kron(null_space, np.eye(n_lags))
        cross = past[..., 0].reshape(size, n_channels)
        penalty = lagged_null @ lagged_null.T
        solution = LeastSquares(gram + penalty, cross)
        coef, inverse = solution.coef, solution.inverse() - penalty
        self.null_space, self.order = null_space, order
        self.coef = coef.reshape(n_channels, n_lags, -1)  # [source, lag, target]
        self.inverse = inverse.reshape(n_channels, n_lags, n_channels, n_lags)
        self.noise_cov = covariance[:, 0, :, 0] - cross.T @ coef
        self.noise = np.sqrt(self.noise_cov.diagonal().clip(1e-14))
        # Each source's coefficients are root @ (their whitened form).
        self.root = np.linalg.cholesky(
            np.einsum("jkjl->jkl", self.inverse)[:, :order, :order]
        )
        self.whitener = np.linalg.inv(self.root)

    @cached_property
    def sparsest_effects(self) -> tuple[Array, Callable[[Array], Array] | None]:
        """The effects, [source, target, whitened lag], and any centring."""
        effects = (self.whitener @ self.coef[:, : self.order] / self.noise).mT
        if not self.null_space.size:
            return effects, None
        centre = find_centring(effects, self.null_space, self.whitener, self.noise)
        return centre(effects), centre
