"""The edge test's arguments: what is tested, and whether the data can bear it."""

import numpy as np

from ..._data.accumulate import MAX_COLUMNS, accumulate, count_rows
from ..._data.contacts import share_a_contact
from ..._data.quality import warn_about_quality
from ..._data.recording import Recording
from ..._data.regions import resolve_regions
from ..._data.repeats import count_once
from ..._data.sources import unroll
from ..._estimators.base import BaseVAR, open_for
from ..._estimators.capabilities import Capabilities
from ..._estimators.driving import prepare_estimator, reduce_to_components
from ..._measures.regions import region_means
from ..._model.frequencies import frequency_axis
from ..._solvers.regression import DEPENDENT_PASTS
from ..._utils.caught import collect_warnings
from ..._utils.checks import check_option
from ..._utils.docs import fill_doc
from ..._utils.errors import InputError
from ..._utils.memory import check_memory
from ..._utils.messages import log_level
from ..._utils.threads import (
    keeps_to_n_jobs,
    thread_map,
    threads_for_fit,
)
from ..._utils.types import Array, Bands, Data, Groups, Names, Picks, Regions, Verbose
from .._correction import check_correction
from .controls import select_controls, sparse_model
from .design import FEWEST_ROWS_PER_LAG, Design, rows_for_all
from .effects import band_functionals
from .nodes import Nodes
from .result import EdgeTestResult
from .run import plain_test, robust_test

_FEWEST_ROWS_PER_COLUMN = 2
_BYTES_A_MOMENT = 64


@fill_doc
@keeps_to_n_jobs
def edge_test(
    estimator: BaseVAR | None,
    inst: Data,
    *,
    level: float = 0.05,
    correction: str | None = "fdr",
    robust: bool = False,
    regions: Regions | None = None,
    bands: Bands | None = None,
    picks: Picks = None,
    sfreq: float | None = None,
    ch_names: Names | None = None,
    verbose: Verbose = None,
) -> EdgeTestResult:
    """Test whether each channel's past predicts each other, given all the rest.

    The test allows for residuals that are autocorrelated, heavy-tailed or of changing
    size. Every edge is tested, whether a sparse fit keeps it or not, and without any
    penalty, so selection does not bias the p-values.

    Leakage, a reference and sensor noise also make one channel predict another. To
    claim a connection from a real recording, pass ``robust=True``: see
    :doc:`/robust_edges`.

    Parameters
    ----------
    estimator : estimator
        Any but the block model. It gives the order and the channels, and is left as it
        is. With fewer than ``3 * n_channels * (order + 1)`` samples, a lasso also
        selects the channels to control for, and one that was fitted to ``inst`` saves
        that fit. The others need two thirds of those samples. A
        :class:`~sklearn_mvar.RegionalPCAVAR` is tested on its components, by region.
    inst : Raw | Epochs | array-like | DataFrame | list
        The data, as for the estimator's ``fit``. Keep all channels after an average
        reference. Subtract any evoked response first.
    level : float
        The error rate to control.
    correction : "fdr" | "holm" | "hochberg" | None
        The false discovery rate (Benjamini and Hochberg), or family-wise control.
    robust : bool
        Whether to keep only the edges that leakage and noise cannot explain.
        The channels are then unmixed, and an edge must be stronger forwards than
        backwards in time, and larger than the distortion that is left.
    regions : dict | list | None
        The region of each channel name, or one label per picked channel. The test is
        then whether any channel of one region has an edge to any of another.
    bands : dict | None
        Bands to test separately, as in ``{"alpha": (8, 14)}``. The lags cannot tell
        apart frequencies much closer than ``sfreq / order``.
    %(reading)s
    %(verbose)s

    Returns
    -------
    result : EdgeTestResult
        P-values and significant edges, indexed ``[source, target]``.

    Examples
    --------
    >>> from sklearn_mvar import GroupLassoVAR, datasets, stats
    >>> raw, truth = datasets.make_ieeg(16, random_state=0)
    >>> stats.edge_test(GroupLassoVAR(), raw).significant.shape
    (16, 16)
    """
    check_correction(level, correction)
    check_option("robust", robust, [False, True])
    fresh = prepare_estimator(
        estimator, picks=picks, sfreq=sfreq, ch_names=ch_names, verbose=verbose
    )
    with log_level(fresh.verbose):
        recording = count_once(_open_in_order(estimator, fresh, inst, picks))
        axis = frequency_axis(None, bands, recording.sfreq)
        tested, signals, groups, shared = _choose_signals(fresh, recording, regions)
        declared = tested.capabilities(len(signals.ch_names))
        controls = _check_size(declared, signals)
        names = list(groups or signals.ch_names)
        band_names = axis.labels.get("band_names")
        nodes = Nodes(names, groups, shared, band_names, controls, level, correction)
        design = Design.of(signals, *accumulate(signals, declared.order + 1))
        warn_about_quality(recording)
        intervals = [(0.0, 0.5)] if axis.intervals is None else axis.intervals
        views = [band_functionals(design.order, *band) for band in intervals]
        chosen = None
        if controls == "selected":
            given = estimator if tested is fresh else tested
            chosen = select_controls(sparse_model(given, tested, signals), design)
        run = robust_test if robust else plain_test
        try:
            with thread_map(
                threads_for_fit(len(signals.ch_names) * design.order, None)
            ) as mapper:
                return run(design, chosen, nodes, views, mapper)
        except np.linalg.LinAlgError as error:
            raise ValueError(
                f"The channels cannot be tested: {DEPENDENT_PASTS}"
            ) from error


