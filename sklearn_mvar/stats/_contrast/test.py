"""From two conditions to the tested differences."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._data.recording import Recording
from ..._estimators.base import BaseVAR, check_data
from ..._estimators.driving import (
    capabilities_of,
    findings_of,
    plan_requests,
    require,
    tests_itself,
)
from ..._estimators.wrappers import Wrapped, unwrap
from ..._measures.table import model_measures, refuse_delay
from ..._model.network import edge_cells
from ..._model.request import check_result_size
from ..._utils.calls import public_call
from ..._utils.checks import check_n_jobs, check_option, check_pair, make_rng
from ..._utils.correction import check_correction, describe_rate
from ..._utils.docs import fill_doc
from ..._utils.findings import warn_of, warn_once
from ..._utils.messages import log_level
from ..._utils.types import Array, Bands, Data, Names, Picks, Regions, Seed, Verbose
from ...anatomy._proximity import proximity_of
from .._estimate import Estimate
from .._permute import Sample, check_resamples, check_resamples_fit, permutation_test
from .conditions import cut_blocks, measure_conditions, open_conditions, signals_of_both
from .influence import (
    BlockFit,
    ConditionFit,
    estimate_difference,
    fit_blocks,
    fit_conditions,
    influence_values,
)
from .result import ContrastTestResult, build_contrast_result


@fill_doc
@public_call
def contrast_test(
    estimator: Wrapped | None,
    a: Data,
    b: Data,
    *,
    method: str = "gpdc",
    bands: Bands | None = None,
    regions: Regions | None = None,
    level: float = 0.05,
    correction: str | None = "max",
    n_resamples: int = 2000,
    picks: Picks = None,
    sfreq: float | None = None,
    ch_names: Names | None = None,
    random_state: Seed = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> ContrastTestResult:
    """Test which edges differ in strength between two conditions of one subject.

    Whole trials, or blocks of continuous data, are permuted between the conditions.
    The conditions may differ in length. Except for PDC and DTF, they may also differ in
    the gain of any channel. The result is about these recordings: only
    :func:`cohort_test` speaks of a condition in
    general. See :doc:`/comparing`.

    Parameters
    ----------
    estimator : estimator | Pipeline | fitted search | None
        Any but the block model. It gives the order and the channels, and is left as it
        is. The difference is that of unpenalised fits, since a penalty shrinks each
        side by an amount that depends on its length. The estimator's fit to both
        conditions settles only what short or rank-deficient data leaves open. A
        :class:`~sklearn_mvar.RegionalPCAVAR`, and each step of a ``Pipeline``, is
        fitted anew to both conditions together, so that it favours neither. Of a
        :class:`~sklearn_mvar.TimeVaryingVAR`, the pooled model is taken. With a
        :class:`~sklearn_mvar.LatentVAR` the difference is that of the sources, one
        step from its fit to both; the conditions must then have the same gains. So it
        is with a :class:`~sklearn_mvar.SourceVAR`, which tests the pairs that it finds
        in both conditions together.
    a, b : Raw | Epochs | array-like | DataFrame | list
        The conditions, each as for the estimator's ``fit``, with the same channels and
        rate. Subtract each one's evoked response first.
    method : str
        One measure of :meth:`~sklearn_mvar.VARModel.connectivity`.
    bands : dict | None
        Bands to test separately, as in ``{"alpha": (8, 14)}``.
    regions : dict | list | None
        The region of each channel name, or one label per picked channel. Regions become
        the nodes.
    %(permutations)s
    %(reading)s
    %(random_state)s
    n_jobs : int | None
        How many resamples joblib runs at once. The result does not depend on it.
    %(verbose)s

    Returns
    -------
    result : ContrastTestResult
        The differences ``a - b``, with intervals and p-values.

    See Also
    --------
    cohort_test : Compares conditions or groups across subjects.

    Notes
    -----
    The steps of a ``Pipeline``, and one model, are fitted to both conditions together,
    so neither depends on the labels. With that model's coefficients ``A``, Gram matrix
    ``G`` and the score ``s_b`` of block ``b``, the influence of the block on a measure
    ``T`` is a one-step block jackknife :footcite:`Kunsch1989`::

        u_b = T(A) - T(A - 2 G^-1 s_b)

    Welch's t of ``u`` between the conditions is compared with those of permutations;
    ``"max"`` is the step-down of :footcite:t:`WestfallYoung1993`. The difference is
    that of each condition's own fit, and must pass a jackknife t-test too
    :footcite:`Berger1982`. The p-value is the larger of the two, and the interval holds
    every difference that either accepts.

    References
    ----------
    .. footbibliography::

    Examples
    --------
    >>> from sklearn_mvar import GroupLassoVAR, datasets, stats
    >>> a, b = (datasets.make_ieeg(8, random_state=seed)[0] for seed in (0, 1))
    >>> result = stats.contrast_test(GroupLassoVAR(), a, b, random_state=0)
    >>> result.network_p_value < 0.05
    True
    """
    check_option("method", method, model_measures())
    refuse_delay("contrast_test", method)
    check_correction(level, correction, "max")
    check_resamples(n_resamples, level)
    check_n_jobs(n_jobs)
    rng = make_rng(random_state)
    model = unwrap(estimator).fresh(
        picks=picks, sfreq=sfreq, ch_names=ch_names, verbose=verbose
    )
    require("contrast_test", fresh := model.static, lagged_regression=True)
    with log_level(fresh.verbose), warn_once(findings_of(unwrap(estimator).final)):
        recordings = open_conditions(fresh, *model.fit_steps_to_both(a, b))
        (request,) = plan_requests(
            fresh, recordings[0], method, bands=bands, regions=regions
        )
        check_pair(request.names)
        declared = capabilities_of(fresh)
        order, has_nodes = declared.order, declared.nodes is not None
        bounds = cut_blocks(recordings, order, level)
        n_blocks = len(bounds[0]) - 1, len(bounds[1]) - 1
        check_result_size([request], 6 * sum(n_blocks), "resamples")
        check_resamples_fit(n_resamples, sum(n_blocks))
        fresh, signals, inner = signals_of_both(fresh, recordings, request)
        fits, how = _fit(fresh, signals, bounds, request.measure.unit_free)
        for recording in recordings:
            warn_of(check_data(fresh, recording))
        difference = estimate_difference(fits[:2], inner, n_jobs)
        tested = edge_cells(np.isfinite(difference.values), request.measure.directed)
        influence = influence_values(fits[2], inner, n_jobs)[:, tested]
        found = permutation_test(
            Sample(influence, n_blocks[0]),
            n_resamples=n_resamples,
            correction=correction,
            pool_tests=True,
            rng=rng,
            n_jobs=n_jobs,
        )
    # Each block was taken out twice, and is one of so many.
    linearised = Estimate.of_means(
        np.split(influence * len(influence) / 2, n_blocks[:1])
    )
    result = build_contrast_result(
        request, difference, tested, linearised, found, n_blocks, level, correction
    )
    return replace(
        result,
        pooled=model.time_varying,
        anatomy=None if has_nodes else proximity_of(recordings[0], request.groups),
        methods=f"The conditions were compared {how}, by a jackknife and "
        f"{n_resamples:,} permutations of {n_blocks[0]} and {n_blocks[1]} blocks, at "
        f"{describe_rate(level, correction)}.",
    )


def _fit(
    estimator: BaseVAR, signals: list[Recording], bounds: list[Array], unit_free: bool
) -> tuple[Sequence[ConditionFit | BlockFit], str]:
    """Return the fits to a, to b and to both, and their words in the methods text."""
    if tests_itself(estimator, "block_effects"):
        fits = fit_blocks(estimator, signals, bounds)
        return fits, fits[0].effects.methods
    order = capabilities_of(estimator).order
    conditions = measure_conditions(signals, order, bounds, unit_free)
    return fit_conditions(estimator, conditions), "on unpenalised fits"
