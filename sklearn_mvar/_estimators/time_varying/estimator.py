"""The estimator."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from ..._data.accumulate import check_usable
from ..._data.recording import Recording
from ..._data.repeats import warn_if_overlapping
from ..._data.sources import is_collection, unroll
from ..._data.trials import TimeAxis, annotation_attrs, time_axis
from ..._model.baseline import Baseline, baseline_windows, subtract_baseline
from ..._model.containers import Container
from ..._model.description import Description
from ..._model.interface import HasNetworks
from ..._model.request import Request, as_asked, check_result_size
from ..._model.var_model import check_stability
from ..._utils.cache import MemoryLike, cached
from ..._utils.calls import public_call
from ..._utils.docs import fill_doc
from ..._utils.errors import InputError
from ..._utils.findings import collect_findings, warn_of
from ..._utils.messages import log_level
from ..._utils.types import Array, Bands, Data, Methods, Names, Regions
from ..base import (
    LaggedEstimator,
    check_data,
    match_input,
    new_fit,
    open_for,
    remember_input,
)
from ..capabilities import Capabilities
from ..empirical_bayes import N_BLOCKS, EmpiricalBayesVAR
from ..predictions import Predictions, lay_out, predict_from_lags, score_predictions
from ..windows import FEWER_WINDOWS, WindowResult, Windows, WindowSummary
from .deviation import fit_window
from .trajectory import (
    Trajectory,
    bound_trajectory,
    check_windows,
    fit_pooled,
    fit_trajectory,
    hold_out,
    measure_trajectory,
)


@fill_doc
@dataclass(eq=False, repr=False, kw_only=True)
class TimeVaryingVAR(HasNetworks, LaggedEstimator):
    """Vector autoregression that follows a network through time.

    An :class:`EmpiricalBayesVAR` is fitted to the whole recording, and each window as a
    deviation from it. A window moves only as far as its data demands, so a steady
    network stays flat and short windows are usable. See :doc:`/time_varying`.

    Parameters
    ----------
    order : int
        The number of lags.
    window : float | list of float
        The length of a window in seconds, placed as in :func:`sliding_connectivity`.
        Of several, the one is taken that best predicts a held-out fifth of the data.
    step : float | None
        The seconds from one window to the next; None is the window's length.
    %(reading)s
    tmin : float | None
        The time of an array's first sample, in seconds; 0 by default.
    memory : path-like | joblib.Memory | None
        A folder for finished windows, from which an interrupted fit resumes.
    n_jobs : int | None
        How many windows joblib runs at once; -1 is one per core. None takes one window
        at a time, on as many threads as BLAS would use.
    %(verbose)s

    Attributes
    ----------
    times_ : ndarray of shape (n_windows,)
        The centres of the windows, on the axis of ``inst.times``.
    window_ : float
        Their length in seconds.
    window_scores_ : Series | None
        The held-out :meth:`score` of each length that was tried, and at ``inf`` that of
        the pooled model alone; None for a single length.
    pooled_ : EmpiricalBayesVAR
        The fit to the whole recording, in which stretches of high variance count for no
        more than the others.
    %(fitted_input)s

    See Also
    --------
    sliding_connectivity : A separate fit in each window.

    Notes
    -----
    The coefficients from source ``j`` to target ``m`` in the window ``w`` are::

        a_jm(w) = (1 + g_jm(w)) a_jm + r_jm(w)

    where ``a`` is the pooled fit. The gains ``g`` and the remainders ``r`` have scale
    mixtures of normals as priors, which are learnt within the window
    :footcite:`Stephens2017,Minka2001`. Trials are pooled within a window as in
    :footcite:`DingEtAl2000`. The split into gain and remainder is this package's own.

    References
    ----------
    .. footbibliography::

    Examples
    --------
    >>> from sklearn_mvar import TimeVaryingVAR, datasets
    >>> raw, driver = datasets.make_seizure(8, random_state=0)
    >>> TimeVaryingVAR(2, window=5.0).fit(raw).connectivity("gpdc").times
    [2.5, 7.5, 12.5, 17.5]
    """

    window: float | Sequence[float]
    step: float | None = None
    tmin: float | None = None
    memory: MemoryLike = None
    n_jobs: int | None = None

    def capabilities(self, n_channels: int) -> Capabilities:
        """Declare what the pooled model does, and a network for each window."""
        return replace(self._pooled().capabilities(n_channels), time_varying=True)

    def describe(self) -> Description:
        """Say how the model is fitted."""
        windows = "Each window was then fitted as a deviation from that pooled model."
        return Description(methods=f"{self._pooled().describe().methods} {windows}")

    @public_call
    def fit(self, X: Data, y: object = None) -> Self:
        """Fit the whole recording, and then each window.

        A window that is less than a quarter clean, or has a flat channel, is NaN in the
        networks. One warning sums up such windows.

        Parameters
        ----------
        X : Raw | Epochs | array-like | DataFrame | list
            The data. With ``Epochs``, a 3-D array or a list of equally long items, each
            window is one model pooled over the trials.
        y : None
            Ignored.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        with new_fit(self):
            self._check_parameters()
            recording = open_for(self, X)
            axis = time_axis(recording, self.tmin)
            warn_if_overlapping(recording, "the fit counts some samples twice")
            self._fit_recording(recording, axis)
            warn_of(check_data(self, recording, one_state=False))
            warn_of(check_stability(self.pooled_.model_))
        self._attrs |= annotation_attrs(X)
        for fitted in self, self.pooled_:
            remember_input(fitted, recording)
        return self

    @fill_doc
    @public_call
    def connectivity(
        self,
        method: Methods = "gpdc",
        *,
        freqs: ArrayLike | None = None,
        bands: Bands | None = None,
        regions: Regions | None = None,
        noise: str | None = None,
        baseline: Baseline | None = None,
    ) -> Container | list[Container]:
        """Compute the network of each window, indexed ``[source, target]``.

        Parameters
        ----------
        %(method)s
        %(freqs)s
        %(request)s
        %(baseline)s

        Returns
        -------
        con : TemporalConnectivity | SpectroTemporalConnectivity | list
            As from :func:`sliding_connectivity`, with the windows on the last axis.
        """
        requests = self._requests(
            method, freqs=freqs, bands=bands, regions=regions, noise=noise
        )
        inside = None if baseline is None else baseline_windows(baseline, self.times_)
        arrays = self._networks(requests)
        attrs = self._labels() | subtract_baseline(arrays, inside)
        pairs = zip(requests, arrays, strict=True)
        return as_asked(method, [r.wrap(values, **attrs) for r, values in pairs])

    def predict(self, X: Data) -> Array | list:
        """Predict every sample from those before it, with the model of its time.

        Parameters
        ----------
        X : Raw | Epochs | array-like | DataFrame | list
            Data on the time axis of the fit: other trials, or the same recording, which
            may be cropped. Where no window is near, the pooled model predicts.

        Returns
        -------
        prediction : ndarray | list of ndarray
            As for :meth:`BaseVAR.predict`.
        """
        if is_collection(X := unroll(X)) and len(X):
            return [self.predict(item) for item in X]
        recording = self._match(X)
        return lay_out(self._predict_chunks(recording), recording)

    @public_call
    def score(self, X: Data, y: object = None) -> float:
        """Return the mean over channels of log(variance / prediction error).

        Parameters
        ----------
        X : Raw | Epochs | array-like | DataFrame | list
            The data, as for :meth:`predict`, and best held out from the fit.
        y : None
            Ignored.

        Returns
        -------
        score : float
            Higher is better. It compares with :meth:`BaseVAR.score`.
        """
        recording = self._match(X)
        chunks = self._predict_chunks(recording)
        return score_predictions(chunks, recording, self.pooled_.order)

    def __setstate__(self, state: dict[str, Any]) -> None:
        renamed = {"_course": "_trajectory"}  # since 0.2
        super().__setstate__({renamed.get(k, k): value for k, value in state.items()})

    def _pooled(self) -> EmpiricalBayesVAR:
        """Return the pooled estimator, fitted if this is, reading data as this does."""
        shared = "picks", "sfreq", "ch_names", "n_jobs", "verbose"
        pooled = copy(vars(self).get("pooled_", EmpiricalBayesVAR(self.order)))
        return pooled.set_params(**{name: getattr(self, name) for name in shared})

    def _check_parameters(self) -> None:
        self._pooled()._check_parameters()

    def _check_channels(self, ch_names: Names) -> None:
        pass

    def _fit_recording(self, recording: Recording, axis: TimeAxis) -> None:
        candidates = self._cut(recording, axis)
        cached(fit_window, self.memory)  # refuses a bad folder before the long fit
        scores = self._score_windows(recording, candidates)
        best = next(iter(candidates)) if scores is None else scores.iloc[:-1].idxmax()
        windows = candidates[best]
        pooled = fit_pooled(self._pooled(), recording, windows)
        trajectory, reports = fit_trajectory(
            pooled, recording, windows, self.memory, self.n_jobs
        )
        _report(trajectory, reports, windows.times)
        self._attrs = windows.attrs(recording, [report.n_rows for report in reports])
        self.times_, self.window_ = windows.times, self._attrs["window"]
        self.window_scores_, self._trajectory = scores, trajectory
        self.pooled_, self.ch_names_ = pooled.estimator, list(recording.ch_names)
        self._tmin, self._first_time = axis.tmin, _first_time(recording)

    def _requests(self, method: Methods, **options: Any) -> list[Request]:
        check_is_fitted(self, "pooled_")
        requests = self.pooled_._requests(method, **options)
        check_result_size(requests, len(self.times_), "windows", FEWER_WINDOWS)
        return requests

    def _networks(self, requests: list[Request]) -> list[Array]:
        with log_level(self.verbose):
            return measure_trajectory(
                self._trajectory, requests, self.times_, self.n_jobs
            )

    def _interval(self, request: Request, level: float) -> Array:
        check_result_size([request], 3 * len(self.times_), "windows", FEWER_WINDOWS)
        (values,) = self._networks([request])
        with log_level(self.verbose):
            return bound_trajectory(
                self._trajectory, request, values, level, self.n_jobs
            )

    def _labels(self) -> dict[str, Any]:
        return self._attrs

    def _cut(self, recording: Recording, axis: TimeAxis) -> dict[float, Windows]:
        """Return the windows of each length that is to be tried."""
        lengths = list(self.window) if np.iterable(self.window) else [self.window]
        if not lengths or isinstance(self.window, str):
            raise ValueError(
                "window must be a length in seconds, or a list of lengths to choose "
                f"from; got {self.window!r}."
            )
        check_usable(recording, self.order, N_BLOCKS)
        candidates = {}
        for window in lengths:
            windows = Windows.cut(axis, window, self.step)
            check_windows(recording, self.order, windows)
            candidates[float(window)] = windows
        return candidates

    def _score_windows(
        self, recording: Recording, candidates: dict[float, Windows]
    ) -> pd.Series | None:
        if len(candidates) == 1:
            return None
        shortest = min(candidates.values(), key=lambda windows: windows.length)
        fitted, held = hold_out(recording, shortest.length, self.order)
        with collect_findings():  # those that matter come again from the final fit
            pooled = fit_pooled(self._pooled(), fitted, shortest)
        scores = {}
        for window, windows in candidates.items():
            trajectory = fit_trajectory(
                pooled, fitted, windows, self.memory, self.n_jobs
            )[0]
            scores[window] = score_predictions(
                trajectory.predict_chunks(held), held, self.order
            )
        chunks = predict_from_lags(pooled.estimator.model_, held)
        scores[np.inf] = score_predictions(chunks, held, self.order)
        return pd.Series(scores, name="score").rename_axis("window")

    def _match(self, X: Data) -> Recording:
        check_is_fitted(self, "pooled_")
        return match_input(self, X, self.ch_names_, self.pooled_.model_.sfreq)

    def _predict_chunks(self, recording: Recording) -> Predictions:
        """Place each input on the fitted axis: a Raw by its first sample."""
        shifts = [0.0] * len(recording.sources)
        for item, source in enumerate(recording.sources):
            if source.kind == "raw" and source.starts is not None:
                known = self._first_time is not None
                shifts[item] = source.starts[0] - self._first_time if known else 0.0
            elif source.info is not None:
                shifts[item] = source.tmin - self._tmin
        for shift in dict.fromkeys(shifts):
            own = tuple(s for s in recording.segments if shifts[s.item] == shift)
            samples = round(shift * (recording.sfreq or 0))
            yield from self._trajectory.predict_chunks(
                recording.with_segments(own), samples
            )


def _first_time(recording: Recording) -> float | None:
    """Return where a single Raw begins, by which a crop of it can be placed."""
    alone = [source.kind for source in recording.sources] == ["raw"]
    starts = recording.sources[0].starts if alone else None
    return None if starts is None else float(starts[0])


def _report(trajectory: Trajectory, reports: list[WindowResult], times: Array) -> None:
    """Warn of the windows that have no model, or refuse if none has."""
    if not any(trajectory.deviations):
        causes = {
            f"{cause.outcome} {detail}".strip()
            for report in reports
            for cause, detail in report.warnings.items()
        }
        raise InputError(
            f"No window could be fitted: {'; '.join(sorted(causes)[:3])}. Mark flat "
            "channels as bad, or use a longer window or more clean data."
        )
    summary = WindowSummary([], len(times))
    for time, report in zip(times, reports, strict=True):
        summary.add(time, report)
    summary.report()
