"""The edge test, from its arguments to the steps of the plain and the robust test.

``contrasts`` holds a contrast matrix of the lags for each band. Without ``controls``,
all channels are controlled for.
"""

import numpy as np

from ..._data.accumulate import MAX_COLUMNS, accumulate, count_rows
from ..._data.contacts import share_a_contact
from ..._data.quality import warn_about_quality
from ..._data.recording import Recording
from ..._data.regions import resolve_regions
from ..._data.repeats import count_once
from ..._estimators.base import BaseVAR, open_for, warn_about_setup
from ..._estimators.capabilities import Capabilities
from ..._estimators.driving import reduce_to_components, require
from ..._estimators.latent.estimator import LatentVAR, edge_evidence, fitted_to
from ..._estimators.wrappers import Wrapped, unwrap
from ..._measures.regions import region_means
from ..._model.request import frequency_axis
from ..._solvers.latent.spectrum import FEWEST_REFERENCED
from ..._solvers.regression import DEPENDENT_PASTS
from ..._utils.caught import collect_warnings
from ..._utils.checks import check_option, check_pair
from ..._utils.docs import fill_doc
from ..._utils.errors import InputError
from ..._utils.memory import check_memory
from ..._utils.messages import log_level, warn
from ..._utils.threads import Mapper, keeps_to_n_jobs, thread_map, threads_for_fit
from ..._utils.types import Array, Bands, Data, Groups, Names, Picks, Regions, Verbose
from ...anatomy._proximity import far_enough, proximity_of
from ...exceptions import ReversibleEdgesWarning, UnderdeterminedWarning
from ...preprocessing._unmixer import find_unmixing
from .._correction import check_correction
from .controls import Controls, given_selected, select_controls, sparse_model
from .delays import delays_of_fit, delays_of_test
from .result import EdgeTestResult, Nodes
from .robust import can_unmix, component_tests, judge_tested, warn_of_small_averages
from .scores import (
    FEWEST_ROWS_PER_LAG,
    Design,
    Scores,
    band_contrast,
    given_all,
    rows_for_all,
)

_FEWEST_ROWS_PER_COLUMN = 2  # by choice: for least squares on all channels
_BYTES_A_MOMENT = 64  # eight copies in double precision, for the check of memory


