"""The result of the onset zone analysis, from the mean networks."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..._estimators.block_null import find_clusters, null_threshold
from ..._model.containers import Container, make_container
from ..._model.request import Request
from ..._utils.types import Array
from .seizures import NULL, PERIODS, Cutting


@dataclass(frozen=True, repr=False)
class OnsetZoneResult:
    """What :func:`onset_zone` returns. It is a research aid, not a clinical device.

    The periods are ``"early"`` and ``"before"`` ahead of the onset, then ``"after"``
    and, if any of it was recorded, ``"late"``.

    Attributes
    ----------
    table : DataFrame
        A row for each channel (or region, if the network is between regions), the
        largest rise first. The columns are ``rank``, ``change`` (after minus before),
        ``baseline_change`` (before minus early), ``candidate``, the outflow in
        each period, ``p_value`` and ``significant``. The p-value is that of the rise,
        corrected for all channels, and NaN if each period is a single segment.
    threshold : float
        The largest absolute ``baseline_change``, which a candidate's change exceeds.
    networks : TemporalConnectivity
        The mean network, indexed ``[source, target, period]``. Its times are the
        centres of the periods, counted from the onset.
    support : ndarray of bool, shape (n_channels, n_channels, n_periods) | None
        The edges above the null threshold; None without a null.
    coclusters : TemporalConnectivity | None
        The mean co-cluster probability; None for other measures than edge probability.
    labels : DataFrame | None
        The cluster of each channel in each period; None without ``coclusters``.
    n_segments : Series
        How many segments were averaged in each period.

    See Also
    --------
    onset_zone
    """

    table: pd.DataFrame
    threshold: float
    networks: Container
    support: Array | None
    coclusters: Container | None
    labels: pd.DataFrame | None
    n_segments: pd.Series

    @property
    def candidates(self) -> list[str]:
        """The names of the candidate channels, the largest rise first."""
        return self.table.index[self.table["candidate"]].tolist()

    @property
    def significant(self) -> list[str]:
        """The names of the channels whose rise is significant, the largest first."""
        if "significant" not in self.table:  # a result of 0.1 was not tested
            return []
        return self.table.index[self.table["significant"]].tolist()

    def __repr__(self) -> str:
        tested = "p_value" in self.table and self.table["p_value"].notna().any()
        return (
            f"<OnsetZoneResult | {len(self.table)} channels, "
            f"{self.n_segments.sum()} segments, candidates: {self.candidates}, "
            f"significant: {self.significant if tested else 'not tested'}>"
        )


def build_onset_result(
    means: dict[str, Array],
    counts: dict[str, int],
    requests: list[Request],
    cutting: Cutting,
    p_value: float,
    rises: Array,
    level: float,
) -> OnsetZoneResult:
    """Rank the nodes, given each period's mean networks, [method, source, target].

    ``rises`` holds the p-value of each node's rise.
    """
    periods = [period for period in PERIODS if period in means]
    stacked = np.stack([means[period] for period in periods], axis=-1)
    times = (np.arange(len(periods)) - 1.5) * cutting.period / cutting.sfreq
    cons = [
        make_container(values, r.names, r.method, times=times, periods=periods)
        for values, r in zip(stacked, requests, strict=True)
    ]
    names = requests[0].names
    index = pd.Index(names, name="region" if requests[0].groups else "channel")
    cuts = [null_threshold(values, p_value) for values in means.get(NULL, [])]
    support = stacked[0] > cuts[0] if cuts else None
    coclusters = labels = None
    if len(requests) > 1:
        cut = cuts[1] if cuts else 0.5
        found = {period: find_clusters(means[period][1], cut) for period in periods}
        coclusters, labels = cons[1], pd.DataFrame(found, index)
    outflow = {period: mean_outflow(means[period][0]) for period in periods}
    table, threshold = _rank(pd.DataFrame(outflow, index))
    column = pd.Series(rises, index)
    table = table.assign(p_value=column, significant=column <= level)
    n_segments = pd.Series(counts, name="n_segments")[periods]
    return OnsetZoneResult(
        table, threshold, cons[0], support, coclusters, labels, n_segments
    )


def mean_outflow(network: Array) -> Array:
    """Return the mean of each source's edges to the others."""
    return network.mean(axis=1, where=~np.eye(len(network), dtype=bool))


def _rank(outflow: pd.DataFrame) -> tuple[pd.DataFrame, float]:
    """Return the table of channels, and the change that a candidate exceeds."""
    change = outflow["after"] - outflow["before"]
    baseline_change = outflow["before"] - outflow["early"]
    threshold = float(baseline_change.abs().max())
    table = pd.DataFrame(
        {
            "rank": change.rank(method="min", ascending=False).astype(int),
            "change": change,
            "baseline_change": baseline_change,
            "candidate": change > threshold,
        }
    )
    return table.join(outflow).sort_values("rank", kind="stable"), threshold
