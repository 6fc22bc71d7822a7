"""Estimates with standard errors, and Student's t for them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from .._model.network import computed_mean
from .._utils.types import Array


class Estimate(NamedTuple):
    """Values, their sampling variance, and the degrees of freedom of that."""

    values: Array
    variance: Array
    dof: Array | int

    @classmethod
    def of_means(cls, groups: Sequence[Array]) -> "Estimate":
        """Return one group's mean over the first axis, or the difference of two.

        NaN is skipped.
        """
        means = []
        for values in groups:
            mean, dof = computed_mean(values, 0), (~np.isnan(values)).sum(axis=0) - 1
            dof = np.where(dof > 0, dof, np.nan)
            variance = computed_mean((values - mean) ** 2, 0) / dof
            means.append(cls(mean, variance, dof))
        return means[0] if len(means) == 1 else means[0].minus(means[1])

    def minus(self, other: "Estimate") -> "Estimate":
        """Subtract an independent estimate, with Welch's degrees of freedom."""
        variance = self.variance + other.variance
        share = self.variance / variance.clip(1e-300)
        dof = 1 / (share**2 / self.dof + (1 - share) ** 2 / other.dof)
        return Estimate(self.values - other.values, variance, dof)

    @property
    def error(self) -> Array:
        """The standard errors, which are zero only where the values are."""
        return np.maximum(np.sqrt(self.variance), 1e-6 * np.abs(self.values))

    @property
    def t_values(self) -> Array:
        """The values in standard errors."""
        return self.values / self.error.clip(1e-300)

    @property
    def p_values(self) -> Array:
        """The two-sided p-values of zero."""
        return 2 * stats.t.sf(np.abs(self.t_values), self.dof)

    def bounds(self, level: float) -> Array:
        """Return the lower and the upper end of the interval at ``1 - level``."""
        margin = np.sqrt(self.variance) * stats.t.isf(level / 2, self.dof)
        return np.array([self.values - margin, self.values + margin])
