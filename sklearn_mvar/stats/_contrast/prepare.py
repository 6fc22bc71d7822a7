"""From a user's estimator and recordings to the fits that are compared."""

from dataclasses import replace

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from ..._data.recording import Recording
from ..._data.sources import is_collection
from ..._estimators.base import BaseVAR
from ..._estimators.driving import fit_clone, plan_requests, reduce_to_components
from ..._model.request import Request
from ..._utils.errors import prefix_errors
from ..._utils.messages import warn
from ..._utils.threads import single_threaded_blas
from ..._utils.types import Array, Data
from ...exceptions import AmbiguousInputWarning, UnderdeterminedWarning
from .conditions import Condition
from .influence import Fit, missing_rows, penalty_matrix


def apply_pipeline(
    estimator: BaseVAR | Pipeline | None, a: Data, b: Data
) -> tuple[BaseVAR | None, Data, Data]:
    """Fit a pipeline's transformers to both conditions; return its last step."""
    if not isinstance(estimator, Pipeline):
        return estimator, a, b
    for _, step in estimator.steps[:-1]:
        both = [item for x in (a, b) for item in (x if is_collection(x) else [x])]
        fitted = clone(step).fit(both)
        a, b = fitted.transform(a), fitted.transform(b)
    return estimator[-1], a, b


def check_estimator(estimator: BaseVAR, request: Request, n_channels: int) -> int:
    """Return the order, or refuse what has no edges to compare."""
    declared = estimator.capabilities(n_channels)
    if not declared.lagged_regression:
        raise TypeError(
            f"contrast_test does not support {type(estimator).__name__}, whose "
            "connections are not lagged regressions. Pass GroupLassoVAR."
        )
    if len(request.names) < 2:
        raise ValueError(
            "An edge needs two channels or regions, but there is only one."
        )
    return declared.order


def choose_signals(
    estimator: BaseVAR, recordings: list[Recording], request: Request
) -> tuple[BaseVAR, list[Recording], Request]:
    """Replace the channels by any regional components of both conditions together."""
    if estimator.capabilities(len(recordings[0].ch_names)).regions is None:
        return estimator, recordings, request
    both = _join(recordings)
    if request.groups is None or not request.measure.blockwise:
        # This refuses the measure if any component is dropped.
        plan_requests(fit_clone(estimator, both), both, request.method)
        return estimator, recordings, request
    inner, signals, groups = reduce_to_components(estimator, both, request.groups)
    split = len(recordings[0].segments)
    parts = signals.segments[:split], signals.segments[split:]
    sides = [replace(signals, segments=part) for part in parts]
    return inner, sides, replace(request, groups=groups)


def measure_conditions(
    recordings: list[Recording], order: int, bounds: list[Array], unit_free: bool
) -> list[Condition]:
    """Accumulate both; each keeps its own scale if the measure ignores gains."""
    conditions = []
    for name, recording, own in zip("ab", recordings, bounds, strict=True):
        with prefix_errors(f"Condition {name}: "):
            conditions.append(Condition.of(recording, order, own))
    return conditions if unit_free else _on_one_scale(conditions)


def fit_conditions(estimator: BaseVAR, conditions: list[Condition]) -> list[Fit]:
    """Return the fit to the first, to the second, and to both together."""
    moments = conditions[0].moments
    centre = np.zeros((moments.n_channels * moments.order, moments.n_channels))
    if missing := missing_rows(conditions):
        warn(
            f"Short data: the shorter condition lacks {missing:,} samples for an "
            "unpenalised fit. The test holds its level, but has little power, and the "
            "differences and their intervals are shrunk towards zero. Use more data, "
            "fewer channels, a lower order or RegionalPCAVAR.",
            UnderdeterminedWarning,
        )
    nullity = [condition.null_space.shape[1] for condition in conditions]
    if nullity[0] != nullity[1]:
        ranks = [moments.n_channels - count for count in nullity]
        warn(
            f"The conditions were prepared differently: a has rank {ranks[0]} and b "
            f"{ranks[1]}, as after an average reference, ICA or interpolation of only "
            "one. That alone changes many edges. Prepare both in the same way.",
            AmbiguousInputWarning,
        )
    dependent = any(nullity)
    if missing or dependent:
        # Scales of their own would hide from the estimator that the rank is lost.
        sides = _on_one_scale(conditions) if dependent else conditions
        both = _join([side.standardised() for side in sides])
        coef = fit_clone(estimator, both).coef_
        centre = coef.transpose(2, 0, 1).reshape(centre.shape)
    penalty = penalty_matrix(conditions)
    with single_threaded_blas():
        parts = conditions[:1], conditions[1:], conditions
        return [Fit.of(part, penalty, centre) for part in parts]


def _on_one_scale(conditions: list[Condition]) -> list[Condition]:
    scale = np.sqrt(conditions[0].scale * conditions[1].scale)
    return [replace(condition, scale=scale) for condition in conditions]


def _join(recordings: list[Recording]) -> Recording:
    first, second = recordings
    return Recording(first.segments + second.segments, first.ch_names, first.sfreq)
