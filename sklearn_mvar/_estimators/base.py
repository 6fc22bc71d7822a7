"""What every VAR estimator shares: input handling, prediction and connectivity."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._data.accumulate import accumulate, check_not_flat, chunk_bounds, min_rows
from .._data.moments import Moments, total
from .._data.quality import warn_about_quality
from .._data.recording import Recording, Segment, match_recording, open_recording
from .._data.sources import is_collection
from .._measures.stability import surely_stable
from .._model.var_model import VARModel
from .._utils.checks import check_integer
from .._utils.messages import log_level, warn
from .._utils.threads import thread_map
from .._utils.types import Array, Verbose

# A segment, a start within it, and a chunk of samples with their predictions
Predictions: TypeAlias = Iterator[tuple[Segment, int, Array, Array]]


class BaseVAR(BaseEstimator, ABC):
    """An estimator that turns a recording into a VARModel."""

    picks: Any
    sfreq: float | None
    ch_names: Sequence[str] | None
    verbose: Verbose

    @abstractmethod
    def _check_parameters(self) -> None:
        """Refuse bad parameters before any data is read."""

    @abstractmethod
    def _fit_recording(self, recording: Recording) -> None:
        """Fit, and end by calling ``_set_model``."""

    @abstractmethod
    def _min_rows(self, n_channels: int) -> tuple[int, int]:
        """Return the order, and the fewest samples with a full past that will do."""

    def fit(self, X: Any, y: Any = None) -> Self:
        """Estimate the model from the clean, continuous segments of the data.

        Parameters
        ----------
        X : Raw | Epochs | array-like | DataFrame | list
            The data. A 2-D array is (n_times, n_channels), a 3-D array is (n_epochs,
            n_channels, n_times), and a list holds any of these.
        y : None
            Ignored.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        self._forget()
        self._check_parameters()
        with self._log_level():
            recording = open_recording(
                X, picks=self.picks, sfreq=self.sfreq, ch_names=self.ch_names
            )
            self._fit_recording(recording)
            warn_about_quality(recording)
        self._input_names = recording.input_names
        self.n_features_in_ = len(recording.input_names)
        self._warn_if_unstable()
        return self

    def predict(self, X: Any) -> Array | list[Any]:
        """Predict every sample from the samples before it.

        Parameters
        ----------
        X : Raw | Epochs | array-like | DataFrame | list
            The data. Channels are matched by name, those of an array by position.

        Returns
        -------
        prediction : ndarray | list of ndarray
            In the shape and channel order of ``X``, or of ``X.get_data()``. It is NaN
            where a segment has too little past, in BAD spans, and for channels that
            are not in the model.
        """
        if is_collection(X) and len(X):
            return [self.predict(item) for item in X]
        recording = match_data(self, X)
        (source,), (columns,) = recording.sources, recording.columns
        out = np.full((len(source.spans), source.n_channels, source.n_times), np.nan)
        for segment, start, _, predicted in self._predict_chunks(recording):
            first = segment.start + start
            out[segment.epoch, columns, first : first + len(predicted)] = predicted.T
        return source.to_layout(out)

    def score(self, X: Any, y: Any = None) -> float:
        """Return the mean over channels of log(variance / prediction error).

        Parameters
        ----------
        X : Raw | Epochs | array-like | DataFrame | list
            The data, best held out from the fit.
        y : None
            Ignored.

        Returns
        -------
        score : float
            Higher is better, and it has no unit. A gain of 0.1 is a mean squared
            error about 10 % lower.
        """
        recording = match_data(self, X)
        n_rows, sums, origin = 0, np.zeros((3, len(self.ch_names_))), None
        for _, _, actual, predicted in self._predict_chunks(recording):
            origin = actual[0] if origin is None else origin
            terms = actual - origin, (actual - origin) ** 2, (actual - predicted) ** 2
            sums += [term.sum(axis=0) for term in terms]
            n_rows += len(actual)
        if n_rows < 2:
            raise ValueError(
                f"Too little data to score: {n_rows} sample(s) have the "
                f"{self.model_.order} samples of past that the model needs."
            )
        mean, square, error = sums / n_rows
        check_not_flat(square > 0, recording)
        return float(np.log((square - mean**2) / error).mean())

    def connectivity(
        self,
        method: str | Sequence[str] = "gpdc",
        *,
        freqs: ArrayLike | None = None,
        bands: Mapping[str, tuple[float, float]] | None = None,
        regions: Any = None,
        noise: str | None = None,
    ) -> Any:
        """Compute a network, indexed ``[source, target]``, from the fitted model.

        The arguments and the result are those of :meth:`VARModel.connectivity`.
        """
        check_is_fitted(self, "model_")
        return self.model_.connectivity(
            method, freqs=freqs, bands=bands, regions=regions, noise=noise
        )

    def _predict_chunks(self, recording: Recording) -> Predictions:
        return _predict_from_lags(self.model_, recording)

    def _set_model(self, model: VARModel) -> None:
        self.model_ = model
        self.coef_ = model.coef
        self.intercept_ = model.intercept
        self.noise_cov_ = model.noise_cov
        self.ch_names_ = model.ch_names
        self._input_names = tuple(model.ch_names)
        self.n_features_in_ = len(model.ch_names)

    def _forget(self) -> None:
        """Drop the last fit, so that a refit or a failed fit leaves none of it."""
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)

    def _log_level(self) -> AbstractContextManager[Any]:
        return log_level(self.verbose)

    def _is_stable(self) -> bool:
        model = self.model_
        return surely_stable(model._unitless_coef()) or model.spectral_radius < 1

    def _warn_if_unstable(self) -> None:
        if not self._is_stable():
            radius = self.model_.spectral_radius
            warn(
                f"The fitted model is unstable (spectral radius {radius:.4f}), so its "
                "spectra describe no stationary process. Use more data, remove drifts "
                "and artifacts, or use a stronger penalty."
            )


