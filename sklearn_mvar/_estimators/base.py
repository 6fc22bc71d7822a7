"""What every VAR estimator shares: input handling, prediction and connectivity."""

import hashlib
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

import mne
import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._data.accumulate import check_usable, count_rows, read_chunks
from .._data.channels import marked_bad
from .._data.lazy import read_once
from .._data.quality import check_quality
from .._data.recording import Recording, match_recording, open_recording
from .._data.repeats import count_once
from .._data.rounding import restore_dependence
from .._data.sources import is_collection, unroll
from .._data.states import check_states
from .._data.suspicions import (
    check_other_inputs,
    check_sampling_rate,
    warn_of_new_bads,
    warn_of_projectors,
)
from .._data.trials import count_trials
from .._measures.table import PROBABILITIES
from .._model.description import Description
from .._model.interface import HasNetworks
from .._model.request import Request, make_requests
from .._model.var_model import VARModel, check_stability, with_extras
from .._utils.cache import hash_settings
from .._utils.calls import public_call
from .._utils.checks import check_integer
from .._utils.docs import fill_doc
from .._utils.findings import Finding, warn, warn_of, warn_once
from .._utils.messages import log_level
from .._utils.types import Array, Data, Methods, Names, Picks, Verbose
from ..exceptions import OverlapWarning
from .capabilities import Capabilities
from .evidence import BlockEffects, EdgeEvidence
from .predictions import Predictions, lay_out, predict_from_lags, score_predictions


# Estimators are dataclasses, so that each parameter is declared once and inherited.
@dataclass(eq=False, repr=False, kw_only=True)
class RecordingEstimator(BaseEstimator):
    """The parameters with which every estimator and transformer reads its input."""

    picks: Picks = None
    sfreq: float | None = None
    ch_names: Names | None = None
    verbose: Verbose = None


class RecordingTransformer(TransformerMixin, RecordingEstimator):
    """A transformer whose input may be a generator, which can be read only once."""

    def fit_transform(self, X: Data, y: object = None) -> Any:
        """Call :meth:`fit`, then :meth:`transform` on the same data."""
        X = unroll(X)
        return self.fit(X).transform(X)


@dataclass(eq=False, repr=False)
class LaggedEstimator(RecordingEstimator):
    """An estimator or transformer that also has a number of lags."""

    order: int = 8


