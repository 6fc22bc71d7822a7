"""From trials to the windows in which an edge differs from its baseline."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..._connectivity.var import sliding_connectivity
from ..._data.recording import Recording
from ..._data.trials import TimeAxis, time_axis
from ..._estimators.base import open_for
from ..._estimators.driving import (
    capabilities_of,
    plan_requests,
    require,
)
from ..._estimators.windows import Windows
from ..._estimators.wrappers import Wrapped, unwrap
from ..._measures.table import MEASURES, model_measures, refuse_delay
from ..._model.baseline import Baseline, baseline_ends, baseline_windows
from ..._model.request import Request
from ..._utils.calls import public_call
from ..._utils.checks import (
    check_n_jobs,
    check_option,
    check_pair,
    check_positive,
    make_rng,
)
from ..._utils.correction import describe_rate, rejected
from ..._utils.docs import fill_doc
from ..._utils.messages import log_level
from ..._utils.threads import (
    Mapper,
    count_threads,
    thread_map,
)
from ..._utils.types import (
    Array,
    Bands,
    Data,
    Names,
    Picks,
    Regions,
    Seed,
    Verbose,
)
from ...anatomy._proximity import proximity_of
from .._edge.scores import band_contrast
from .._permute import check_resamples, check_resamples_fit
from .flips import flip_test
from .result import ChangeTestResult
from .trials import (
    baseline_rows,
    plan_windows,
    score_trials,
    signals_of_trials,
    usable_trials,
)


@fill_doc
@public_call
def change_test(
    estimator: Wrapped | None,
    epochs: Data,
    *,
    baseline: Baseline,
    method: str = "gpdc",
    bands: Bands | None = None,
    regions: Regions | None = None,
    level: float = 0.05,
    window: float | None = None,
    step: float | None = None,
    n_resamples: int = 2000,
    picks: Picks = None,
    sfreq: float | None = None,
    ch_names: Names | None = None,
    tmin: float | None = None,
    random_state: Seed = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> ChangeTestResult:
    """Test when in a trial each direct edge differs from its baseline.

    The trial is the unit, and the chance of any false change is controlled over edges,
    bands and windows. An evoked response, and a rise in power of all channels, count as
    no change. See :doc:`/events`.

    Parameters
    ----------
    estimator : estimator | Pipeline | fitted search | None
        Any but the block model; best a :class:`~sklearn_mvar.TimeVaryingVAR`. It gives
        the order, the channels and the course that is shown, and is left as it is. A
        :class:`~sklearn_mvar.RegionalPCAVAR` is tested on its components, and a
        :class:`~sklearn_mvar.LatentVAR` after undoing the leakage that it finds.
    epochs : Epochs | array-like | list
        Equally long trials, at least seven. Interrupted ones are left out.
    baseline : tuple of float
        Its start and stop in seconds, with None for an end of the trial.
    method : str
        The directed measure in which the change is shown. The p-values are those of the
        edge's coefficients, whatever the measure.
    bands : dict | None
        Bands to test separately, as in ``{"alpha": (8, 14)}``. The lags cannot tell
        apart frequencies much closer than ``sfreq / order``.
    regions : dict | list | None
        The region of each channel name, or one label per picked channel. The test is
        then whether any edge from one region to another changes.
    level : float
        The chance of any false change.
    window, step : float | None
        The length of a window, and the seconds from one to the next. None takes those
        of a ``TimeVaryingVAR``, and for other estimators the length of the baseline.
    n_resamples : int
        The number of random sign flips.
    %(reading)s
    tmin : float | None
        The time of an array's first sample, in seconds; 0 by default.
    %(random_state)s
    n_jobs : int | None
        How many windows run at once. The result does not depend on it.
    %(verbose)s

    Returns
    -------
    result : ChangeTestResult
        The change of each edge and its p-values, with the windows on the last axis.

    See Also
    --------
    contrast_test : Compares two conditions.
    group_test : Responses across subjects.

    Notes
    -----
    One VAR is fitted to all times by weighted least squares, after the mean of the
    trials is subtracted, and what varies with the size and latency of that response.
    Let ``e(t)`` be the target's residual over its variance, the response's included,
    and ``x(t)`` the source's lags, with all else partialled out. In trial ``r``::

        d_r = mean_window x(t) e(t) - mean_baseline x(t) e(t)
        T = |sum_r d_r|^2 / sum_r |d_r|^2

    ``T`` is compared with its largest value over all edges, bands and windows
    :footcite:`WestfallYoung1993` when the signs of the ``d_r`` are flipped at random
    :footcite:`HemerikEtAl2020`.

    References
    ----------
    .. footbibliography::

    Examples
    --------
    >>> import mne
    >>> from sklearn_mvar import TimeVaryingVAR, datasets, stats
    >>> raw, _ = datasets.make_ieeg(8, duration=30.0, random_state=0)
    >>> epochs = mne.make_fixed_length_epochs(raw, 1.0, preload=True, verbose=False)
    >>> moving = TimeVaryingVAR(window=0.2)
    >>> stats.change_test(moving, epochs, baseline=(None, 0.4)).significant.shape
    (8, 8, 5)
    """
    refuse_delay("change_test", method)
    check_option(
        "method", method, [m for m in model_measures() if MEASURES[m].directed]
    )
    check_resamples(n_resamples, check_positive("level", level, maximum=1.0))
    check_n_jobs(n_jobs)
    rng, ends = make_rng(random_state), baseline_ends(baseline)
    model = unwrap(estimator).fresh(
        picks=picks, sfreq=sfreq, ch_names=ch_names, verbose=verbose
    )
    require("change_test", model.static, lagged_regression=True)
    with log_level(model.final.verbose):
        recording = open_for(model.final, model.fit_steps(epochs))
        own_tmin = getattr(model.final, "tmin", None)
        axis = time_axis(recording, own_tmin if tmin is None else tmin)
        options: dict[str, Any] = {"bands": bands, "regions": regions}
        (request,) = plan_requests(model.final, recording, method, **options)
        check_pair(request.names)
        declared = capabilities_of(model.static)
        order, has_nodes = declared.order, declared.nodes is not None
        trials = usable_trials(recording, order, level)
        before = baseline_rows(ends, axis, order)
        window, step = plan_windows(model, axis, baseline, window, step)
        signals, groups = signals_of_trials(model.static, trials, request)
        scores = score_trials(signals, order)
        signs = _draw_signs(rng, n_resamples, scores.n_trials)
        options |= {"window": window, "step": step, "baseline": baseline}
        change = _course(
            model.final, trials, axis, method=method, n_jobs=n_jobs, **options
        )
        windows = Windows.cut(axis, change.attrs["window"], step)
        test = partial(flip_test, scores, before, groups, signs)
        plain, adjusted = _test_windows(test, windows, baseline, order, request, n_jobs)
    return ChangeTestResult(
        change,
        plain,
        adjusted,
        rejected(adjusted, level),
        len(trials.segments),
        level,
        anatomy=None if has_nodes else proximity_of(recording, request.groups),
        methods=f"Each edge's change from the baseline was tested by {n_resamples:,} "
        "sign flips of the trials' scores (Hemerik et al. 2020), at "
        f"{describe_rate(level, 'max')} over edges, bands and windows.",
    )


def _draw_signs(rng: np.random.Generator, n_resamples: int, n_trials: int) -> Array:
    check_resamples_fit(n_resamples, n_trials)
    signs = rng.choice(np.array([-1, 1], np.float32), (1 + n_resamples, n_trials))
    signs[0] = 1
    return signs


def _course(estimator: Any, trials: Recording, axis: TimeAxis, **options: Any) -> Any:
    """Return the estimator's networks over the trials without their mean."""
    data = np.stack(list(trials)).mT
    return sliding_connectivity(
        data - data.mean(axis=0),
        estimator=estimator.set_params(picks=None),
        sfreq=axis.sfreq,
        ch_names=trials.ch_names,
        tmin=axis.tmin,
        **options,
    )


def _test_windows(
    test: Callable[[list[range], list[Array], Mapper], tuple[Array, Array]],
    windows: Windows,
    baseline: Baseline,
    order: int,
    request: Request,
    n_jobs: int | None,
) -> Array:
    """Return the plain and the adjusted p-values, stacked, with NaN in the baseline."""
    ends, intervals = windows.starts + windows.length - order, request.axis.intervals
    tested = ~baseline_windows(baseline, windows.times) & (ends > 0)
    rows = [range(max(end - windows.length, 0), end) for end in ends[tested].tolist()]
    bands = [(0.0, 0.5)] if intervals is None else intervals
    with thread_map(count_threads(n_jobs)) as mapper:
        found = test(rows, [band_contrast(order, *band) for band in bands], mapper)
    p_values = np.full((2, *request.shape, len(tested)), np.nan)
    p_values[..., tested] = np.reshape(found, (2, *request.shape, -1))
    return p_values
