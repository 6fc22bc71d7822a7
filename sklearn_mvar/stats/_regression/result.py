"""The result of a regression."""

from collections.abc import Callable
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

import numpy as np
import pandas as pd

from ..._model.containers import Container, Interval
from ..._utils.correction import rejected
from ..._utils.types import Array, Matrix
from .._estimate import Estimate
from .._result import EffectResults, spread_over


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class RegressionResult(EffectResults):
    """What a regression of edges found. A figure takes it as its ``mask``.

    Arrays are indexed ``[source, target]``, with any bands, frequencies or times of the
    networks as further axes. What was not tested is NaN.

    Attributes
    ----------
    slope : Connectivity
        The change of the measure for one unit of the variable, net of the covariates.
    interval : tuple of Connectivity
        Its lower and upper bound from Student's t, at ``1 - level`` for each edge on
        its own. Near the level, it can disagree with the permutations.
    t_values : ndarray
        The slope over its standard error, which allows for unequal variances (HC3).
    p_values : ndarray
        Two-sided p-values from the permutations, before correction.
    adjusted_p_values : ndarray
        The p-values after correction.
    significant : ndarray of bool
        Where the adjusted p-value is at most ``level``.
    values : ndarray
        The networks, as ``[subject or trial, source, target, ...]``.
    variable : Series
        The variable of each of those subjects or trials. Of two levels, the first in
        order is 0 and the other 1, and its name says which.
    covariates : ndarray of shape (n_subjects or n_trials, n_columns)
        The columns that were regressed out, a constant among them.
    level : float
        The error rate that is controlled.
    correction : str | None
        The correction for testing many edges.
    methods : str
        How the test was run, in sentences for a paper.

    See Also
    --------
    cohort_regression, trial_regression
    """

    slope: Container
    interval: Interval
    t_values: Array
    p_values: Array
    adjusted_p_values: Array
    significant: Array
    values: Array
    variable: pd.Series
    covariates: Array
    level: float
    correction: str | None
    methods: str

    def plot(
        self, source: str | None = None, target: str | None = None, **options: Any
    ) -> Any:
        """Draw one edge against the variable, by :func:`~.viz.plot_regression`."""
        draw = resolve_name("sklearn_mvar.viz:plot_regression")  # a higher layer
        return draw(self, source, target, **options)

    def _effect(self) -> tuple[str, Container]:
        return "slope", self.slope

    def _columns(self) -> dict[str, Matrix]:
        counts = (~np.isnan(self.values)).sum(axis=0)
        return super()._columns() | {"t_value": self.t_values, "n": counts}

    def __repr__(self) -> str:
        return (
            f"<RegressionResult | {self._count(f'slopes on {self.variable.name!r}')}>"
        )


def laid_out(
    wrap: Callable[..., Container],
    tested: Array,
    directed: bool,
    estimate: Estimate,
    p_values: Array,
    level: float,
) -> dict[str, Any]:
    """Return the fields for the ``tested`` cells; ``p_values`` has both kinds."""
    columns = estimate.values, *estimate.bounds(level), estimate.t_values, *p_values
    slope, low, high, t_values, plain, adjusted = (
        spread_over(tested, column, directed) for column in columns
    )
    attrs = {"difference": "slope"}  # so that figures give it a scale with both signs
    bounds = {"lower": low, "upper": high}.items()
    return {
        "slope": wrap(slope, **attrs),
        "interval": tuple(
            wrap(x, level=1 - level, bound=k, **attrs) for k, x in bounds
        ),
        "t_values": t_values,
        "p_values": plain,
        "adjusted_p_values": adjusted,
        "significant": rejected(adjusted, level),
        "level": level,
    }