@fill_doc
class BaseVAR(HasNetworks, LaggedEstimator):
    """The base of all estimators: input handling, prediction and connectivity.

    To add one that needs the samples themselves, write :meth:`estimate`. If second
    moments will do, subclass :class:`MomentVAR` instead. :meth:`check_fit`,
    :meth:`describe`, :meth:`edge_evidence` and :meth:`block_effects` are optional.
    See :doc:`/extending`.

    Parameters
    ----------
    order : int
        The number of lags.
    %(reading)s
    %(verbose)s

    Attributes
    ----------
    %(fitted)s

    See Also
    --------
    MomentVAR : The base of estimators that need only second moments.
    """

    _reads_often = False  # whether a file is best copied once, before the fit
    _fitted_how = ""  # ends "The model was fitted ..." in the methods text

    def capabilities(self, n_channels: int) -> Capabilities:
        """Declare what the estimator needs and what it can give.

        Parameters
        ----------
        n_channels : int
            The number of channels to be modelled.

        Returns
        -------
        capabilities : Capabilities
            By default, one fold and all measures.
        """
        return Capabilities(order=self.order)

    @abstractmethod
    def estimate(self, recording: Recording) -> VARModel:
        """Return the model of a recording. Subclasses write this; :meth:`fit` calls it.

        Parameters
        ----------
        recording : iterable of ndarray of shape (n_times, n_channels)
            The clean, continuous segments, which must not be modified. Some may be
            shorter than the order. It has the attributes ``ch_names`` and ``sfreq``.

        Returns
        -------
        model : VARModel
            The model, with those names and that rate.
        """

    def check_fit(self, recording: Recording) -> Iterable[Finding]:
        """Return any reasons to doubt the fit. :meth:`fit` keeps them and warns.

        Parameters
        ----------
        recording : iterable of ndarray of shape (n_times, n_channels)
            The data that ``model_`` has just been fitted to, as in :meth:`estimate`.

        Returns
        -------
        findings : iterable of Finding
            By default none. The checks of the data and of stability run in any case.
        """
        return ()

    def describe(self) -> Description:
        """Return the estimator's own part of the diagnostics, report and methods text.

        It may be called before a fit, as for the methods text of sliding windows.

        Returns
        -------
        description : Description
            By default, one sentence with the order and the name of the class.
        """
        order, how = self.capabilities(1).order, self._fitted_how
        fitted = f"A vector autoregressive model of order {order} was fitted "
        methods = [f"{fitted}{how or 'by ' + type(self).__name__}.", *self._settings()]
        own = self.model_._describe() if hasattr(self, "model_") else Description()
        return replace(own, methods=" ".join(methods))

    def edge_evidence(self, recording: Recording, contrast: Array) -> EdgeEvidence:
        """Test the fitted edges. Write this to replace the test of ``edge_test``.

        Parameters
        ----------
        recording : iterable of ndarray of shape (n_times, n_channels)
            The data that this estimator has been fitted to, as in :meth:`estimate`.
        contrast : ndarray of shape (n_contrasts, order)
            Orthonormal combinations of an edge's lags, which are all zero if the edge
            is absent in the tested band. Without bands they span all lags.

        Returns
        -------
        evidence : EdgeEvidence
            The p-values.
        """
        raise NotImplementedError

    def block_effects(self, recording: Recording, bounds: Array) -> BlockEffects:
        """Fit both conditions. Write this to replace the fits of ``contrast_test``.

        Parameters
        ----------
        recording : iterable of ndarray of shape (n_times, n_channels)
            Both conditions, each centred. The estimator has not been fitted to them.
        bounds : ndarray of int, shape (n_blocks + 1,)
            The row at which each block begins, and the end of the last. The rows are
            the samples with a full past, counted through all segments.

        Returns
        -------
        effects : BlockEffects
            How each block moves the fit.
        """
        raise NotImplementedError

    @public_call
    def fit(self, X: Data, y: object = None) -> Self:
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
        with new_fit(self):
            self._check_parameters()
            recording = open_for(self, X)
            distinct = count_once(recording)
            with self._fit_threads(len(recording.ch_names)):
                samples = read_once(distinct) if self._reads_often else distinct
                self._fit_recording(samples)
                warn_of(check_data(self, samples))
                warn_of(check_stability(self.model_))
        remember_input(self, recording)
        self._n_epochs = count_trials(recording)
        self._n_samples = count_rows(distinct, self.model_.order)
        self._overlapped = distinct is not recording
        return self

    @public_call
    def predict(self, X: Data) -> Array | list:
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
        if is_collection(X := unroll(X)) and len(X):
            return [self.predict(item) for item in X]
        recording = match_data(self, X)
        return lay_out(self._predict_chunks(recording), recording)

    @public_call
    def score(self, X: Data, y: object = None) -> float:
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
        recording = count_once(match_data(self, X))
        self._warn_of_leaks(X)
        chunks = self._predict_chunks(recording)
        return score_predictions(chunks, recording, self.model_.order)

    def _fit_threads(self, n_channels: int) -> AbstractContextManager[None]:
        """Return any limit on BLAS for a fit of so many channels."""
        return nullcontext()

    def _labels(self) -> dict[str, Any]:
        labels = {"n_epochs_used": getattr(self, "_n_epochs", None)}  # 0.1 kept none
        return labels | (
            {"n_samples": self._n_samples} if "_n_samples" in vars(self) else {}
        )

    def _warn_of_leaks(self, X: Data) -> None:
        # This is how scikit-learn hands over a fold of Epochs.
        is_fold = isinstance(X, list) and all(isinstance(x, mne.BaseEpochs) for x in X)
        if is_fold and getattr(self, "_overlapped", False):
            warn(
                OverlapWarning,
                "The fitted epochs overlap, so those that are scored may share "
                "samples with them, and a search would favour overfitting.",
                "Cut them without overlap.",
            )

    def _requests(self, method: Methods, **options: Any) -> list[Request]:
        check_is_fitted(self, "model_")
        names, sfreq = self.model_.ch_names, self.model_.sfreq
        offer = self.capabilities(len(self.ch_names_))
        return make_requests(
            method, names, sfreq, offer.measures, offer.regions, **options
        )

    def _networks(self, requests: list[Request]) -> list[Array]:
        return [
            self.model_._network(request)
            if request.measure.function
            else getattr(self, f"{request.method}_").copy()
            for request in requests
        ]

    def _interval(self, request: Request, level: float) -> Array:
        return self.model_._interval(request, level)

    def _check_parameters(self) -> None:
        """Refuse bad parameters before any data is read."""
        check_integer("order", self.order)

    def _check_channels(self, ch_names: Names) -> None:
        """Refuse parameters that do not match the channels, before any data is read."""

    def _fit_recording(self, recording: Recording) -> None:
        self._check_channels(recording.ch_names)
        needs = self.capabilities(len(recording.ch_names))
        check_usable(recording, needs.order, needs.n_folds)
        model = self.estimate(recording)
        labels = getattr(model, "ch_names", None), getattr(model, "sfreq", None)
        if labels != (list(needs.nodes or recording.ch_names), recording.sfreq):
            raise TypeError(
                f"{type(self).__name__}.estimate must return a VARModel with "
                "ch_names=recording.ch_names and sfreq=recording.sfreq."
            )
        self._set_model(self._with_probabilities(model))
        warn_of(self.check_fit(recording))
        if supplies(self, "edge_evidence"):  # so that its test need not fit again
            self._provenance_ = provenance(self, recording)

    def _settings(self) -> list[str]:
        """Return the methods text's sentences on the parameters."""
        return []

    def _with_probabilities(self, model: VARModel) -> VARModel:
        """Let the model, and so its file, keep any probabilities of the fit."""
        found = {k: vars(self)[f"{k}_"] for k in PROBABILITIES if f"{k}_" in vars(self)}
        return with_extras(model, found) if found else model

    def _components(self) -> "tuple[BaseVAR, Array] | None":
        """Return the fit to any components, and the matrix that gives them."""
        return None

    def _predict_chunks(self, recording: Recording) -> Predictions:
        return predict_from_lags(self.model_, recording)

    def _set_model(self, model: VARModel) -> None:
        self.model_ = model
        self.coef_ = model.coef
        self.intercept_ = model.intercept
        self.noise_cov_ = model.noise_cov
        self.ch_names_ = model._of_channels().ch_names
        self.n_features_in_ = len(self.ch_names_)


