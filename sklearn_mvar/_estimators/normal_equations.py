"""The linear algebra that least squares and ridge share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._data.moments import Moments
from .._utils.types import Array

_ROUNDING = 1e-14  # eigenvalues below this share of the largest are rounding error


@dataclass(frozen=True)
class NormalEquations:
    """``gram @ solution = cross`` for all targets, on channels divided by ``scale``."""

    gram: Array  # (order * n_channels,) * 2
    cross: Array  # (order * n_channels, n_channels)
    scale: Array  # (n_channels,)

    @classmethod
    def from_moments(cls, moments: Moments, scale: Array) -> "NormalEquations":
        covariance, width = moments.covariance(), moments.n_channels
        columns = np.tile(scale, moments.order + 1)
        covariance /= columns
        covariance /= columns[:, np.newaxis]
        return cls(covariance[width:, width:], covariance[width:, :width], scale)

    def coefficients(self, solution: Array) -> Array:
        """Return (order, n_targets, n_sources), in the units of the data."""
        width = len(self.scale)
        coef = solution.reshape(-1, width, width).transpose(0, 2, 1)
        return coef * (self.scale[:, np.newaxis] / self.scale)

    def ridge(self, alpha: float | Array) -> Array:
        """Return the coefficients with ``alpha * trace`` added, for all or each target.

        At 0 this is the least-squares solution of the smallest norm.
        """
        values, vectors, rotated = self._eigenbasis
        shifted = values[:, np.newaxis] + alpha * values.sum()
        return self.coefficients(vectors @ (rotated / shifted))

    @cached_property
    def _eigenbasis(self) -> tuple[Array, Array, Array]:
        values, vectors = np.linalg.eigh(self.gram)
        kept = values > _ROUNDING * values[-1]
        return values[kept], vectors[:, kept], vectors[:, kept].T @ self.cross
