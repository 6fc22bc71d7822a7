"""The one table of estimators, by the names that ``--estimator`` takes."""

from typing import NamedTuple


class Choice(NamedTuple):
    """What the pipeline needs to know of an estimator before it loads any."""

    class_name: str  # in sklearn_mvar
    help: str
    fitted_by: str  # for the methods paragraph
    options: tuple[str, ...] = ()  # which it takes of alpha, prior and draws
    class_with_prior: str | None = None  # if that is another one
    prior_source: str = ""
    fixed_order: int | None = None
    on_components: bool = False  # whether RegionalPCAVAR goes around it
    has_posterior: bool = False
    has_tests: bool = True
    time_varying: bool = False
    latent: bool = False


_LASSO = Choice(
    "GroupLassoVAR",
    "the group lasso; default",
    "by the group lasso (Yuan and Lin 2006; Endemann et al. 2022)",
    ("alpha", "prior"),
    class_with_prior="WeightedGroupLassoVAR",
    prior_source=" (Nagle et al. 2023)",
)
_BAYES = Choice(
    "EmpiricalBayesVAR",
    "strengths with intervals",
    "by empirical Bayes, with a mixture prior on each connection",
    ("prior",),
    has_posterior=True,
)
_LEAST_SQUARES = Choice("LeastSquaresVAR", "for long data", "by least squares")
ESTIMATORS = {
    "lasso": _LASSO,
    "latent": Choice(
        "LatentVAR",
        "the sources behind the electrodes; best for claims of edges",
        "to the sources behind the channels, together with leakage, any common "
        "reference, sensor noise and any hidden drivers that were detected, by "
        "Whittle's likelihood (Whittle 1953) under priors learnt from the data",
        has_posterior=True,
        latent=True,
    ),
    "ridge": Choice("RidgeVAR", "shrinks all edges", "by ridge regression", ("alpha",)),
    "least-squares": _LEAST_SQUARES,
    "pca": _LEAST_SQUARES._replace(
        help="least squares on each region's principal components", on_components=True
    ),
    "pca-lasso": _LASSO._replace(help="the lasso on those", on_components=True),
    "pca-bayes": _BAYES._replace(help="bayes on those", on_components=True),
    "bayes": _BAYES,
    "block": Choice(
        "StochasticBlockVAR",
        "the Bayesian block model",
        "as a Bayesian state-space block model (Li et al. 2021)",
        ("draws",),
        fixed_order=1,
        has_tests=False,
    ),
    "time-varying": Choice(
        "TimeVaryingVAR",
        "with --window",
        "by empirical Bayes, each window as a deviation from the pooled model",
        has_posterior=True,
        time_varying=True,
    ),
}


def estimators_with(option: str) -> str:
    """Name the estimators that take an option, for a message."""
    return " or ".join(k for k, one in ESTIMATORS.items() if option in one.options)