class MomentVAR(BaseVAR):
    """An estimator that needs only the lagged second moments of the data."""

    order: int

    @abstractmethod
    def _solve(
        self, folds: Sequence[Moments], whole: Moments, ch_names: Sequence[str]
    ) -> Array:
        """Return the coefficients, (order, n_targets, n_sources)."""

    def _n_folds(self) -> int:
        """Return how many folds ``_solve`` wants."""
        return 1

    def _n_threads(self, n_channels: int) -> int:
        """Return how many folds may be worked on at once."""
        return 1

    def _n_fitted(self, n_channels: int) -> int:
        """Return the degrees of freedom that the noise covariance is corrected for."""
        return 0

    def _check_parameters(self) -> None:
        check_integer("order", self.order)

    def _check_channels(self, ch_names: Sequence[str]) -> None:
        """Refuse parameters that do not match the channels, before any data is read."""

    def _min_rows(self, n_channels: int) -> tuple[int, int]:
        return self.order, min_rows(self.order, self._n_folds())

    def _fit_recording(self, recording: Recording) -> None:
        self._check_channels(recording.ch_names)
        with thread_map(self._n_threads(len(recording.ch_names))) as mapper:
            folds = accumulate(recording, self.order, self._n_folds(), mapper)
        self._fit_moments(folds, recording.ch_names, recording.sfreq)

    def _fit_moments(
        self, folds: Sequence[Moments], ch_names: Sequence[str], sfreq: float | None
    ) -> None:
        whole = total(folds)
        coef = self._solve(folds, whole, ch_names)
        n_free = whole.n_rows - self._n_fitted(whole.n_channels)
        model = VARModel(
            coef,
            whole.residual_covariance(coef) * (whole.n_rows / n_free),
            intercept=whole.intercept(coef),
            sfreq=sfreq,
            ch_names=ch_names,
        )
        self._set_model(model)


def as_model(fitted: BaseVAR | VARModel) -> VARModel:
    """Return the model of a fitted estimator, or the model that was given."""
    if isinstance(fitted, VARModel):
        return fitted
    if not isinstance(fitted, BaseVAR):
        raise TypeError(
            "Expected a fitted VAR estimator or a VARModel; got "
            f"{type(fitted).__name__}. From a search take best_estimator_, and from a "
            "pipeline its last step."
        )
    check_is_fitted(fitted, "model_")
    return fitted.model_


def match_data(fitted: BaseVAR | VARModel, X: Any) -> Recording:
    """Open further data on the channels of a fitted estimator or a model."""
    model = as_model(fitted)
    return match_recording(
        X,
        model.ch_names,
        sfreq=model.sfreq,
        input_names=getattr(fitted, "_input_names", model.ch_names),
        owner=type(fitted).__name__,
    )


def predictions(fitted: BaseVAR | VARModel, recording: Recording) -> Predictions:
    """Predict as the estimator does, which for some is more than its model holds."""
    if isinstance(fitted, VARModel):
        return _predict_from_lags(fitted, recording)
    return fitted._predict_chunks(recording)


def _predict_from_lags(model: VARModel, recording: Recording) -> Predictions:
    order = model.order
    for segment, start, stop in chunk_bounds(recording, order):
        chunk = recording.read(segment, start, stop)
        predicted = np.tile(model.intercept, (len(chunk) - order, 1))
        for lag, weights in enumerate(model.coef, start=1):
            predicted += chunk[order - lag : -lag] @ weights.T
        yield segment, start + order, chunk[order:], predicted
