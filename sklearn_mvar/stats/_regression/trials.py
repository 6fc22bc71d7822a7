"""Each edge against a variable of the trials."""

from collections.abc import Sequence

import mne
import numpy as np
import pandas as pd
from scipy.linalg import orth

from ..._data.recording import Recording
from ..._data.repeats import warn_if_overlapping
from ..._data.trials import whole_trials
from ..._estimators.base import BaseVAR, check_data, open_for
from ..._estimators.driving import capabilities_of, findings_of, plan_requests, require
from ..._estimators.wrappers import Wrapped, unwrap
from ..._measures.network import network
from ..._measures.table import model_measures, refuse_delay
from ..._model.network import edge_cells
from ..._model.request import Request, check_result_size
from ..._utils.calls import public_call
from ..._utils.checks import check_n_jobs, check_option, check_pair, make_rng
from ..._utils.correction import check_correction, describe_rate
from ..._utils.docs import fill_doc
from ..._utils.findings import warn, warn_of, warn_once
from ..._utils.messages import log_level
from ..._utils.types import Array, Bands, Picks, Regions, Seed, Verbose
from ...exceptions import LeftOutWarning
from .._contrast.conditions import signals_of_both
from .._contrast.influence import fit_pooled, influence_values
from .._permute import check_resamples, check_resamples_fit, permutation_test
from .design import Predictors, residuals
from .result import RegressionResult, laid_out
from .slopes import Slopes

_FEWEST_BLOCKS = 20  # by choice: runs of consecutive trials, which are permuted whole
_SHORTEST_DRIFT = 4  # trials in half a period, by choice: faster changes are no drift


