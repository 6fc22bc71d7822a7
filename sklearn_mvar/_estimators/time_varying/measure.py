"""The networks of the windows, and their intervals."""

from contextlib import closing
from functools import partial
from typing import cast

import numpy as np

from ..._model.bayesian import BayesianModel
from ..._model.departure import Departure
from ..._model.request import Request
from ..._model.var_model import VARModel, is_stable
from ..._model.windows import Trouble, WindowResult, gather_windows
from ..._utils.errors import restate
from ..._utils.parallel import parallel_map
from ..._utils.types import Array
from ...exceptions import UnstableModelWarning
from .course import Course


def measure_window(
    pooled: VARModel,
    centre: Array,
    requests: list[Request],
    departure: Departure | None,
) -> WindowResult:
    """Return the measures of a window's mean coefficients."""
    if departure is None:
        return WindowResult(0)
    result, model = WindowResult(departure.n_rows), departure.model(pooled, centre)
    for request in requests:
        if request.measure.needs_stability and not is_stable(model):
            outcome = f"Unstable model ({request.method} is NaN)"
            result.troubles.append(Trouble(outcome, "", UnstableModelWarning))
            continue
        try:
            result.networks[request.method] = model._network(request)
        except ValueError as error:
            result.errors[request.method] = restate(error)
    result.report_errors()
    return result


def bound_window(
    pooled: BayesianModel,
    centre: Array,
    request: Request,
    level: float,
    departure: Departure,
) -> Array:
    """Return the lower and the upper bound of a window's measure, stacked."""
    return departure.with_posterior(pooled, centre)._interval(request, level)


def measure_course(
    course: Course, requests: list[Request], times: Array, n_jobs: int | None
) -> list[Array]:
    """Return each request's networks, with the windows on the last axis.

    The measures of mean coefficients are too low. The windows are therefore raised by
    what the pooled model's are, so that a steady network agrees with that model.
    """
    pooled = course.pooled.estimator.model_
    mean = VARModel(
        pooled.coef, pooled.noise_cov, sfreq=pooled.sfreq, ch_names=pooled.ch_names
    )
    floors = [pooled._network(request) - mean._network(request) for request in requests]
    results = parallel_map(
        partial(measure_window, mean, course.pooled.centre, requests),
        zip(course.departures),
        n_tasks=len(times),
        n_jobs=n_jobs,
        description="Networks",
    )
    with closing(results):
        arrays = gather_windows(results, requests, times)[0]
    for request, values, floor in zip(requests, arrays, floors, strict=True):
        values += floor[..., np.newaxis]
        values.clip(0, request.measure.maximum, out=values)
    return arrays


def bound_course(
    course: Course, request: Request, values: Array, level: float, n_jobs: int | None
) -> Array:
    """Return bounds, [bound, ..., window], between which ``values`` always lie."""
    bounds = np.array([values, values])
    known = np.flatnonzero(~np.isnan(values).all(axis=tuple(range(values.ndim - 1))))
    pooled = cast(BayesianModel, course.pooled.estimator.model_)
    results = parallel_map(
        partial(bound_window, pooled, course.pooled.centre, request, level),
        ((course.departures[index],) for index in known),
        n_tasks=len(known),
        n_jobs=n_jobs,
        description="Intervals",
    )
    with closing(results):
        for index, (low, high) in zip(known, results, strict=True):
            bounds[0, ..., index] = np.minimum(low, values[..., index])
            bounds[1, ..., index] = np.maximum(high, values[..., index])
    return bounds
