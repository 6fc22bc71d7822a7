"""The result of a group test."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._measures.table import MEASURES
from ..._model.containers import Container, make_container
from ..._utils.correction import adjust, rejected
from ..._utils.types import Array, Matrix
from .._result import EdgeResults
from .surrogates import Coverage


@dataclass(frozen=True, repr=False, eq=False)
class GroupTestResult(EdgeResults):
    """What :func:`group_test` found.

    Tables have source regions in rows and target regions in columns, and are symmetric
    for PLV. A pair that no subject covers is NaN (``pd.NA`` in ``significant``).

    Attributes
    ----------
    p_values : DataFrame
        The p-values of a change after the stimulus, before correction.
    adjusted_p_values : DataFrame
        The p-values after correction.
    significant : DataFrame
        Whether the adjusted p-value is at most ``level``, as nullable booleans.
    statistic : DataFrame
        The mean of the heatmap in the response, less its mean in the baseline.
    smallest_p : DataFrame
        The lowest p-value that the surrogates and draws could have given.
    coverage : DataFrame
        Two tables side by side, ``coverage["subjects"]`` and
        ``coverage["channel_pairs"]``, which count what covers each pair.
    heatmaps : SpectroTemporalConnectivity
        The share of channel pairs marked in each band and at each time; about 0.05
        where nothing happens. Marks of a fall count as negative.
    method : str
        ``"plv"``, ``"dtf"`` or ``"gpdc"``.
    level : float
        The error rate that is controlled.
    correction : str | None
        The correction for testing many region pairs.
    tail : int
        1 if rises were tested, -1 if falls were, and 0 for both.

    See Also
    --------
    group_test
    """

    p_values: pd.DataFrame
    adjusted_p_values: pd.DataFrame
    significant: pd.DataFrame
    statistic: pd.DataFrame
    smallest_p: pd.DataFrame
    coverage: pd.DataFrame
    heatmaps: Container
    method: str
    level: float
    correction: str | None
    tail: int = 1

    @property
    def network(self) -> Container:
        """The statistic of significant pairs, as a ``Connectivity``.

        It is 0 for the other tested pairs, and NaN where nobody covers the pair.
        """
        kept = self.significant.to_numpy(dtype=float, na_value=np.nan)
        values = self.statistic.to_numpy() * kept + 0.0  # no negative zeros
        return make_container(values, self.statistic.index, f"{self.method}_rise")

    def _nodes(self) -> list[str]:
        return list(self.p_values.index)

    def _directed(self) -> bool:
        return MEASURES[self.method].directed

    def _columns(self) -> dict[str, Matrix]:
        return {
            "statistic": self.statistic,
            **super()._columns(),
            "smallest_p": self.smallest_p,
            **{count: self.coverage[count] for count in ("subjects", "channel_pairs")},
        }

    def __repr__(self) -> str:
        what = f"{self.method.upper()}, {len(self.p_values)} regions"
        return f"<GroupTestResult | {what}, {self._count('covered pairs')}>"


def build_group_result(
    coverage: Coverage,
    *,
    p_values: Array,
    smallest_p: Array,
    statistic: Array,
    level: float,
    correction: str | None,
    **fields: Any,
) -> GroupTestResult:
    """Correct the p-values of the covered pairs, and lay everything out by region."""

    def table(values: Array, fill: float = np.nan) -> pd.DataFrame:
        axes = (pd.Index(coverage.regions, name=name) for name in ("source", "target"))
        return pd.DataFrame(coverage.square(values, fill), *axes)

    adjusted = adjust(p_values, correction)
    counts = {
        "subjects": coverage.n_subjects,
        "channel_pairs": coverage.n_channel_pairs,
    }
    return GroupTestResult(
        p_values=table(p_values),
        adjusted_p_values=table(adjusted),
        significant=table(rejected(adjusted, level)).astype("boolean"),
        statistic=table(statistic),
        smallest_p=table(smallest_p),
        coverage=pd.concat({k: table(v, 0) for k, v in counts.items()}, axis=1),
        level=level,
        correction=correction,
        **fields,
    )
