"""The result of the test of a change from the baseline."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..._model.containers import Container
from ..._model.network import Network, read_network
from ..._utils.docs import fill_doc
from ..._utils.types import Array, Matrix
from .._result import EdgeResults


@fill_doc
@dataclass(frozen=True, repr=False, eq=False)
class ChangeTestResult(EdgeResults):
    """What :func:`change_test` found. A figure takes it as its ``mask``.

    Arrays are indexed ``[source, target, window]``, or with ``bands`` ``[source,
    target, band, window]``. The diagonal and the windows of the baseline are not
    tested, and their p-values are NaN.

    Attributes
    ----------
    change : TemporalConnectivity | SpectroTemporalConnectivity
        The estimator's network in each window less its mean in the baseline, without
        the evoked response.
    p_values : ndarray
        The p-values of no change in an edge's coefficients, before correction.
    adjusted_p_values : ndarray
        The p-values after correction over edges, bands and windows.
    significant : ndarray of bool
        Where the adjusted p-value is at most ``level``.
    n_trials : int
        The trials that were tested.
    level : float
        The chance of any false change that is controlled.
    correction : str
        ``"max"``: the largest statistic of each resample.
    methods : str
        How the test was run, in sentences for a paper.
    %(anatomy)s

    See Also
    --------
    change_test
    """

    change: Container
    p_values: Array
    adjusted_p_values: Array
    significant: Array
    n_trials: int
    level: float
    correction: str = "max"
    anatomy: dict[str, Array] | None = None
    methods: str = ""

    @cached_property
    def _network(self) -> Network:
        return read_network(self.change)

    @property
    def names(self) -> list[str]:
        """The nodes: channels, or regions."""
        return self._network.names

    @property
    def times(self) -> Array:
        """The centres of the windows, in seconds."""
        return self._network.axes["time"]

    def to_periods(self) -> pd.DataFrame:
        """List when each edge differs from its baseline, earliest first.

        Returns
        -------
        table : DataFrame
            One row for each run of significant windows of an edge, and band. ``start``
            and ``stop`` are the outer ends of those windows in seconds: the change lies
            somewhere in each. ``peak_time`` is the centre of the window in which
            ``change`` is largest, and ``adjusted_p_value`` is the lowest of the run.
            The columns of ``anatomy`` follow.
        """
        half, bands = self.change.attrs["window"] / 2, self._axes().get("band")
        turns = np.diff(self.significant, axis=-1, prepend=False, append=False)
        places, rows = np.argwhere(turns), []
        for (*edge, first), end in zip(places[::2], places[1::2, -1], strict=True):
            run = (*edge, slice(first, end))
            peak = np.nan_to_num(np.abs(self._network.dense[run])).argmax()
            labels = [self.names[edge[0]], self.names[edge[1]]]
            labels += [] if bands is None else [bands[edge[2]]]
            times = self.times[[first, end - 1, first + peak]] + [-half, half, 0]
            values = self._network.dense[run][peak], self.adjusted_p_values[run].min()
            rows.append([*labels, *times.round(9), *values])
        columns = ["source", "target", *["band"] * (bands is not None)]
        columns += ["start", "stop", "peak_time", "change", "adjusted_p_value"]
        edges = places[::2, 0], places[::2, 1]
        near = {name: values[edges] for name, values in (self.anatomy or {}).items()}
        frame = pd.DataFrame(rows, columns=columns).assign(**near)
        return frame.sort_values(["start", "adjusted_p_value"], ignore_index=True)

    def significant_over_time(self, band: str | None = None) -> Array:
        """Return when each edge differs from its baseline.

        Parameters
        ----------
        band : str | None
            One of the bands, if any were tested. None takes what is significant in any.

        Returns
        -------
        significant : ndarray of bool, shape (n_nodes, n_nodes, n_windows)
            Indexed ``[source, target, window]``.
        """
        found = self._in_band(band)
        return found.sum(axis=2) > 0 if found.ndim == 4 else found

    def _nodes(self) -> list[str]:
        return self.names

    def _axes(self) -> dict[str, Array]:
        return self._network.axes

    def _columns(self) -> dict[str, Matrix]:
        return {"change": self._network.dense} | super()._columns()

    def __repr__(self) -> str:
        changed, n_nodes = self.to_mask().to_numpy().sum(), len(self.names)
        return (
            f"<ChangeTestResult | {changed:,} of {n_nodes * (n_nodes - 1):,} edges "
            f"change at {self.level:g} (family-wise), {len(self.times)} windows, "
            f"{self.n_trials} trials>"
        )
