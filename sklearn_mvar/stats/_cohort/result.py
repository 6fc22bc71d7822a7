"""The result of a cohort test."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._model.containers import Container, Interval
from ..._utils.types import Array, Matrix
from .._estimate import Estimate
from .._result import EffectResults


@dataclass(frozen=True, repr=False, eq=False)
class CohortTestResult(EffectResults):
    """What :func:`cohort_test` found. A figure takes it as its ``mask``.

    Arrays are indexed ``[source, target]``, with any frequencies or bands and times of
    the networks as further axes. The diagonal is NaN.

    Attributes
    ----------
    mean : Connectivity
        The mean of ``networks`` or, with ``others``, the mean difference
        ``networks - others``. It is NaN where fewer than three subjects cover a pair
        (in either group).
    interval : tuple of Connectivity
        Its lower and upper bound from Student's t, at ``1 - level`` for each pair on
        its own. Where the permutations would decide otherwise, their critical value
        takes the place of Student's.
    p_values : ndarray
        Two-sided p-values, before correction. They are NaN where too few subjects
        cover a pair to reach ``level``, and everywhere without ``others``. Over
        frequency or time, each point has the p-value of its cluster, or else 1. The
        table then has the ``pointwise_p_value`` too, which the interval belongs to.
    adjusted_p_values : ndarray
        The p-values after correction.
    significant : ndarray of bool
        Where the adjusted p-value is at most ``level``.
    coverage : DataFrame of shape (n_nodes, n_nodes)
        How many subjects cover each pair: in both conditions, or in either group.
    values : list of ndarray
        The networks, and any others, as ``[subject, source, target, ...]``, with NaN
        where a subject lacks a pair.
    paired : bool | None
        Whether the same subjects were compared; None without ``others``.
    level : float
        The error rate that is controlled.
    correction : str | None
        The correction for testing many pairs.

    See Also
    --------
    cohort_test
    """

    mean: Container
    interval: Interval
    p_values: Array
    adjusted_p_values: Array
    significant: Array
    coverage: pd.DataFrame
    values: list[Array]
    paired: bool | None
    level: float
    correction: str | None

    def _effect(self) -> tuple[str, Container]:
        return "mean" if self.paired is None else "difference", self.mean

    def _columns(self) -> dict[str, Matrix]:
        columns = {**super()._columns(), "subjects": self.coverage}
        if self.paired is None or self._axes().keys() <= {"band"}:
            return columns
        groups = [self.values[0] - self.values[1]] if self.paired else self.values
        ends = {name: columns.pop(name) for name in list(columns)[:3]}
        pointwise = np.where(
            columns["tested"], Estimate.of_means(groups).p_values, np.nan
        )
        return {**ends, "pointwise_p_value": pointwise, **columns}

    def __repr__(self) -> str:
        sizes = [str(len(group)) for group in self.values[: 1 if self.paired else 2]]
        what = f"{' and '.join(sizes)} subjects, {len(self.names)} nodes"
        found = "not tested" if self.paired is None else self._count("differences")
        return f"<CohortTestResult | {what}, {found}>"
