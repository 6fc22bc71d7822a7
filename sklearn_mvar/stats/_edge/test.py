"""The edge test, from its arguments to the steps of the plain and the robust test.

``contrasts`` holds a contrast matrix of the lags for each band. Without ``controls``,
all channels are controlled for.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._data.accumulate import accumulate
from ..._data.recording import Recording
from ..._data.repeats import count_once
from ..._estimators.base import BaseVAR, check_data
from ..._estimators.driving import (
    TestedSignals,
    findings_of,
    fitted_to,
    require,
    tests_itself,
)
from ..._estimators.evidence import EdgeEvidence
from ..._estimators.wrappers import Wrapped, unwrap
from ..._model.request import frequency_axis
from ..._solvers.regression import DEPENDENT_PASTS
from ..._utils.calls import public_call
from ..._utils.checks import check_option
from ..._utils.correction import adjust, check_correction
from ..._utils.docs import fill_doc
from ..._utils.findings import ROBUST_TEST, advising, warn, warn_of, warn_once
from ..._utils.messages import log_level
from ..._utils.threads import Mapper, thread_map, threads_for_fit
from ..._utils.types import Array, Bands, Data, Names, Picks, Regions, Verbose
from ...exceptions import LeftOutWarning
from .controls import Controls, given_selected, select_controls, sparse_model
from .delays import delays_of_fit, delays_of_test
from .given_all import given_all, given_all_and_mixed
from .inputs import check_size, open_in_order, plan_nodes
from .result import EdgeTestResult, Nodes
from .robust import (
    can_unmix,
    component_tests,
    judge_own,
    judge_tested,
    reversible_pairs,
    unmixing_of,
    warn_of_small_averages,
)
from .scores import (
    Design,
    Scores,
    band_contrast,
)


@fill_doc
@public_call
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
    """Test whether each channel's past predicts each other channel, given the rest.

    The test allows for residuals that are autocorrelated, heavy-tailed or of changing
    size. Every edge is tested, whether a sparse fit keeps it or not, and without any
    penalty, so selection does not bias the p-values.

    Volume conduction, a reference and sensor noise also make one channel predict
    another. **To claim a connection from a real recording, pass a**
    :class:`~sklearn_mvar.SourceVAR` (:doc:`/sources`), **or else** ``robust=True``
    (:doc:`/edge_test`). A :class:`~sklearn_mvar.LatentVAR` tests the edges of its
    sources, but that test alone holds only if each contact records one source
    (:doc:`/latent`). It warns if mixing could explain many of its edges, and marks
    those as ``reversible``.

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
        is tested on what its last step sees: see :ref:`pipelines`. A ``SourceVAR`` or
        a ``LatentVAR`` is fitted to ``inst``, unless it has been already.
    inst : Raw | Epochs | array-like | DataFrame | list
        The data, as for the estimator's ``fit``. Keep all channels after an average
        reference. Subtract any evoked response first.
    level : float
        The error rate to control.
    correction : "fdr" | "holm" | "hochberg" | None
        The false discovery rate (Benjamini and Hochberg), or family-wise control.
    robust : bool
        Whether to keep only the edges that no instantaneous mixture of independent
        sources can explain, such as leakage, a reference and noise. The channels are
        then unmixed, and an edge must be stronger forwards than backwards in time, and
        larger than the distortion that is left. If the estimator has a test of its
        own, an edge must pass both, unless that test is declared robust already
        (:class:`~sklearn_mvar.EdgeEvidence`).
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

    See Also
    --------
    contrast_test : Tests which edges differ between two conditions.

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

    With ``robust=True``, its edges get the larger of this p-value and the one above.

    A ``SourceVAR`` tests the pairs first, and then the directions of the significant
    pairs, each at ``level``. :doc:`/methods` derives both tests.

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
    with (
        log_level(fresh.verbose),
        warn_once(findings_of(model.final)),
        advising(done=[ROBUST_TEST] * robust),
    ):
        keeps_steps = model.is_fitted and picks is None
        inst = model.transform(inst) if keeps_steps else clones.fit_steps(inst)
        recording = count_once(open_in_order(model.static, fresh, inst, picks))
        plan = EdgePlan(level, correction, robust, regions, bands, min_distance)
        result = plan.run(model.static, fresh, recording, model.time_varying)
        warn_of(check_data(fresh, recording))
    return result


@dataclass(frozen=True)
class EdgePlan:
    """The arguments of ``edge_test`` that say what to test."""

    level: float = 0.05
    correction: str | None = "fdr"
    robust: bool = False
    regions: Regions | None = None
    bands: Bands | None = None
    min_distance: float | None = None
    with_delays: bool = True

    def run(
        self, given: BaseVAR, fresh: BaseVAR, recording: Recording, pooled: bool = False
    ) -> EdgeTestResult:
        """Test a recording. ``given`` may be fitted, and ``fresh`` is its clone."""
        axis = frequency_axis(None, self.bands, recording.sfreq)
        signals, layout = plan_nodes(fresh, recording, self.regions, self.min_distance)
        own = tests_itself(signals.estimator, "edge_evidence")
        declared = signals.estimator.capabilities(len(signals.recording.ch_names))
        nodes = layout(
            bands=axis.labels.get("band_names"),
            controls="all" if own else check_size(declared, signals.recording),
            level=self.level,
            correction=self.correction,
            pooled=pooled,
            latent=own and declared.latent,
        )
        intervals = [(0.0, 0.5)] if axis.intervals is None else axis.intervals
        contrasts = [band_contrast(declared.order, *band) for band in intervals]
        if own:
            given = fitted_to(given, signals.estimator, signals.recording)
            evidence = [_ask(given, signals.recording, one) for one in contrasts]
            nodes = replace(nodes, near={**nodes.near, **evidence[0].columns})
        delays = (
            delays_of_fit(given, self.regions, nodes.names)
            if self.with_delays
            else None
        )
        if own:
            result = _test_own(given, signals, nodes, contrasts, self.robust, evidence)
        else:
            fitted = given if signals.estimator is fresh else signals.estimator
            timed = self.with_delays and delays is None
            result = _test_channels(
                fitted, signals, nodes, contrasts, self.robust, timed
            )
        return nodes.with_delay(result, delays)


