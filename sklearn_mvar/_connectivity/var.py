"""A network, or the networks of windows, from a recording in one call."""

from functools import partial

from numpy.typing import ArrayLike

from .._data.recording import Recording
from .._data.repeats import warn_if_overlapping
from .._data.trials import annotation_attrs, count_trials, time_axis
from .._estimators.base import BaseVAR, check_data, open_for
from .._estimators.driving import plan_requests
from .._estimators.windows import (
    FEWER_WINDOWS,
    MIN_CLEAN,
    Windows,
    analyse_window,
    gather_windows,
)
from .._estimators.wrappers import Wrapped, prepare, unwrap
from .._model.baseline import (
    Baseline,
    baseline_ends,
    baseline_windows,
    subtract_baseline,
)
from .._model.containers import Container
from .._model.request import as_asked, check_result_size
from .._utils.cache import MemoryLike, cached
from .._utils.calls import public_call
from .._utils.checks import check_n_jobs, check_positive
from .._utils.docs import fill_doc
from .._utils.findings import warn_of
from .._utils.messages import log_level
from .._utils.types import Bands, Data, Methods, Names, Picks, Regions, Verbose


@fill_doc
@public_call
def var_connectivity(
    inst: Data,
    method: Methods = "gpdc",
    *,
    estimator: Wrapped | None = None,
    freqs: ArrayLike | None = None,
    bands: Bands | None = None,
    regions: Regions | None = None,
    noise: str | None = None,
    picks: Picks = None,
    sfreq: float | None = None,
    ch_names: Names | None = None,
    verbose: Verbose = None,
) -> Container | list[Container]:
    """Fit one VAR model and return its network, indexed ``[source, target]``.

    Parameters
    ----------
    inst : Raw | Epochs | array-like | DataFrame | list
        The data, all of which is pooled. A 2-D array is (n_times, n_channels), a 3-D
        array is (n_epochs, n_channels, n_times), and a list holds any of these.
    %(method)s
    estimator : estimator | Pipeline | fitted search | None
        A VAR estimator, which is cloned with any steps before it: see
        :ref:`pipelines`. None is ``GroupLassoVAR()``. A :class:`TimeVaryingVAR` gives
        its networks over time.
    %(freqs)s
    %(request)s
    %(reading)s
    %(verbose)s

    Returns
    -------
    con : Connectivity | SpectralConnectivity | list
        An mne-connectivity object, or one for each of a list of methods.
        ``con.get_data("dense")`` has shape (n_nodes, n_nodes), or with ``freqs`` or
        ``bands`` (n_nodes, n_nodes, n_freqs).

    See Also
    --------
    sliding_connectivity : The same over time.

    Examples
    --------
    >>> from sklearn_mvar import datasets, var_connectivity
    >>> raw, truth = datasets.make_ieeg(16, random_state=0)
    >>> con = var_connectivity(raw, "dtf", bands={"alpha": (8, 14), "beta": (14, 30)})
    >>> con.get_data("dense").shape
    (16, 16, 2)
    """
    estimator, inst = prepare(
        estimator, inst, picks=picks, sfreq=sfreq, ch_names=ch_names, verbose=verbose
    )
    options = {"freqs": freqs, "bands": bands, "regions": regions, "noise": noise}
    plan_requests(estimator, open_for(estimator, inst), method, **options)
    return estimator.fit(inst).connectivity(method, **options)


