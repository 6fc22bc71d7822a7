"""Least squares of all channels on one design, which arrives in chunks."""

import numpy as np
from scipy import linalg, sparse

from .._utils.findings import warn
from .._utils.types import Array
from ..exceptions import UnderdeterminedWarning

# The share of a channel's residual power beyond which its level is no chance; by choice
_OFFSET = 0.05
_MOST_BIAS = 0.5  # standard errors of an edge; by choice
_RANK_TOLERANCE = 1e-11  # of the products of standardised lags: above their rounding


class DesignSums:
    """The normal equations, with a last column for a constant term."""

    def __init__(self, n_columns: int, n_channels: int) -> None:
        self.gram = np.zeros((n_columns + 1, n_columns + 1))
        self.cross = np.zeros((n_columns + 1, n_channels))
        self.squares = np.zeros(n_channels)

    def add(self, design: Array | sparse.csr_array, data: Array) -> None:
        products = design.T @ design
        self.gram[:-1, :-1] += (
            products if isinstance(products, np.ndarray) else products.toarray()
        )
        self.gram[-1] += np.r_[design.sum(axis=0), len(data)]
        self.cross += np.vstack([design.T @ data, data.sum(axis=0)])
        self.squares += np.vecdot(data.T, data.T)

    def residual(self, coef: Array) -> Array:
        """Return each channel's sum of squares that these coefficients leave."""
        fitted = self.gram[:-1, :-1] @ coef - 2 * self.cross[:-1]
        return self.squares + np.vecdot(coef.T, fitted.T)

    def refit_if_worse(self, coef: Array) -> Array:
        """Return the coefficients, or their refit if they leave too much here.

        An excess that channels share at the same times biases their lagged products.
        Beyond the root of the number of rows, that bias is a standard error.
        """
        gram, n_rows = self.gram[:-1, :-1], self.gram[-1, -1]
        refit = coef + _invert(gram)[0] @ (self.cross[:-1] - gram @ coef)
        least = self.residual(refit)
        excess = (self.residual(coef) - least) * np.sqrt(n_rows)
        return refit if (excess > _MOST_BIAS * least).any() else coef

    def solve(self) -> Array:
        """Return the coefficients, fitted with a constant if a channel needs one."""
        inverse, rank = _invert(self.gram[:-1, :-1])
        _warn_of_rank(rank, len(inverse))
        coef = inverse @ self.cross[:-1]
        sums, n_rows = self.gram[-1, :-1], self.gram[-1, -1]
        # What the responses cannot express of a constant, and what that would explain
        of_constant = inverse @ sums
        free, left = n_rows - sums @ of_constant, self.cross[-1] - sums @ coef
        residual = self.residual(coef)
        if free > 1e-6 * n_rows and (left**2 / free > _OFFSET * residual).any():
            coef -= np.outer(of_constant, left / free)
        return coef


def _invert(gram: Array) -> tuple[Array, int]:
    scale = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1.0))
    scale = np.outer(scale, scale)
    inverse, rank = linalg.pinvh(gram / scale, rtol=_RANK_TOLERANCE, return_rank=True)
    return inverse / scale, rank


def _warn_of_rank(rank: int, size: int) -> None:
    if rank < size:
        warn(
            UnderdeterminedWarning,
            f"The data determine only {rank} of the {size} values of each "
            "channel's responses. They are removed all the same, but do not interpret "
            "responses_. The causes are lags beyond the epochs, events at fixed "
            "intervals, and very smooth inputs.",
        )
