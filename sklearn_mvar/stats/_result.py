"""What the results of all tests of edges share."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
import pandas as pd

from .._model.containers import Container, unpack
from .._model.network import Network, read_network, tabulate
from .._utils.checks import check_option
from .._utils.types import Array, Matrix

SMALLEST_P = 1e-300  # smaller p-values may have been rounded to zero
_CORRECTIONS = {None: "uncorrected", "max": "family-wise"}


class EdgeResults(ABC):
    """A result that lists its edges as a table, and that figures take as a ``mask``."""

    p_values: Array | pd.DataFrame
    adjusted_p_values: Array | pd.DataFrame
    significant: Array | pd.DataFrame
    level: float
    correction: str | None
    anatomy: dict[str, Array] | None = None

    @abstractmethod
    def _nodes(self) -> list[str]:
        """Return the names of the rows and columns."""

    def _directed(self) -> bool:
        return True

    def _axes(self) -> dict[str, Array]:
        """Return the labels along any further axes: band or frequency, and time."""
        return {}

    def _listed(self) -> Array:
        """Return the cells that the table has a row for."""
        return ~np.isnan(np.asarray(self.p_values))

    def _columns(self) -> dict[str, Matrix]:
        """Return the table's columns, each indexed [source, target]."""
        return {
            "p_value": self.p_values,
            "adjusted_p_value": self.adjusted_p_values,
            "significant": self._significant(),
            "tested": ~np.isnan(np.asarray(self.p_values)),
        }

    def to_frame(self) -> pd.DataFrame:
        """List the tested edges, lowest p-value first.

        Returns
        -------
        table : DataFrame
            One row for each edge, and band or time: its ``source``, its ``target`` and
            its results. A row that is not ``tested`` has no p-value. Within a
            recording, ``distance`` is in metres, if positions are known;
            :doc:`/command_line` has the other columns.
        """
        cells = self._listed()
        if not self._directed():
            cells = np.tril(cells.T).T
        columns = self._columns()
        for name, values in (self.anatomy or {}).items():
            columns.setdefault(name, values)
        frame = tabulate(cells, self._nodes(), self._axes(), columns)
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
        found = self._in_band(band)
        anywhere = found.reshape(*found.shape[:2], -1).any(axis=2)
        return pd.DataFrame(anywhere, self._nodes(), self._nodes())

    def _in_band(self, band: str | None) -> Array:
        found, bands = self._drawn(), self._axes().get("band")
        if band is None or bands is None:
            return found
        check_option("band", band, bands.tolist())
        return found[:, :, bands == band]

    def _drawn(self) -> Array:
        return self._significant()

    def _significant(self) -> Array:
        if isinstance(self.significant, pd.DataFrame):
            return self.significant.to_numpy(dtype=bool, na_value=False)
        return self.significant

    def _count(self, what: str) -> str:
        found = self.to_frame().dropna(subset="p_value")["significant"]
        return (
            f"{found.sum():,} of {len(found):,} {what} significant at {self.level:g} "
            f"({_CORRECTIONS.get(self.correction, self.correction)})"
        )


class EffectResults(EdgeResults):
    """A result with an effect and its interval for each edge, as containers."""

    interval: tuple[Container, Container]

    @abstractmethod
    def _effect(self) -> tuple[str, Container]:
        """Return the name of the effect, and its values."""

    @cached_property
    def _network(self) -> Network:
        return read_network(self._effect()[1])

    @property
    def names(self) -> list[str]:
        """The nodes: channels, or regions."""
        return self._network.names

    def _nodes(self) -> list[str]:
        return self.names

    def _directed(self) -> bool:
        return self._network.directed

    def _axes(self) -> dict[str, Array]:
        return self._network.axes

    def _listed(self) -> Array:
        return ~np.isnan(self._network.dense)

    def _columns(self) -> dict[str, Matrix]:
        low, high = (unpack(bound).values for bound in self.interval)
        effect = {self._effect()[0]: self._network.dense, "low": low, "high": high}
        return effect | super()._columns()


def spread_over(cells: Array, values: Array, directed: bool) -> Array:
    """Lay the values of ``edge_cells`` out as [source, target, ...], with NaN."""
    square = np.full(cells.shape, np.nan)
    square[cells] = values
    return square if directed else np.fmax(square, square.swapaxes(0, 1))


def lead_with_distant(frame: pd.DataFrame) -> pd.DataFrame:
    """Put the significant rows first, and among them those that join no neighbours."""
    passed = frame["significant"].eq(True)
    near = frame["neighbours"].eq(True) if "neighbours" in frame else False
    rank = 2 * ~passed + (passed & near)
    return frame.iloc[np.argsort(rank.to_numpy(), kind="stable")].reset_index(drop=True)
