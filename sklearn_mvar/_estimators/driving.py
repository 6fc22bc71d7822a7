"""How adapters, statistics and diagnostics drive an estimator, whatever its class."""

from typing import Any

import numpy as np
from sklearn.base import clone

from .._data.recording import Recording
from .._data.trials import TimeAxis
from .._model.regional import component_groups
from .._model.request import Request, make_requests
from .._model.var_model import VARModel
from .._utils.types import Array, Groups, Methods
from .base import BaseVAR, Fitted, as_model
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
    return make_requests(
        method, names, recording.sfreq, offer.measures, offer.regions, **options
    )


def fit_clone(
    estimator: Any, recording: Recording, axis: TimeAxis | None = None
) -> Any:
    """Fit a clone of a prepared estimator; the caller checks quality and stability.

    Only one that is time-varying takes the ``axis`` of the recording.
    """
    fitted = clone(estimator)
    fitted._fit_recording(*([recording] if axis is None else [recording, axis]))
    return fitted


def capabilities_of(estimator: Any) -> Capabilities:
    """Return what an estimator declares, for any channels that it was fitted to.

    A bare model may come from least squares.
    """
    if isinstance(estimator, VARModel):
        return Capabilities(order=estimator.order, shrinks=False)
    return estimator.capabilities(len(getattr(estimator, "ch_names_", [None])))


def modelled_signals(fitted: Fitted, recording: Recording) -> tuple[Fitted, Recording]:
    """Return the fit to components and their samples, or else the arguments."""
    if (found := fitted._components()) is None:
        return fitted, recording
    inner, loadings = found
    return inner, recording.project(loadings, as_model(inner).ch_names)


def reduce_to_components(
    estimator: BaseVAR, recording: Recording, groups: Groups
) -> tuple[BaseVAR, Recording, Groups, Array]:
    """Return the estimator, signals, groups and loadings of regional components."""
    fitted = fit_clone(estimator, recording)
    if (found := fitted._components()) is None:
        return estimator, recording, groups, np.eye(len(recording.ch_names))
    inner, loadings = found
    own = fitted._fitted_regions(recording.ch_names)
    signals = recording.project(loadings, inner.ch_names_)
    return inner, signals, component_groups(loadings, own, groups), loadings


def predictions(fitted: Fitted, recording: Recording) -> Predictions:
    """Predict as the estimator does, which for some is more than its model holds."""
    if isinstance(fitted, VARModel):
        return predict_from_lags(fitted, recording)
    return fitted._predict_chunks(recording)