Fitted: TypeAlias = BaseVAR | VARModel


def open_for(estimator: BaseEstimator, X: Data) -> Recording:
    """Open the data to be modelled, with the estimator's picks, rate and names."""
    recording = open_recording(
        X, picks=estimator.picks, sfreq=estimator.sfreq, ch_names=estimator.ch_names
    )
    warn_of_projectors(recording.sources, recording.ch_names)
    return restore_dependence(recording)


def check_data(
    estimator: Any, recording: Recording, one_state: bool = True
) -> Iterator[Finding]:
    """Look for all in the data that distorts this estimator's network."""
    declared = estimator.capabilities(len(recording.ch_names))
    yield from check_quality(recording, declared.latent)
    if estimator.picks is None:
        yield from check_other_inputs(recording.sources, recording.ch_names)
    if declared.lagged_regression:
        yield from check_sampling_rate(declared.order, recording.sfreq)
    if one_state:
        yield from check_states(recording)


def supplies(estimator: object, method: str) -> bool:
    """Return whether the estimator's class has written an optional method."""
    default = getattr(BaseVAR, method)
    return getattr(type(estimator), method, default) is not default


def provenance(estimator: BaseVAR, recording: Recording) -> tuple[object, ...]:
    """Return all that a fit depends on: its parameters, channels and samples."""
    reading = "picks", "sfreq", "ch_names"
    given = {k: v for k, v in estimator.get_params(False).items() if k not in reading}
    digest = hashlib.sha256(repr([*map(len, recording.segments)]).encode())
    for chunk in read_chunks(recording, 0):
        digest.update(chunk.tobytes())
    return hash_settings(given), recording.ch_names, recording.sfreq, digest.digest()


@contextmanager
def new_fit(estimator: Any) -> Iterator[None]:
    """Delete any earlier fit, set the log level, and keep the block's findings."""
    for name in [name for name in vars(estimator) if name.endswith("_")]:
        delattr(estimator, name)
    with log_level(estimator.verbose), warn_once() as findings:
        yield
    estimator.findings_ = findings


def remember_input(estimator: BaseEstimator, recording: Recording) -> None:
    """Note all the channels of the input, picked or not, as scikit-learn does."""
    estimator._input_names = recording.input_names
    estimator._known_bads = marked_bad(recording.sources)
    estimator.n_features_in_ = len(recording.input_names)
    if recording.sources[0].ch_names is not None:
        estimator.feature_names_in_ = np.array(recording.input_names, dtype=object)


def as_model(fitted: Fitted) -> VARModel:
    """Return the model of a fitted estimator, or the model that was given."""
    if isinstance(fitted, VARModel):
        return fitted
    check_is_fitted(fitted, "model_")
    return fitted.model_


def match_data(fitted: Fitted, X: Data) -> Recording:
    """Open further data on the channels of a fitted estimator or a model."""
    model = as_model(fitted)._of_channels()
    return match_input(fitted, X, model.ch_names, model.sfreq)


def match_input(
    fitted: object, X: Data, ch_names: Names, sfreq: float | None
) -> Recording:
    """Open further data on these channels; arrays are matched to the fitted input."""
    recording = match_recording(
        X,
        ch_names,
        sfreq=sfreq,
        input_names=getattr(fitted, "_input_names", ch_names),
        owner=type(fitted).__name__,
    )
    warn_of_projectors(recording.sources, ch_names)
    warn_of_new_bads(recording.sources, ch_names, getattr(fitted, "_known_bads", ()))
    return recording
