"""From the settings to an estimator, and on to the network and its test."""

import sys
from dataclasses import dataclass, replace
from typing import Any

import mne
import pandas as pd

from .._connectivity.sliding import sliding_connectivity
from .._estimators.base import BaseVAR, open_for
from .._estimators.driving import plan_requests
from .._estimators.empirical_bayes import EmpiricalBayesVAR
from .._estimators.group_lasso import GroupLassoVAR
from .._estimators.least_squares import LeastSquaresVAR
from .._estimators.regional_pca import RegionalPCAVAR
from .._estimators.ridge import RidgeVAR
from .._estimators.stochastic_block import StochasticBlockVAR
from .._estimators.time_varying.estimator import TimeVaryingVAR
from .._estimators.weighted_group_lasso import WeightedGroupLassoVAR
from .._measures.table import MEASURES
from .._model.containers import Container, Interval
from .._model.var_model import VARModel
from .._utils.caught import collect_warnings
from ..stats._edge.result import EdgeTestResult
from ..stats._edge.test import edge_test
from ._notes import Notes, describe_error
from ._settings import Settings


def make_estimator(
    settings: Settings, regions: dict[str, str] | None, prior: pd.DataFrame | None
) -> BaseVAR:
    """Return the estimator for data whose channels have been chosen already."""
    estimator: BaseVAR
    # With windows, the cores go to the windows.
    n_jobs = None if settings.window and settings.n_jobs else settings.n_jobs
    if settings.estimator == "block":
        estimator = StochasticBlockVAR(random_state=settings.seed, n_jobs=n_jobs)
        if settings.draws:
            estimator.set_params(n_draws=settings.draws)
    elif settings.estimator == "ridge":
        estimator = RidgeVAR(settings.order, alpha=settings.alpha or "cv")
    elif settings.estimator.endswith(("bayes", "time-varying")):
        estimator = EmpiricalBayesVAR(settings.order, prior=prior, n_jobs=n_jobs)
    elif "lasso" in settings.estimator:
        options: dict[str, Any] = {"alpha": settings.alpha or "cv", "n_jobs": n_jobs}
        if prior is None:
            estimator = GroupLassoVAR(settings.order, **options)
        else:
            estimator = WeightedGroupLassoVAR(settings.order, prior=prior, **options)
    else:
        estimator = LeastSquaresVAR(settings.order)
    if settings.is_pca:
        estimator = RegionalPCAVAR(settings.order, regions=regions, estimator=estimator)
    # Progress bars belong to MNE's "info" level, and to terminals.
    verbose = "info" if sys.stderr.isatty() else None
    return estimator.set_params(picks="all", verbose=verbose)


@dataclass(frozen=True)
class Fit:
    """A network, with what else the estimator gives."""

    con: Container
    interval: Interval | None = None
    estimator: BaseVAR | None = None  # fitted; None for windows
    model: VARModel | None = None  # None for windows that share none


def estimate(
    estimator: BaseVAR, raw: mne.io.BaseRaw, request: dict[str, Any], settings: Settings
) -> Fit:
    """Fit the whole recording, or its windows."""
    # A band above Nyquist is better found before the fit than after it.
    plan_requests(estimator, open_for(estimator, raw), **request)
    if not settings.window:
        fit = _measure(estimator.fit(raw), request, settings)
        return replace(fit, estimator=estimator, model=estimator.model_)
    windows: dict[str, Any] = {
        "window": settings.window,
        "step": settings.step,
        "n_jobs": settings.n_jobs,
    }
    if settings.estimator == "time-varying":
        varying = TimeVaryingVAR(settings.order, picks="all", **windows)
        varying.set_params(verbose=estimator.verbose).fit(raw)
        fit = replace(
            _measure(varying, request, settings), model=varying.pooled_.model_
        )
    else:
        con: Any = sliding_connectivity(raw, estimator=estimator, **windows, **request)
        fit = Fit(con)
    if settings.crop:
        for con in fit.con, *(fit.interval or ()):
            _delay(con, settings.crop[0])
    return fit


def _measure(fitted: Any, request: dict[str, Any], settings: Settings) -> Fit:
    con = fitted.connectivity(**request)
    return Fit(
        con, fitted.connectivity_interval(**request) if settings.has_intervals else None
    )


def _delay(con: Container, seconds: float) -> None:
    """Count the times from the start of the file, as ``--crop`` does."""
    con.xarray["times"] = con.xarray["times"] + seconds
    if "annotation_onset" in con.attrs:
        con.attrs["annotation_onset"] = [
            t + seconds for t in con.attrs["annotation_onset"]
        ]


def prove_edges(
    estimator: BaseVAR,
    raw: mne.io.BaseRaw,
    request: dict[str, Any],
    settings: Settings,
    notes: Notes,
) -> EdgeTestResult | str:
    """Return the robust test, or else why there is none."""
    obstacles = {
        "The tests were turned off with --no-tests.": settings.no_tests,
        "Windows are not tested. Test one with --crop.": settings.window,
        "The block model's edges have no test.": settings.estimator == "block",
        "Only directed edges are tested.": not MEASURES[settings.measure].directed,
    }
    if reason := next((text for text, found in obstacles.items() if found), None):
        return reason
    try:
        with collect_warnings() as caught:
            nodes = {"regions": request["regions"], "bands": request["bands"]}
            edges = edge_test(estimator, raw, robust=True, **nodes)
    except (ValueError, MemoryError) as error:  # the network is still of use
        notes.add(f"The edges were not tested. {(reason := describe_error(error))}")
        return reason
    notes.warn_of_the_rest(caught)
    return edges
