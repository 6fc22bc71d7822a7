"""What the results of all tests of edges share."""

from abc import ABC, abstractmethod

import numpy as np
import pandas as pd

from .._utils.types import Array, Matrix


class EdgeResults(ABC):
    """A result that lists its edges as a table, and that figures take as a ``mask``."""

    p_values: Array | pd.DataFrame
    adjusted_p_values: Array | pd.DataFrame
    significant: Array | pd.DataFrame
    level: float
    correction: str | None

    @abstractmethod
    def _nodes(self) -> list[str]:
        """Return the names of the rows and columns."""

    def _directed(self) -> bool:
        return True

    def _columns(self) -> dict[str, Matrix]:
        """Return the table's columns, each indexed [source, target]."""
        return {
            "p_value": self.p_values,
            "adjusted_p_value": self.adjusted_p_values,
            "significant": self.to_mask(),
        }

    def to_frame(self) -> pd.DataFrame:
        """List the tested edges, lowest p-value first.

        Returns
        -------
        table : DataFrame
            One row an edge, with its ``source``, its ``target`` and its results.
        """
        tested = ~np.isnan(np.asarray(self.p_values))
        edges = np.nonzero(tested if self._directed() else np.triu(tested))
        names = np.array(self._nodes())
        frame = pd.DataFrame(
            {"source": names[edges[0]], "target": names[edges[1]]}
            | {
                key: np.asarray(values)[edges]
                for key, values in self._columns().items()
            }
        )
        return frame.sort_values("p_value", kind="stable", ignore_index=True)

    def to_mask(self) -> pd.DataFrame:
        """Return ``significant`` as plain booleans, with the nodes as labels."""
        found = pd.DataFrame(self.significant).to_numpy(dtype=bool, na_value=False)
        return pd.DataFrame(found, self._nodes(), self._nodes())

    def _count(self, what: str) -> str:
        found = self.to_frame()["significant"]
        return (
            f"{found.sum():,} of {len(found):,} {what} significant at {self.level:g} "
            f"({self.correction or 'uncorrected'})"
        )
