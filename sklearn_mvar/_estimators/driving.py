"""How adapters, statistics and diagnostics drive an estimator, whatever its class."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from .._data.recording import Recording
from .._data.trials import TimeAxis
from .._model.description import Description
from .._model.regional import component_groups
from .._model.request import Request, make_requests
from .._model.var_model import VARModel
from .._utils.findings import (
    Finding,
    collect_findings,
    distinct,
    other_warnings,
    warn,
    warn_of,
)
from .._utils.types import Array, Groups, Methods
from ..exceptions import SettingWarning
from .base import BaseVAR, Fitted, as_model, provenance, supplies
from .capabilities import Capabilities
from .predictions import Predictions, predict_from_lags

# Why an estimator is refused that does not declare what a consumer requires
_REFUSALS = {
    "lagged_regression": "whose connections are not lagged regressions between "
    "channels. Pass GroupLassoVAR",
    "time_varying": "which has a model for each window. Pass EmpiricalBayesVAR, or "
    "its own pooled_",
}


def require(who: str, estimator: Any, **needed: bool) -> None:
    """Refuse an estimator whose capabilities are not those that ``who`` needs."""
    declared = capabilities_of(estimator)
    for name, value in needed.items():
        if getattr(declared, name) != value:
            kind, reason = type(estimator).__name__, _REFUSALS[name]
            raise TypeError(f"{who} does not support {kind}, {reason}.")


def plan_requests(
    estimator: Any, recording: Recording, method: Methods, **options: Any
) -> list[Request]:
    """Check the arguments of the estimator's ``connectivity`` before the fit."""
    names = recording.ch_names
    estimator._check_channels(names)
    offer = estimator.capabilities(len(names))
    names = offer.nodes or names
    return make_requests(
        method, names, recording.sfreq, offer.measures, offer.regions, **options
    )


def fit_clone(
    estimator: Any, recording: Recording, axis: TimeAxis | None = None
) -> Any:
    """Fit a clone of a prepared estimator; the caller checks quality and stability.

    Only a time-varying estimator takes the ``axis`` of the recording.
    """
    fitted = clone(estimator)
    # An estimator from outside may speak through ``warnings.warn``.
    listening = other_warnings(brief=True) if _is_users(fitted) else nullcontext()
    with collect_findings() as findings, listening:
        fitted._fit_recording(*([recording] if axis is None else [recording, axis]))
    fitted.findings_ = distinct(findings)
    warn_of(fitted.findings_)
    return fitted


def networks_of(fitted: BaseVAR, request: Request) -> Array:
    """Return the network of a fit that ``plan_requests`` was asked for."""
    return fitted._networks([request])[0]


def _is_users(estimator: Any) -> bool:
    parts = estimator, *estimator.get_params().values()
    modules = (type(part).__module__ for part in parts if isinstance(part, BaseVAR))
    return not all(module.startswith(__package__) for module in modules)


def fitted_to(given: BaseVAR, fresh: BaseVAR, recording: Recording) -> BaseVAR:
    """Return ``given`` if it is the fit of ``fresh`` to this data, or else fit anew."""
    known = getattr(given, "_provenance_", None)
    if known is not None and known == provenance(fresh, recording):
        return given
    return fit_clone(fresh, recording)


def tests_itself(estimator: BaseVAR, method: str) -> bool:
    """Return whether it has this optional method; warn if it should have."""
    if supplies(estimator, method):
        return True
    _warn_if_latent(estimator, method)
    return False


def _warn_if_latent(estimator: BaseVAR, lacking: str) -> None:
    if capabilities_of(estimator).latent:
        warn(
            SettingWarning,
            f"{type(estimator).__name__} declares latent=True but has no {lacking}, so "
            "the channels are tested, and not its sources.",
            f"Give it {lacking}, or declare latent=False.",
        )


def unmixed_signals(
    estimator: BaseVAR, recording: Recording, training: Callable[[], Recording]
) -> Recording:
    """Return the sources of a latent estimator fitted to ``training``, or the data."""
    if capabilities_of(estimator).latent:
        fitted = fit_clone(estimator, training())
        if hasattr(fitted, "filters_"):
            return recording.project(fitted.filters_, fitted.model_.ch_names)
        if hasattr(fitted, "mixing_"):
            return recording.project(np.linalg.pinv(fitted.mixing_), recording.ch_names)
        _warn_if_latent(estimator, "mixing_")
    return recording


def findings_of(fitted: object) -> list[Finding]:
    """Return what a fit has found; nothing for a bare model or an old pickle."""
    return getattr(fitted, "findings_", [])


def description_of(fitted: Any) -> Description:
    """Return what an estimator, or a bare model, says of itself."""
    return fitted._describe() if isinstance(fitted, VARModel) else fitted.describe()


def channel_model(fitted: Fitted) -> VARModel:
    """Return the model that predicts the channels, also if the fit is of sources."""
    return as_model(fitted)._of_channels()


def capabilities_of(estimator: Any) -> Capabilities:
    """Return what an estimator declares, for any channels that it was fitted to.

    A bare model does not say how it was fitted, so it counts as unpenalised.
    """
    if isinstance(estimator, VARModel):
        latent = estimator._of_channels() is not estimator
        return Capabilities(order=estimator.order, shrinks=False, latent=latent)
    return estimator.capabilities(len(getattr(estimator, "ch_names_", [None])))


def modelled_signals(fitted: Fitted, recording: Recording) -> tuple[Fitted, Recording]:
    """Return the fit to components and their samples, or else the arguments."""
    if (found := fitted._components()) is None:
        return fitted, recording
    inner, loadings = found
    return inner, recording.project(loadings, as_model(inner).ch_names)


class TestedSignals(NamedTuple):
    """The signals whose edges a test is about: channels, or regional components."""

    estimator: BaseVAR  # that of these signals
    recording: Recording
    groups: Groups | None  # the signals of each node
    loadings: Array  # (n_signals, n_channels)


def choose_signals(
    estimator: BaseVAR, recording: Recording, groups: Groups | None
) -> TestedSignals:
    """Return an estimator's regional components if nodes are groups; else channels."""
    n_channels = len(recording.ch_names)
    if groups is not None and estimator.capabilities(n_channels).regions is not None:
        fitted: Any = fit_clone(estimator, recording)
        if fitted._components() is not None:
            inner, loadings = fitted._components()
            own = fitted._fitted_regions(recording.ch_names)
            signals = recording.project(loadings, inner.ch_names_)
            groups = component_groups(loadings, own, groups)
            return TestedSignals(inner, signals, groups, loadings)
    return TestedSignals(estimator, recording, groups, np.eye(n_channels))


def predictions(fitted: Fitted, recording: Recording) -> Predictions:
    """Predict as the estimator does, which for some is more than its model holds."""
    if isinstance(fitted, VARModel):
        return predict_from_lags(fitted, recording)
    return fitted._predict_chunks(recording)
