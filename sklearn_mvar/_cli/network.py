"""From the options to an estimator, and on to the network."""

import sys
from argparse import Namespace
from typing import Any

import mne
import pandas as pd

from .._connectivity.sliding import sliding_connectivity
from .._connectivity.var import open_for, plan_requests
from .._estimators.base import BaseVAR
from .._estimators.group_lasso import GroupLassoVAR
from .._estimators.least_squares import LeastSquaresVAR
from .._estimators.regional_pca import RegionalPCAVAR
from .._estimators.ridge import RidgeVAR
from .._estimators.stochastic_block import StochasticBlockVAR
from .._estimators.weighted_group_lasso import WeightedGroupLassoVAR


def make_estimator(
    args: Namespace, regions: dict[str, str] | None, prior: pd.DataFrame | None
) -> BaseVAR:
    """Return the estimator for data whose channels have been chosen already."""
    estimator: BaseVAR
    # With windows, the cores go to the windows.
    n_jobs = None if args.window and args.n_jobs else args.n_jobs
    if args.estimator == "block":
        estimator = StochasticBlockVAR(random_state=args.seed, n_jobs=n_jobs)
        if args.draws:
            estimator.set_params(n_draws=args.draws)
    elif args.estimator == "ridge":
        estimator = RidgeVAR(args.order, alpha=args.alpha or "cv")
    elif "lasso" in args.estimator:
        options: dict[str, Any] = {"alpha": args.alpha or "cv", "n_jobs": n_jobs}
        if prior is None:
            estimator = GroupLassoVAR(args.order, **options)
        else:
            estimator = WeightedGroupLassoVAR(args.order, prior=prior, **options)
    else:
        estimator = LeastSquaresVAR(args.order)
    if args.estimator.startswith("pca"):
        estimator = RegionalPCAVAR(args.order, regions=regions, estimator=estimator)
    # Progress bars belong to MNE's "info" level, and to terminals.
    verbose = "info" if sys.stderr.isatty() else None
    return estimator.set_params(picks="all", verbose=verbose)


def estimate(
    estimator: BaseVAR, raw: mne.io.BaseRaw, request: dict[str, Any], args: Namespace
) -> Any:
    """Return the network; without windows, ``estimator`` is left fitted."""
    if not args.window:
        # A band above Nyquist is better found before the fit than after it.
        plan_requests(estimator, open_for(estimator, raw), **request)
        return estimator.fit(raw).connectivity(**request)
    con = sliding_connectivity(
        raw,
        window=args.window,
        step=args.step,
        estimator=estimator,
        n_jobs=args.n_jobs,
        **request,
    )
    if args.crop:  # times count from the start of the file, as --crop does
        con.xarray["times"] = con.xarray["times"] + args.crop[0]
    return con