@fill_doc
@public_call
def trial_regression(
    estimator: Wrapped | None,
    epochs: mne.BaseEpochs,
    variable: str,
    *,
    covariates: Sequence[str] = (),
    method: str = "gpdc",
    bands: Bands | None = None,
    regions: Regions | None = None,
    level: float = 0.05,
    correction: str | None = "max",
    n_resamples: int = 2000,
    picks: Picks = None,
    random_state: Seed = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> RegressionResult:
    """Test which edges vary with a variable of the trials, such as reaction time.

    The evoked response is removed first, together with whatever part of it follows the
    variable or the covariates. The result is about this recording. See
    :doc:`/comparing`.

    Parameters
    ----------
    estimator : estimator | Pipeline | fitted search | None
        As in :func:`contrast_test`: it gives the order and the channels, and the slopes
        are those of an unpenalised fit, or of the estimator's own sources.
    epochs : Epochs
        The trials, in the order in which they were recorded, with ``metadata``. Those
        with a missing value, a BAD span or a join are left out.
    variable : str
        The column of ``epochs.metadata`` to test: numbers, or two levels.
    covariates : list of str
        The columns to allow for: numbers, or any levels.
    method : str
        One measure of :meth:`~sklearn_mvar.VARModel.connectivity`.
    bands, regions : dict | None
        The bands to test separately, and the regions that become the nodes, as in
        :func:`contrast_test`.
    %(permutations)s
    %(picks)s
    %(random_state)s
    n_jobs : int | None
        How many tasks joblib runs at once. The result does not depend on it.
    %(verbose)s

    Returns
    -------
    result : RegressionResult
        The slopes, with intervals and p-values.

    See Also
    --------
    cohort_regression : The same across subjects.

    Notes
    -----
    One trial is too short for a fit of its own. So one model ``A`` is fitted to all
    ``n`` trials, and trial ``i`` gets the jackknife's pseudo-value
    :footcite:`Kunsch1989` of the measure ``T``, from its score ``s_i``::

        y_i = T(A) + n (T(A) - T(A - 2 G^-1 s_i)) / 2

    These are regressed as in :func:`cohort_regression`. Two things that both drift over
    a session correlate by chance. So the variable's drift, as many slow cosines as
    Akaike's criterion finds in it, is a covariate too, and runs of consecutive trials
    are permuted whole. A steady change over the session is therefore not tested.

    References
    ----------
    .. footbibliography::

    Examples
    --------
    >>> import mne, numpy as np, pandas as pd
    >>> from sklearn_mvar import datasets, stats
    >>> raw, _ = datasets.make_ieeg(4, 30.0, random_state=0)
    >>> epochs = mne.make_fixed_length_epochs(raw, 1.0, preload=True, verbose=False)
    >>> epochs.metadata = pd.DataFrame({"rt": np.random.default_rng(0).random(30)})
    >>> stats.trial_regression(None, epochs, "rt", random_state=0)
    <RegressionResult | 0 of 12 slopes on 'rt' significant at 0.05 (family-wise)>
    """
    check_option("method", method, model_measures())
    refuse_delay("trial_regression", method)
    check_correction(level, correction, "max")
    check_resamples(n_resamples, level)
    check_n_jobs(n_jobs)
    rng, model = (
        make_rng(random_state),
        unwrap(estimator).fresh(picks=picks, verbose=verbose),
    )
    require("trial_regression", fresh := model.static, lagged_regression=True)
    with log_level(fresh.verbose), warn_once(findings_of(unwrap(estimator).final)):
        epochs = _with_metadata(epochs)
        trials, table = _whole(
            open_for(fresh, model.fit_steps(epochs)), epochs.metadata
        )
        design = Predictors.of(table, variable, covariates, "trial")
        trials = trials.with_segments(trials.segments[row] for row in design.rows)
        (request,) = plan_requests(fresh, trials, method, bands=bands, regions=regions)
        check_pair(request.names)
        check_result_size([request], 6 * len(design.rows), "trials' networks")
        check_resamples_fit(n_resamples, len(design.rows))
        values = _pseudo_values(
            fresh, _without_responses(trials, design), request, n_jobs
        )
        warn_of(check_data(fresh, trials))
        allowed = np.hstack([design.covariates, _drift(design)])
        directed = request.measure.directed
        tested = edge_cells(np.isfinite(values.sum(axis=0)), directed)
        estimate = Slopes(values[:, tested], design.variable, allowed).estimate()
        _check_estimable(estimate.values, design)
        # Without the drift among the covariates, the permutations cost far less.
        block, fast = (
            max(len(values) // _FEWEST_BLOCKS, 1),
            residuals(design.variable, allowed),
        )
        found = permutation_test(
            Slopes(values[:, tested], fast, design.covariates, block),
            n_resamples=n_resamples,
            correction=correction,
            pool_tests=True,
            rng=rng,
            n_jobs=n_jobs,
        )
    return RegressionResult(
        **laid_out(
            request.wrap, tested, directed, estimate, np.array(found[:2]), level
        ),
        values=values,
        variable=pd.Series(design.variable, table.index[design.rows], name=design.name),
        covariates=allowed,
        correction=correction,
        methods=f"The jackknife pseudo-values of {len(values)} trials, without their "
        f"evoked response, were regressed {design.describe()}, allowing for any slow "
        "drift of the variable. Each t value, with the standard error of MacKinnon and "
        f"White 1985, was tested by {n_resamples:,} permutations of runs of {block} "
        f"trial(s) (Freedman and Lane 1983), at {describe_rate(level, correction)}.",
    )


def _with_metadata(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
    """Return epochs whose metadata has a row for each epoch that can be read."""
    if not isinstance(epochs, mne.BaseEpochs) or epochs.metadata is None:
        raise TypeError(
            "epochs must be mne.Epochs with metadata, which has the variable. Set "
            "epochs.metadata to a DataFrame with a row for each epoch."
        )
    return epochs if epochs.preload else epochs.copy().drop_bad(verbose="error")


def _whole(
    recording: Recording, metadata: pd.DataFrame
) -> tuple[Recording, pd.DataFrame]:
    trials, n_all = whole_trials(recording)
    if n_lost := n_all - len(trials.segments):
        seen = (
            f"{n_lost} of {n_all} trials have a BAD span or a join, and were left out."
        )
        warn(LeftOutWarning, seen, "Drop them to avoid this warning.")
    warn_if_overlapping(trials, "they are not independent, and p-values may be too low")
    return trials, metadata.iloc[[segment.epoch for segment in trials.segments]]


def _without_responses(trials: Recording, design: Predictors) -> Recording:
    """Regress the design out of each channel at each time of the trial."""
    basis = orth(
        np.column_stack([design.covariates, design.variable - design.variable.mean()])
    )
    responses = sum(map(np.multiply.outer, basis, trials))
    weights = iter(basis)
    return trials.transform(
        lambda trial: trial - np.tensordot(next(weights), responses, 1)
    )


def _pseudo_values(
    estimator: BaseVAR, trials: Recording, request: Request, n_jobs: int | None
) -> Array:
    """Return what each trial says of the network, [trial, source, target, (band)]."""
    estimator, (signals,), request = signals_of_both(estimator, [trials], request)
    n_trials, n_rows = len(trials.segments), len(trials.segments[0])
    n_rows -= capabilities_of(estimator).order
    fit = fit_pooled(estimator, signals, max(n_rows, 0) * np.arange(n_trials + 1))
    pooled = network(*next(fit.models(twice=True)), **request.arguments)
    return pooled + influence_values(fit, request, n_jobs) * n_trials / 2


def _drift(design: Predictors) -> Array:
    """Return the slow cosines that Akaike's criterion finds in the variable."""
    n_trials = len(design.variable)
    most = (n_trials - design.covariates.shape[1]) // _SHORTEST_DRIFT
    cosines = np.cos(
        np.pi * np.outer(np.arange(n_trials) + 0.5, 1 + np.arange(most)) / n_trials
    )
    left = (
        residuals(design.variable, np.hstack([design.covariates, cosines[:, :count]]))
        for count in range(most + 1)
    )
    criterion = [n_trials * np.log(x @ x + 1e-300) + 2 * k for k, x in enumerate(left)]
    return cosines[:, : np.argmin(criterion)]


def _check_estimable(slopes: Array, design: Predictors) -> None:
    if not np.isfinite(slopes).all():
        raise ValueError(
            f"The variable {design.name!r} varies too little from trial to trial: it "
            "follows the order of the trials, or a single trial decides it. To compare "
            "early trials with late ones, use contrast_test."
        )
