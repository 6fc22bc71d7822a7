"""The data of the edge test: its channels, its nodes, and whether it is enough."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..._data.accumulate import MAX_COLUMNS, count_rows
from ..._data.recording import Recording
from ..._data.regions import resolve_regions
from ..._estimators.base import BaseVAR, open_for
from ..._estimators.capabilities import Capabilities
from ..._estimators.driving import TestedSignals, choose_signals
from ..._measures.regions import region_means
from ..._solvers.regression import FEWEST_ROWS_PER_COLUMN
from ..._utils.checks import check_pair
from ..._utils.errors import InputError
from ..._utils.memory import check_memory
from ..._utils.types import Data, Names, Picks, Regions
from ...anatomy._proximity import far_enough, proximity_of
from .result import Nodes
from .scores import FEWEST_ROWS_PER_LAG, rows_for_all

_BYTES_A_MOMENT = 64  # eight copies in double precision, for the check of memory


def open_in_order(
    estimator: BaseVAR, fresh: BaseVAR, inst: Data, picks: Picks
) -> Recording:
    """Open the data, with the channels in the order that a fitted estimator has."""
    recording = open_for(fresh, inst)
    fitted = getattr(estimator, "ch_names_", [])
    # Positions in picks meant the channels that were fitted, wherever they lie now.
    same = set(fitted) == set(recording.ch_names) or fresh.picks is not None
    present = set(fitted) <= set(recording.input_names)
    moved = fitted not in ([], [*recording.ch_names])
    if picks is None and same and present and moved:
        return open_for(fresh.set_params(picks=fitted), inst)
    return recording


def plan_nodes(
    estimator: BaseVAR,
    recording: Recording,
    regions: Regions | None,
    min_distance: float | None,
) -> tuple[TestedSignals, Callable[..., Nodes]]:
    """Return the signals to test, and ``Nodes`` with all that the anatomy decides."""
    declared = estimator.capabilities(len(recording.ch_names))
    if declared.nodes is not None:
        signals = TestedSignals(estimator, recording, None, np.eye(0))
        return signals, _plan_own_nodes(declared.nodes, regions, min_distance)
    regions = declared.regions if regions is None else regions
    groups = None if regions is None else resolve_regions(regions, recording.ch_names)
    check_pair(groups or recording.ch_names)
    signals = choose_signals(estimator, recording, groups)
    if min_distance is not None and signals.estimator is not estimator:
        raise ValueError(
            "min_distance is between channels, which regional components mix. Use "
            "another estimator, with regions."
        )
    of_channels = proximity_of(recording)
    shared = region_means(of_channels["shared_contact"].astype(float), groups) > 0
    np.fill_diagonal(shared, False)
    channels = np.abs(signals.loadings).argmax(axis=1)
    near = {name: x[np.ix_(channels, channels)] for name, x in of_channels.items()}
    return signals, partial(
        Nodes,
        names=list(signals.groups or signals.recording.ch_names),
        groups=signals.groups,
        shared_contact=shared,
        channels=np.array(recording.ch_names, dtype=object)[channels],
        near=near,
        included=far_enough(near, min_distance),
    )


def _plan_own_nodes(
    names: Names, regions: Regions | None, min_distance: float | None
) -> Callable[..., Nodes]:
    """Return ``Nodes`` for an estimator whose nodes are no channels."""
    if min_distance is not None:
        raise ValueError(
            "min_distance is between channels, and this estimator's nodes are regions. "
            "Omit it, and choose rows of the result's table instead."
        )
    groups = None if regions is None else resolve_regions(regions, names)
    check_pair(groups or names)
    return partial(
        Nodes,
        names=list(groups or names),
        groups=groups,
        shared_contact=np.zeros((len(groups or names),) * 2, dtype=bool),
        channels=np.array(names, dtype=object),
        near={},
        included=np.ones((len(names),) * 2, dtype=bool),
    )


def check_size(declared: Capabilities, recording: Recording) -> str:
    """Return "all" if there is data to control for all channels, or "selected"."""
    n_channels, n_lags = len(recording.ch_names), declared.order + 1
    n_bytes = _BYTES_A_MOMENT * (n_channels * (n_lags + 1)) ** 2
    what = f"Testing {n_channels} channels at order {declared.order}"
    remedy = "Pick fewer channels or lower the order"
    check_memory(n_bytes, what, remedy)
    if n_channels > (limit := MAX_COLUMNS // n_lags):
        raise ValueError(f"{what} exceeds the limit of {limit} channels. {remedy}.")
    n_rows = count_rows(recording, n_lags)
    longest = max(map(len, recording.segments), default=0)
    found = (
        f"{n_rows} samples have the {n_lags} samples of past that the test needs (the "
        f"longest clean segment has {longest} samples)"
    )
    if n_rows < (needed := FEWEST_ROWS_PER_LAG * n_lags):
        raise ValueError(
            f"Too little data to test edges: {found}, and it takes {needed}. Use more "
            "data, longer segments or a lower order."
        )
    if declared.sparse and n_rows < rows_for_all(n_channels, declared.order):
        return "selected"
    if n_rows >= (needed := FEWEST_ROWS_PER_COLUMN * n_channels * n_lags):
        return "all"
    if not declared.shrinks:
        raise InputError(
            f"Too little data to test edges given all {n_channels} channels: {found}, "
            f"and it takes {needed}. Pass GroupLassoVAR, which selects the channels "
            "to control for, or use more data, fewer channels or a lower order.",
            "estimator",
        )
    return "selected"
