"""What the results of all tests of edges share."""

from abc import ABC, abstractmethod

import numpy as np
import pandas as pd

from .._utils.checks import check_option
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

    def _bands(self) -> list[str]:
        """Return the names on a third axis, if there is one."""
        return []

    def _columns(self) -> dict[str, Matrix]:
        """Return the table's columns, each indexed [source, target]."""
        return {
            "p_value": self.p_values,
            "adjusted_p_value": self.adjusted_p_values,
            "significant": self._significant(),
        }

    def to_frame(self) -> pd.DataFrame:
        """List the tested edges, lowest p-value first.

        Returns
        -------
        table : DataFrame
            One row an edge (and band): its ``source``, its ``target`` and its results.
        """
        tested = ~np.isnan(np.asarray(self.p_values))
        edges = np.nonzero(tested if self._directed() else np.triu(tested))
        names = np.array(self._nodes())
        bands = {"band": np.array(self._bands())[edges[2]]} if self._bands() else {}
        frame = pd.DataFrame(
            {"source": names[edges[0]], "target": names[edges[1]], **bands}
            | {
                key: np.asarray(values)[edges]
                for key, values in self._columns().items()
            }
        )
        return frame.sort_values("p_value", kind="stable", ignore_index=True)

    def to_mask(self, band: str | None = None) -> pd.DataFrame:
        """Return ``significant`` as plain booleans, with the nodes as labels.

        For the robust edge test it has both directions of a significant pair that is
        ``interacting``, so that no figure draws that pair as one-way.

        Parameters
        ----------
        band : str | None
            One of the bands, if any were tested. None takes what is significant in any.

        Returns
        -------
        mask : DataFrame of shape (n_nodes, n_nodes)
            Indexed ``[source, target]``.
        """
        found = np.atleast_3d(self._drawn())
        if band is not None and self._bands():
            check_option("band", band, self._bands())
            found = found[..., [self._bands().index(band)]]
        return pd.DataFrame(found.any(axis=2), self._nodes(), self._nodes())

    def _drawn(self) -> Array:
        return self._significant()

    def _significant(self) -> Array:
        if isinstance(self.significant, pd.DataFrame):
            return self.significant.to_numpy(dtype=bool, na_value=False)
        return self.significant

    def _count(self, what: str) -> str:
        found = self.to_frame()["significant"]
        return (
            f"{found.sum():,} of {len(found):,} {what} significant at {self.level:g} "
            f"({self.correction or 'uncorrected'})"
        )
