"""The slopes of many edges, their robust errors, and their permutations.

With the covariates regressed out of the variable x and of the values y, the residuals r
of the full model and its leverages h (MacKinnon and White 1985)::

    slope = x'y / x'x,    variance = sum(x^2 r^2 / (1 - h)^2) / (x'x)^2

Permuting y, which is free of the covariates, is the scheme of Freedman and Lane (1983).
Here the rows of the design move instead, which gives the same by matrix products.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import orth

from ..._utils.types import Array
from .._estimate import Estimate
from .._permute import coverage_patterns, squared_z
from .design import FEWEST_DOF, residuals

_HIGHEST_LEVERAGE = (
    0.99  # of a unit that bears on the slope; it would then be its own fit
)
_ROUNDING = 1e-10  # of a sum of squares


class _CoveredFit(NamedTuple):
    """The regression of the tests that one set of units covers."""

    units: Array
    tests: Array
    values: Array  # (n_units, n_tests), free of the covariates
    basis: Array  # orthonormal columns of the design, the variable's last
    weights: Array  # of each unit's squared residual in the variance
    length: float  # of the variable, free of the covariates

    def moments(self, order: Array) -> tuple[Array, Array]:
        """Return the slopes and their variances, at unit length, for these orders."""
        basis, weights = self.basis[order], self.weights[order]
        fitted = np.moveaxis(basis, 2, 0) @ self.values  # [column, order, test]
        weighted = np.moveaxis(basis, 2, 0) * weights @ self.values
        gram = self.basis.T * self.weights @ self.basis
        squares = weights @ self.values**2
        left = squares + (fitted * (np.tensordot(gram, fitted, 1) - 2 * weighted)).sum(
            axis=0
        )
        return fitted[-1], np.maximum(left, _ROUNDING * squares) + 1e-300

    @property
    def dof(self) -> int:
        return self.basis.shape[0] - self.basis.shape[1]


@dataclass(frozen=True)
class Slopes:
    """Values, (n_units, n_tests), with NaN where a unit does not cover a test."""

    values: Array
    variable: Array
    covariates: Array  # with the constant
    block: int = 1  # consecutive units that are permuted together

    @cached_property
    def _parts(self) -> list[_CoveredFit]:
        found = (self._part(*pattern) for pattern in coverage_patterns(self.values))
        return [part for part in found if part is not None]

    def _part(self, units: Array, tests: Array) -> _CoveredFit | None:
        if len(units) <= FEWEST_DOF + 1:
            return None
        others, variable = orth(self.covariates[units]), self.variable[units]
        own = residuals(variable - variable.mean(), others)
        if (
            len(units) <= others.shape[1] + FEWEST_DOF
            or own.var() <= _ROUNDING * self.variable.var()
        ):
            return None
        length = float(np.linalg.norm(own))
        basis = np.column_stack([others, own / length])
        leverage = (basis**2).sum(axis=1)
        bears = basis[:, -1] ** 2 > _ROUNDING
        if (leverage[bears] > _HIGHEST_LEVERAGE).any():
            return None
        weights = (basis[:, -1] / np.where(bears, 1 - leverage, np.inf)) ** 2
        values = self.values[np.ix_(units, tests)]
        values = residuals(values - values[0], others)  # a constant then stays zero
        return _CoveredFit(units, tests, values, basis, weights, length)

    def estimate(self) -> Estimate:
        """Return the slopes; NaN where the units that cover a test cannot give one."""
        slopes, variances, dof = np.full((3, self.values.shape[1]), np.nan)
        for part in self._parts:
            (slope,), (variance,) = part.moments(np.arange(len(part.units))[np.newaxis])
            slopes[part.tests], dof[part.tests] = slope / part.length, part.dof
            variances[part.tests] = variance / part.length**2
        return Estimate(slopes, variances, dof)

    def scores(self, keys: Array | None = None) -> Array:
        """Return each test's squared z, with the units ranked by each row of keys."""
        n_units = len(self.values)
        keys = np.arange(n_units)[np.newaxis] if keys is None else keys
        keys = keys[:, np.arange(n_units) // self.block * self.block]
        scores = np.zeros((len(keys), self.values.shape[1]))
        for part in self._parts:
            slope, variance = part.moments(keys[:, part.units].argsort(kind="stable"))
            scores[:, part.tests] = squared_z(slope**2 / variance, part.dof)
        return scores
