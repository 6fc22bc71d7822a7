"""The result of ``reliability``."""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

import numpy as np
import pandas as pd

from ..._model.network import tabulate
from ..._utils.checks import check_option, check_positive
from ..._utils.docs import fill_doc
from ..._utils.types import Array
from .agreement import seconds_for


@fill_doc
@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class ReliabilityResult:
    """What :func:`reliability` found.

    Attributes
    ----------
    frequency : ndarray of shape (n_nodes, n_nodes) or (n_nodes, n_nodes, n_bands)
        The share of ten halves of the data in which each edge is significant, indexed
        ``[source, target]``. The diagonal is NaN.
    agreement : DataFrame
        The correlation of the strengths of two disjoint parts of so many ``seconds``,
        with its 95 percent interval from ``low`` to ``high``. Its ``pairs`` are
        ``"all"``, ``"near"`` or ``"far"``. Near pairs lie under 25 mm apart or, without
        positions, on one shaft.
    names : list of str
        The nodes.
    bands : list of str | None
        The names of the bands. The agreement is that of all of them together.
    seconds : float
        The duration of the clean data.
    %(anatomy)s

    See Also
    --------
    reliability
    """

    frequency: Array
    agreement: pd.DataFrame
    names: list[str]
    bands: list[str] | None
    seconds: float
    anatomy: dict[str, Array] | None

    def seconds_needed(self, target: float = 0.8, pairs: str = "all") -> float:
        """Forecast the duration at which two recordings would agree so well.

        The forecast assumes that the brain stays in one state. For far pairs it is only
        a rough guide: see :doc:`/reliability`.

        Parameters
        ----------
        target : float
            The correlation of their strengths, above 0 and below 1.
        pairs : "all" | "near" | "far"
            The edges that count.

        Returns
        -------
        seconds : float
            It is infinite if the halves do not agree at all.
        """
        return float(self._forecast(target, pairs)[0])

    def seconds_interval(
        self, target: float = 0.8, pairs: str = "all"
    ) -> tuple[float, float]:
        """Return the 95 percent interval of :meth:`seconds_needed`, as low and high."""
        _, longest, shortest = self._forecast(target, pairs)
        return float(shortest), float(longest)

    def expected(self, seconds: float, pairs: str = "all") -> float:
        """Forecast the agreement of two recordings of so many seconds each."""
        check_positive("seconds", seconds)
        return seconds / (seconds + self.seconds_needed(0.5, pairs))

    def to_frame(self) -> pd.DataFrame:
        """List each edge with its ``frequency`` and anatomy, most frequent first."""
        axes = {"band": np.array(self.bands)} if self.bands else {}
        columns = {"frequency": self.frequency, **(self.anatomy or {})}
        frame = tabulate(~np.isnan(self.frequency), self.names, axes, columns)
        return frame.sort_values(
            "frequency", ascending=False, kind="stable", ignore_index=True
        )

    def plot(self, **options: Any) -> Any:
        """Draw agreement against duration, by :func:`~.viz.plot_reliability`."""
        draw = resolve_name("sklearn_mvar.viz:plot_reliability")  # a higher layer
        return draw(self, **options)

    def _forecast(self, target: float, pairs: str) -> Array:
        if check_positive("target", target, maximum=1.0) == 1:
            raise ValueError(
                "target must be below 1, which no finite recording reaches."
            )
        check_option("pairs", pairs, self.agreement["pairs"].unique().tolist())
        halves = self.agreement[self.agreement["pairs"] == pairs].iloc[-1]
        measured = halves[["agreement", "low", "high"]].to_numpy(float)
        return seconds_for(target, halves["seconds"], measured)

    def __repr__(self) -> str:
        return (
            f"<ReliabilityResult | {(self.frequency > 0.5).sum():,} edges in most "
            f"halves of {self.seconds:.4g} s; an agreement of 0.8 takes "
            f"{self.seconds_needed():.3g} s>"
        )