@fill_doc
@public_call
def sliding_connectivity(
    inst: Data,
    method: Methods = "gpdc",
    *,
    window: float,
    step: float | None = None,
    estimator: Wrapped | None = None,
    freqs: ArrayLike | None = None,
    bands: Bands | None = None,
    regions: Regions | None = None,
    noise: str | None = None,
    baseline: Baseline | None = None,
    min_clean: float = MIN_CLEAN,
    picks: Picks = None,
    sfreq: float | None = None,
    ch_names: Names | None = None,
    tmin: float | None = None,
    memory: MemoryLike = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> Container | list[Container]:
    """Fit a VAR model in each window, and return the networks over time.

    A window sees only its own samples. It is NaN if too little of it is clean or a
    channel is flat in it. One warning sums up such windows, and unstable ones.

    Parameters
    ----------
    inst : Raw | Epochs | array-like | DataFrame | list
        The data. With ``Epochs``, a 3-D array or a list of equally long items, each
        window is one model pooled over the trials.
    %(method)s
    window : float
        The length of a window in seconds. A last, partial window is dropped.
    step : float | None
        The seconds from one window to the next; None is ``window``.
    estimator : estimator | Pipeline | fitted search | None
        A VAR estimator, cloned for each window. None is ``GroupLassoVAR()``. Any steps
        before it are fitted once, to all of ``inst``: see :ref:`pipelines`. A
        :class:`TimeVaryingVAR` is fitted once, with this ``window`` and any ``step``.
    %(freqs)s
    %(request)s
    %(baseline)s
    min_clean : float
        The share of a window that must be usable. With 0, a window needs only the few
        samples without which the estimator cannot run.
    %(reading)s
    tmin : float | None
        The time of an array's first sample, in seconds; 0 by default.
    memory : path-like | joblib.Memory | None
        A folder for finished windows, from which an interrupted run resumes. Changed
        samples or parameters, or another version of this package, are computed anew.
    n_jobs : int | None
        How many windows joblib runs at once; -1 is one per core. See :doc:`/cluster`.
    %(verbose)s

    Returns
    -------
    con : TemporalConnectivity | SpectroTemporalConnectivity | list
        An mne-connectivity object, or one for each of a list of methods.
        ``con.get_data("dense")`` is indexed ``[source, target, window]``, or with
        ``freqs`` or ``bands`` ``[source, target, frequency, window]``. ``con.times``
        holds the window centres, on the axis of ``inst.times``, and
        ``con.attrs["n_samples"]`` each window's number of usable samples. A ``Raw``'s
        annotations are kept in the attributes too, for the figures.

    See Also
    --------
    TimeVaryingVAR : Shares data between windows, which may then be shorter.

    Notes
    -----
    In each window ``w``, with all trials together :footcite:`DingEtAl2000`, it fits::

        y(t) = c(w) + sum_k A_k(w) y(t - k) + u(t)

    The steps of a ``Pipeline`` are fitted once, to all the data.
    :class:`TimeVaryingVAR` is given this ``window``, and shares data between windows.

    References
    ----------
    .. footbibliography::

    Examples
    --------
    >>> from sklearn_mvar import datasets, sliding_connectivity
    >>> raw, truth = datasets.make_ieeg(8, duration=20.0, random_state=0)
    >>> sliding_connectivity(raw, window=10.0, step=5.0).times
    [5.0, 10.0, 15.0]
    """
    check_n_jobs(n_jobs)
    if baseline is not None:
        baseline_ends(baseline)
    check_positive("min_clean", min_clean, allow_zero=True, maximum=1)
    estimator, inst = prepare(
        estimator, inst, picks=picks, sfreq=sfreq, ch_names=ch_names, verbose=verbose
    )
    options = {"freqs": freqs, "bands": bands, "regions": regions, "noise": noise}
    recording = open_for(estimator, inst)
    requests = plan_requests(estimator, recording, method, **options)
    if estimator.capabilities(len(recording.ch_names)).time_varying:
        if min_clean != MIN_CLEAN:
            raise ValueError(f"TimeVaryingVAR has min_clean={MIN_CLEAN}; leave it out.")
        own = {"window": window, "step": step, "tmin": tmin, "memory": memory}
        estimator = unwrap(estimator).fresh(**own, n_jobs=n_jobs).final
        return estimator.fit(inst).connectivity(method, baseline=baseline, **options)
    windows = Windows.cut(time_axis(recording, tmin), window, step)
    inside = None if baseline is None else baseline_windows(baseline, windows.times)
    check_result_size(requests, len(windows.starts), "windows", FEWER_WINDOWS)
    min_rows = _required_rows(estimator, recording, windows.length, min_clean)
    methods = [request.method for request in requests]
    task = cached(
        partial(analyse_window, estimator, methods, options, min_rows), memory
    )
    with log_level(estimator.verbose):
        warn_of(check_data(estimator, recording, one_state=False))
        warn_if_overlapping(
            recording, "a window holds some samples twice", windows.length
        )
        results = windows.map(task, recording, n_jobs)
        arrays, n_samples = gather_windows(results, requests, windows.times)
    attrs = windows.attrs(recording, n_samples) | annotation_attrs(inst)
    attrs |= subtract_baseline(arrays, inside)
    cons = [r.wrap(a, **attrs) for r, a in zip(requests, arrays, strict=True)]
    return as_asked(method, cons)


def _required_rows(
    estimator: BaseVAR, recording: Recording, length: int, min_clean: float
) -> int:
    """Return the fewest usable samples for which a window is fitted."""
    needs = estimator.capabilities(len(recording.ch_names))
    order, needed = needs.order, needs.min_samples
    n_trials = count_trials(recording)
    if n_trials == 0:
        raise ValueError("Too little data: BAD annotations cover the whole recording.")
    available = n_trials * max(length - order, 0)
    if available < needed:
        raise ValueError(
            f"The window is too short: {length} samples in {n_trials} trial(s) leave "
            f"{available} with a full past at order {order}, and "
            f"{type(estimator).__name__} needs {needed}. Lengthen the window, or "
            "lower the order."
        )
    return max(needed, round(min_clean * available))
