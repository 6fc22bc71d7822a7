"""The result of a group test."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._model.containers import make_container
from .._utils.types import Array
from ._correction import adjust
from ._group_pooling import Layout


@dataclass(frozen=True, repr=False, eq=False)
class GroupTestResult:
    """What :func:`group_test` found.

    Tables have source regions in rows and target regions in columns, and are symmetric
    for PLV. A pair that no subject covers is NaN (``pd.NA`` in ``significant``).

    Attributes
    ----------
    p_values : DataFrame
        One-sided p-values for a rise after the stimulus, before correction.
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
        where nothing happens.
    method : str
        ``"plv"`` or ``"dtf"``.
    level : float
        The error rate that is controlled.
    correction : str | None
        The correction for testing many region pairs.
    """

    p_values: pd.DataFrame
    adjusted_p_values: pd.DataFrame
    significant: pd.DataFrame
    statistic: pd.DataFrame
    smallest_p: pd.DataFrame
    coverage: pd.DataFrame
    heatmaps: Any
    method: str
    level: float
    correction: str | None

    @property
    def network(self) -> Any:
        """The statistic of significant pairs, as a ``Connectivity``.

        It is 0 for the other tested pairs, and NaN where nobody covers the pair.
        """
        kept = self.significant.to_numpy(dtype=float, na_value=np.nan)
        values = self.statistic.to_numpy() * kept + 0.0  # no negative zeros
        return make_container(values, self.statistic.index, f"{self.method}_rise")

    def to_frame(self) -> pd.DataFrame:
        """List the tested region pairs, lowest p-value first.

        Returns
        -------
        table : DataFrame
            One row a pair, with its regions, results and coverage.
        """
        tested = self.p_values.notna().to_numpy()
        cells = np.nonzero(tested if self.method == "dtf" else np.triu(tested))
        tables = {
            "statistic": self.statistic,
            "p_value": self.p_values,
            "adjusted_p_value": self.adjusted_p_values,
            "significant": self.significant.fillna(False).astype(bool),
            "smallest_p": self.smallest_p,
            "subjects": self.coverage["subjects"],
            "channel_pairs": self.coverage["channel_pairs"],
        }
        names = self.p_values.index
        frame = pd.DataFrame(
            {"source": names[cells[0]], "target": names[cells[1]]}
            | {column: table.to_numpy()[cells] for column, table in tables.items()}
        )
        return frame.sort_values("p_value", kind="stable", ignore_index=True)

    def __repr__(self) -> str:
        found = self.to_frame()["significant"]
        return (
            f"<GroupTestResult | {self.method.upper()}, {len(self.p_values)} regions, "
            f"{found.sum()} of {len(found)} covered pairs significant at "
            f"{self.level:g} ({self.correction or 'uncorrected'})>"
        )


def build_result(
    layout: Layout,
    *,
    p_values: Array,
    smallest_p: Array,
    statistic: Array,
    heatmaps: Any,
    method: str,
    level: float,
    correction: str | None,
) -> GroupTestResult:
    """Correct the p-values of the covered pairs, and lay everything out by region."""

    def table(values: Array, fill: float = np.nan) -> pd.DataFrame:
        axes = (pd.Index(layout.regions, name=name) for name in ("source", "target"))
        return pd.DataFrame(layout.square(values, fill), *axes)

    adjusted = adjust(p_values, correction)
    counts = {"subjects": layout.n_subjects, "channel_pairs": layout.n_channel_pairs}
    return GroupTestResult(
        p_values=table(p_values),
        adjusted_p_values=table(adjusted),
        significant=table(adjusted <= level * (1 + 1e-12)).astype("boolean"),
        statistic=table(statistic),
        smallest_p=table(smallest_p),
        coverage=pd.concat({k: table(v, 0) for k, v in counts.items()}, axis=1),
        heatmaps=heatmaps,
        method=method,
        level=level,
        correction=correction,
    )