@fill_doc
@keeps_to_n_jobs
def edge_test(
    estimator: Wrapped | None,
    inst: Data,
    *,
    level: float = 0.05,
    correction: str | None = "fdr",
    robust: bool = False,
    regions: Regions | None = None,
    bands: Bands | None = None,
    min_distance: float | None = None,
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
    claim a connection from a real recording, pass a :class:`~sklearn_mvar.LatentVAR`,
    which fits these and tests the sources' edges (:doc:`/latent`). If the data is too
    short for that, pass ``robust=True`` (:doc:`/edge_test`).

    Parameters
    ----------
    estimator : estimator | Pipeline | fitted search
        Any but the block model. It gives the order and the channels, and is left as it
        is. With fewer than ``3 * n_channels * (order + 1)`` samples, a lasso also
        selects the channels to control for, and one that was fitted to ``inst`` saves
        that fit. For the other estimators a default lasso selects, below two thirds of
        those samples; least squares is refused there. A
        :class:`~sklearn_mvar.RegionalPCAVAR` is tested on its components, by region,
        and a :class:`~sklearn_mvar.TimeVaryingVAR` as its pooled model. A ``Pipeline``
        is tested on what its last step sees: see :doc:`/pipelines`. A ``LatentVAR`` is
        fitted to ``inst``, unless it has been already.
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
        backwards in time, and larger than the distortion that is left. The test of a
        ``LatentVAR`` is the same with or without it.
    regions : dict | list | None
        The region of each channel name, or one label per picked channel. The test is
        then whether any channel of one region has an edge to any of another.
    bands : dict | None
        Bands to test separately, as in ``{"alpha": (8, 14)}``. The lags cannot tell
        apart frequencies much closer than ``sfreq / order``.
    min_distance : float | None
        Leave untested the pairs of channels that are nearer than this, in metres. They
        are still controlled for, and do not count in the correction.
    %(reading)s
    %(verbose)s

    Returns
    -------
    result : EdgeTestResult
        P-values and significant edges, indexed ``[source, target]``.

    Notes
    -----
    This is a score test of Granger causality :footcite:`Granger1969`. Let ``x(t)`` be
    the source's ``q`` lags and ``y(t)`` the target, each with the other channels' past
    partialled out. With the mean ``m`` of ``x(t) y(t)``, and its covariance ``V`` from
    ``B`` blocks of time, Hotelling's statistic :footcite:`Hotelling1931` is::

        F = (B - q) / (B q) * m' V^-1 m,    on q and B - q degrees of freedom

    In short data the covariates are chosen by post-double selection
    :footcite:`BelloniEtAl2014`. The p-values of a pair of regions are combined as in
    :footcite:`Simes1986`, and ``"fdr"`` is :footcite:`BenjaminiHochberg1995`.

    With ``robust=True`` the channels are unmixed, and the effect ``f`` is compared with
    the time-reversed effect ``b`` :footcite:`HaufeEtAl2013,WinklerEtAl2016` in an
    intersection-union test :footcite:`Berger1982`::

        p = max(p[f = b] / 2,  1 if |f| <= |b| else 0,  p[f is within the bias bound])

    For a ``LatentVAR``, let ``m`` and ``V`` be the posterior mean and covariance of an
    edge's lags with its own prior divided out, and ``c`` the factor by which bursts of
    power raise the variance of its score. Wald's statistic is::

        m' V^-1 m / c,    chi-squared on q degrees of freedom

    References
    ----------
    .. footbibliography::

    Examples
    --------
    >>> from sklearn_mvar import GroupLassoVAR, datasets, stats
    >>> raw, truth = datasets.make_ieeg(16, random_state=0)
    >>> stats.edge_test(GroupLassoVAR(), raw).significant.shape
    (16, 16)
    """
    check_correction(level, correction)
    check_option("robust", robust, [False, True])
    model = unwrap(estimator)
    clones = model.fresh(picks=picks, sfreq=sfreq, ch_names=ch_names, verbose=verbose)
    require("edge_test", fresh := clones.static, lagged_regression=True)
    with log_level(fresh.verbose):
        keeps_steps = model.is_fitted and picks is None
        inst = model.transform(inst) if keeps_steps else clones.fit_steps(inst)
        recording = count_once(_open_in_order(model.static, fresh, inst, picks))
        warn_about_setup(fresh, recording)
        axis = frequency_axis(None, bands, recording.sfreq)
        tested, signals, groups, loadings, shared = _choose_signals(
            fresh, recording, regions
        )
        if min_distance is not None and tested is not fresh:
            raise ValueError(
                "min_distance is between channels, which regional components mix. Use "
                "another estimator, with regions."
            )
        declared = tested.capabilities(len(signals.ch_names))
        channels = np.abs(loadings).argmax(axis=1)
        near = {
            k: v[np.ix_(channels, channels)] for k, v in proximity_of(recording).items()
        }
        nodes = Nodes(
            list(groups or signals.ch_names),
            groups,
            shared,
            axis.labels.get("band_names"),
            "all" if isinstance(tested, LatentVAR) else _check_size(declared, signals),
            level,
            correction,
            model.time_varying,
            np.array(recording.ch_names, dtype=object)[channels],
            near,
            far_enough(near, min_distance),
        )
        intervals = [(0.0, 0.5)] if axis.intervals is None else axis.intervals
        contrasts = [band_contrast(declared.order, *band) for band in intervals]
        if isinstance(tested, LatentVAR):
            latent = fitted_to(model.static, tested, signals)
            warn_about_quality(recording, latent=True)
            _warn_of_few_channels(signals.ch_names)
            result = nodes.latent_result(edge_evidence(latent), contrasts)
            return nodes.with_delay(result, delays_of_fit(latent, regions, nodes.names))
        design = Design.of(signals, *accumulate(signals, declared.order + 1))
        warn_about_quality(recording)
        controls = None
        if nodes.controls == "selected":
            fitted = model.static if tested is fresh else tested
            controls = select_controls(sparse_model(fitted, tested, signals), design)
        result = _test_channels(design, controls, nodes, contrasts, robust)
        delays = delays_of_fit(model.static, regions, nodes.names)
        if delays is None:
            delays = delays_of_test(design, controls, groups, result.to_mask())
        return nodes.with_delay(result, delays)


def _warn_of_few_channels(ch_names: Names) -> None:
    if len(ch_names) < FEWEST_REFERENCED:
        warn(
            f"{len(ch_names)} channels are too few to tell a reference from their "
            "network, so LatentVAR has fitted none. If they share one, it can give "
            "false edges: fit them together with the other channels.",
            UnderdeterminedWarning,
        )


def _test_channels(
    design: Design,
    controls: Controls | None,
    nodes: Nodes,
    contrasts: list[Array],
    robust: bool,
) -> EdgeTestResult:
    run = _robust_test if robust else _plain_test
    n_threads = threads_for_fit(len(design.recording.ch_names) * design.order, None)
    try:
        with thread_map(n_threads) as mapper:
            return run(design, controls, nodes, contrasts, mapper)
    except np.linalg.LinAlgError as error:
        raise ValueError(f"The channels cannot be tested: {DEPENDENT_PASTS}") from error


def _plain_test(
    design: Design,
    controls: Controls | None,
    nodes: Nodes,
    contrasts: list[Array],
    mapper: Mapper,
) -> EdgeTestResult:
    """Test the channels as they are, and warn if many edges survive time reversal."""
    scores = _score(design, controls, mapper, both_ways=False)
    result = nodes.plain_result(
        [scores.effects(contrast, mapper) for contrast in contrasts]
    )
    p_values = result.p_values
    if nodes.bands or nodes.groups:  # the check is of whole edges between signals
        p_values = scores.effects(np.eye(design.order), mapper).p_values()
    if problem := judge_tested(design, p_values, controls)[1]:
        warn(f"Reversible edges: {problem}", ReversibleEdgesWarning)
    return result


def _robust_test(
    design: Design,
    controls: Controls | None,
    nodes: Nodes,
    contrasts: list[Array],
    mapper: Mapper,
) -> EdgeTestResult:
    """Test the channels as they are, and again unmixed, in both directions of time."""
    warn_of_small_averages(design)
    unmix = can_unmix(design)
    scores = recorded = _score(design, controls, mapper, both_ways=not unmix)
    if unmix:
        plain = [recorded.effects(contrast, mapper) for contrast in contrasts]
        moments = design.moments.truncate(design.order)
        unmixed = design.mix(find_unmixing(moments, design.recording.ch_names))
        scores = _score(unmixed, None, mapper, both_ways=True)
    components, forward = [], []
    for contrast in contrasts:
        effects = scores.effects(contrast, mapper)
        components += [
            component_tests(effects, scores.noise_cov, recorded.noise_cov, design)
        ]
        forward += [effects.combine(1, 0)]
    plain_result = nodes.plain_result(plain if unmix else forward)
    return nodes.robust_result(components, forward, plain_result, unmix)


def _score(
    design: Design, controls: Controls | None, mapper: Mapper, both_ways: bool
) -> Scores:
    if controls is None:
        return given_all(design, both_ways, mapper)
    return given_selected(design, controls, both_ways, mapper)


def _open_in_order(
    estimator: BaseVAR, fresh: BaseVAR, inst: Data, picks: Picks
) -> Recording:
    """Give the channels of a fitted estimator its order, which its networks have."""
    recording = open_for(fresh, inst)
    fitted = getattr(estimator, "ch_names_", [])
    # Positions in picks meant the channels that were fitted, wherever they lie now.
    same = set(fitted) == set(recording.ch_names) or fresh.picks is not None
    present = set(fitted) <= set(recording.input_names)
    moved = fitted not in ([], [*recording.ch_names])
    if picks is None and same and present and moved:
        with collect_warnings():  # they have been given
            return open_for(fresh.set_params(picks=fitted), inst)
    return recording


def _choose_signals(
    estimator: BaseVAR, recording: Recording, regions: Regions | None
) -> tuple[BaseVAR, Recording, Groups | None, Array, Array]:
    """Return what to test, its groups and loadings, and the nodes sharing a contact."""
    declared = estimator.capabilities(len(recording.ch_names))
    regions = declared.regions if regions is None else regions
    groups = None if regions is None else resolve_regions(regions, recording.ch_names)
    shared = region_means(share_a_contact(recording.ch_names).astype(float), groups) > 0
    np.fill_diagonal(shared, False)
    check_pair(groups or recording.ch_names)
    if groups is not None and declared.regions is not None:
        return *reduce_to_components(estimator, recording, groups), shared
    return estimator, recording, groups, np.eye(len(recording.ch_names)), shared


def _check_size(declared: Capabilities, recording: Recording) -> str:
    """Return whether the data can bear all channels as controls, or selected ones."""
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
    if n_rows >= (needed := _FEWEST_ROWS_PER_COLUMN * n_channels * n_lags):
        return "all"
    if not declared.shrinks:
        raise InputError(
            f"Too little data to test edges given all {n_channels} channels: {found}, "
            f"and it takes {needed}. Pass GroupLassoVAR, which selects the channels "
            "to control for, or use more data, fewer channels or a lower order.",
            "estimator",
        )
    return "selected"
