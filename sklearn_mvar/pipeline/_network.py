"""From the settings to an estimator, and on to the network."""

import sys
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
from .._estimators.weighted_group_lasso import WeightedGroupLassoVAR
from .._model.containers import Container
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
    elif "bayes" in settings.estimator:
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


def estimate(
    estimator: BaseVAR, raw: mne.io.BaseRaw, request: dict[str, Any], settings: Settings
) -> Container:
    """Return the network; without windows, ``estimator`` is left fitted."""
    if not settings.window:
        # A band above Nyquist is better found before the fit than after it.
        plan_requests(estimator, open_for(estimator, raw), **request)
        return estimator.fit(raw).connectivity(**request)
    con: Any = sliding_connectivity(
        raw,
        window=settings.window,
        step=settings.step,
        estimator=estimator,
        n_jobs=settings.n_jobs,
        **request,
    )
    if settings.crop:  # times count from the start of the file, as --crop does
        con.xarray["times"] = con.xarray["times"] + settings.crop[0]
    return con
