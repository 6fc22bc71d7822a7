"""How adapters, statistics and diagnostics drive an estimator, whatever its class."""

from typing import Any

from sklearn.base import clone

from .._data.recording import Recording
from .._data.regions import label_each
from .._model.regional import component_groups
from .._model.request import Request, make_requests
from .._model.var_model import VARModel
from .._utils.types import Groups, Methods
from .base import BaseVAR, Fitted, as_model
from .capabilities import Capabilities
from .group_lasso import GroupLassoVAR
from .predictions import Predictions, predict_from_lags


def prepare_estimator(estimator: BaseVAR | None, **overrides: object) -> BaseVAR:
    """Return a fresh, checked estimator, with those overrides that are not None."""
    if estimator is not None and not isinstance(estimator, BaseVAR):
        raise TypeError(
            "estimator must be a VAR estimator, such as GroupLassoVAR() or another "
            f"subclass of BaseVAR; got {estimator!r}."
        )
    fresh = GroupLassoVAR() if estimator is None else clone(estimator)
    fresh.set_params(**{k: v for k, v in overrides.items() if v is not None})
    fresh._check_parameters()
    return fresh


def plan_requests(
    estimator: BaseVAR, recording: Recording, method: Methods, **options: Any
) -> list[Request]:
    """Check the arguments of the estimator's ``connectivity`` before the fit."""
    names = recording.ch_names
    estimator._check_channels(names)
    offer = estimator.capabilities(len(names))
    return make_requests(
        method, names, recording.sfreq, offer.measures, offer.regions, **options
    )


def fit_clone(estimator: BaseVAR, recording: Recording) -> BaseVAR:
    """Fit a clone of a prepared estimator; the caller checks quality and stability."""
    fitted = clone(estimator)
    fitted._fit_recording(recording)
    return fitted


def capabilities_of(fitted: Fitted) -> Capabilities:
    """Return what an estimator declares. A bare model may come from least squares."""
    if isinstance(fitted, VARModel):
        return Capabilities(order=fitted.order, shrinks=False)
    return fitted.capabilities(len(fitted.ch_names_))


def modelled_signals(fitted: Fitted, recording: Recording) -> tuple[Fitted, Recording]:
    """Return the fit to components and their samples, or else the arguments."""
    if (found := fitted._components()) is None:
        return fitted, recording
    inner, loadings = found
    return inner, recording.project(loadings, as_model(inner).ch_names)


def reduce_to_components(
    estimator: BaseVAR, recording: Recording, groups: Groups
) -> tuple[BaseVAR, Recording, Groups]:
    """Return the estimator, signals and groups of a fit to regional components."""
    fitted = fit_clone(estimator, recording)
    if (found := fitted._components()) is None:
        return estimator, recording, groups
    inner, loadings = found
    regions = capabilities_of(fitted).regions
    own = list(
        label_each(
            recording.ch_names if regions is None else regions, recording.ch_names
        ).values()
    )
    signals = recording.project(loadings, inner.ch_names_)
    return inner, signals, component_groups(loadings, own, groups)


def predictions(fitted: Fitted, recording: Recording) -> Predictions:
    """Predict as the estimator does, which for some is more than its model holds."""
    if isinstance(fitted, VARModel):
        return predict_from_lags(fitted, recording)
    return fitted._predict_chunks(recording)