def _open_in_order(
    estimator: BaseVAR | None, fresh: BaseVAR, inst: Data, picks: Picks
) -> Recording:
    """Give the channels of a fitted estimator its order, which its networks have."""
    recording = open_for(fresh, inst := unroll(inst))
    fitted = getattr(estimator, "ch_names_", [])
    # Positions in picks meant the channels that were fitted, wherever they lie now.
    same = set(fitted) == set(recording.ch_names) or fresh.picks is not None
    present = set(fitted) <= set(recording.input_names)
    if (
        picks is None
        and fitted
        and same
        and present
        and fitted != [*recording.ch_names]
    ):
        with collect_warnings():  # they have been given
            return open_for(fresh.set_params(picks=fitted), inst)
    return recording


def _choose_signals(
    estimator: BaseVAR, recording: Recording, regions: Regions | None
) -> tuple[BaseVAR, Recording, Groups | None, Array]:
    """Return what to test, its groups, and the nodes that share a contact."""
    declared = estimator.capabilities(len(recording.ch_names))
    if not declared.lagged_regression:
        raise TypeError(
            f"edge_test does not support {type(estimator).__name__}, whose connections "
            "are not lagged regressions between channels. Pass GroupLassoVAR."
        )
    regions = declared.regions if regions is None else regions
    groups = None if regions is None else resolve_regions(regions, recording.ch_names)
    shared = region_means(share_a_contact(recording.ch_names).astype(float), groups) > 0
    np.fill_diagonal(shared, False)
    if groups is not None and len(groups) < 2:
        raise ValueError("An edge needs two regions, but all channels are in one.")
    if groups is not None and declared.regions is not None:
        return *reduce_to_components(estimator, recording, groups), shared
    return estimator, recording, groups, shared


def _check_size(declared: Capabilities, recording: Recording) -> str:
    """Return whether the data can bear all channels as controls, or selected ones."""
    n_channels, n_lags = len(recording.ch_names), declared.order + 1
    if n_channels < 2:
        raise ValueError("An edge needs two channels, but the data has only one.")
    what = f"Testing {n_channels} channels at order {declared.order}"
    remedy = "Pick fewer channels or lower the order"
    n_bytes = _BYTES_A_MOMENT * (n_channels * (n_lags + 1)) ** 2
    check_memory(n_bytes, what, remedy)
    if n_channels * n_lags > MAX_COLUMNS:
        raise ValueError(
            f"{what} would need about {n_bytes / 1e9:,.0f} GB of memory; the test's "
            f"limit at this order is {MAX_COLUMNS // n_lags} channels. {remedy}."
        )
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
    if n_rows < (needed := _FEWEST_ROWS_PER_COLUMN * n_channels * n_lags):
        raise InputError(
            f"Too little data to test edges given all {n_channels} channels: {found}, "
            f"and it takes {needed}. Pass GroupLassoVAR, which selects the channels "
            "to control for, or use more data, fewer channels or a lower order.",
            "estimator",
        )
    return "all"