def _ask(fitted: BaseVAR, recording: Recording, contrast: Array) -> EdgeEvidence:
    """Return an estimator's own evidence, unless that holds no p-values."""
    evidence = fitted.edge_evidence(recording, contrast)
    p_values, shape = np.asarray(evidence.p_values), fitted.noise_cov_.shape
    if p_values.shape != shape or ((p_values < 0) | (p_values > 1)).any():
        raise TypeError(
            f"{type(fitted).__name__}.edge_evidence must return p-values between 0 and "
            f"1, in the shape {shape}."
        )
    diagonal = np.eye(len(p_values), dtype=bool)
    return replace(evidence, p_values=np.where(diagonal, np.nan, p_values))


def _test_own(
    fitted: BaseVAR,
    signals: TestedSignals,
    nodes: Nodes,
    contrasts: list[Array],
    robust: bool,
    evidence: Sequence[EdgeEvidence],
) -> EdgeTestResult:
    """Return an estimator's own test, with the robust test or a check for mixing."""
    result, recording = nodes.own_result(evidence), signals.recording
    declared = signals.estimator.capabilities(len(recording.ch_names))
    if result.robust:
        return result
    if robust:
        nodes = replace(nodes, controls=check_size(declared, recording))
        return _test_channels(fitted, signals, nodes, contrasts, True, True, evidence)
    if not result.significant.any():
        return replace(result, reversible=np.zeros_like(result.significant))
    found = np.any([adjust(x.p_values, "fdr") <= nodes.level for x in evidence], axis=0)
    try:
        # Least squares is refused if there is too little data to control for all.
        check_size(replace(declared, sparse=False, shrinks=False), recording)
        pairs = reversible_pairs(_design(recording, declared.order), found)
    except (ValueError, MemoryError) as error:  # the estimator's test is still of use
        cause = str(error).partition(". ")[0].rstrip(".")
        seen = f"Mixing may explain these edges, and that was not checked. {cause}."
        warn(LeftOutWarning, seen, "Claim no connection from this test alone.")
        return result
    reversible = nodes.reversible_edges(result, evidence, pairs)
    warn_of(judge_own(reversible[result.significant]))
    return replace(result, reversible=reversible)


def _design(recording: Recording, order: int) -> Design:
    return Design.of(recording, *accumulate(recording, order + 1))


def _test_channels(
    fitted: BaseVAR,
    signals: TestedSignals,
    nodes: Nodes,
    contrasts: list[Array],
    robust: bool,
    timed: bool,
    evidence: Sequence[EdgeEvidence] = (),
) -> EdgeTestResult:
    """Run the score test. If ``timed``, it has the delays of its own fit."""
    estimator, recording = signals.estimator, signals.recording
    design = _design(recording, contrasts[0].shape[1])
    controls = None
    if nodes.controls == "selected":
        controls = select_controls(sparse_model(fitted, estimator, recording), design)
    run = partial(_robust_test, evidence=evidence) if robust else _plain_test
    n_threads = threads_for_fit(len(recording.ch_names) * design.order, None)
    try:
        with thread_map(n_threads) as mapper:
            result = run(design, controls, nodes, contrasts, mapper)
    except np.linalg.LinAlgError as error:
        raise ValueError(f"The channels cannot be tested: {DEPENDENT_PASTS}") from error
    if not timed:
        return result
    delays = delays_of_test(design, controls, nodes.groups, result.to_mask())
    return nodes.with_delay(result, delays)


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
    _, finding = judge_tested(design, p_values, controls)
    warn_of([finding] if finding else [])
    return result


def _robust_test(
    design: Design,
    controls: Controls | None,
    nodes: Nodes,
    contrasts: list[Array],
    mapper: Mapper,
    evidence: Sequence[EdgeEvidence],
) -> EdgeTestResult:
    """Test the channels as they are, and again unmixed, in both directions of time."""
    warn_of_small_averages(design)
    unmix = can_unmix(design)
    if not unmix:
        scores = recorded = _score(design, controls, mapper, both_ways=True)
    elif controls is None:
        recorded, scores = given_all_and_mixed(design, unmixing_of(design), mapper)
    else:
        recorded = _score(design, controls, mapper, both_ways=False)
        scores = given_all(design.mix(unmixing_of(design)), True, mapper)
    if unmix:
        plain = [recorded.effects(contrast, mapper) for contrast in contrasts]
    components, forward = [], []
    for contrast in contrasts:
        effects = scores.effects(contrast, mapper)
        components += [
            component_tests(effects, scores.noise_cov, recorded.noise_cov, design)
        ]
        forward += [effects.combine(1, 0)]
    plain_result = nodes.plain_result(plain if unmix else forward)
    return nodes.robust_result(components, forward, plain_result, unmix, evidence)


def _score(
    design: Design, controls: Controls | None, mapper: Mapper, both_ways: bool
) -> Scores:
    if controls is None:
        return given_all(design, both_ways, mapper)
    return given_selected(design, controls, both_ways, mapper)
