"""From the options to an estimator, and on to the network."""

import sys
from argparse import Namespace
from typing import Any

import mne
import pandas as pd

import sklearn_mvar as mvar

from .._connectivity.var import open_for, plan_requests
from .._estimators.base import BaseVAR


def make_estimator(
    args: Namespace, regions: dict[str, str] | None, prior: pd.DataFrame | None
) -> BaseVAR:
    """Return the estimator for data whose channels have been chosen already."""
    estimator: BaseVAR
    # With windows, the cores go to the windows.
    n_jobs = None if args.window and args.n_jobs else args.n_jobs
    if args.estimator == "block":
        estimator = mvar.StochasticBlockVAR(random_state=args.seed, n_jobs=n_jobs)
        if args.draws:
            estimator.set_params(n_draws=args.draws)
    elif args.estimator == "ridge":
        estimator = mvar.RidgeVAR(args.order, alpha=args.alpha or "cv")
    elif "lasso" in args.estimator:
        options = {"alpha": args.alpha or "cv", "n_jobs": n_jobs}
        if prior is None:
            estimator = mvar.GroupLassoVAR(args.order, **options)
        else:
            estimator = mvar.WeightedGroupLassoVAR(args.order, prior=prior, **options)
    else:
        estimator = mvar.LeastSquaresVAR(args.order)
    if args.estimator.startswith("pca"):
        estimator = mvar.RegionalPCAVAR(
            args.order, regions=regions, estimator=estimator
        )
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
    con = mvar.sliding_connectivity(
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
