"""The estimators by the names that ``--estimator`` takes. None is imported here."""

from inspect import signature
from pkgutil import resolve_name
from typing import Any, NamedTuple


class Choice(NamedTuple):
    """Which class a name stands for. All else is asked of the estimator."""

    class_name: str  # in sklearn_mvar
    help: str
    class_with_prior: str | None = None  # if that is another one
    on_components: bool = False  # whether RegionalPCAVAR goes around it

    def takes(self, parameter: str) -> bool:
        """Return whether the estimator has this parameter."""
        return parameter in signature(self._class(with_prior=True)).parameters

    def make(self, regions: object = None, labels: object = None, **given: Any) -> Any:
        """Return the estimator, with those of the parameters that it has.

        ``regions`` are those of the channels, and ``labels`` those of the sources.
        """
        given["regions"] = labels
        given = {k: v for k, v in given.items() if v is not None and self.takes(k)}
        estimator = self._class(with_prior="prior" in given)(**given)
        if self.on_components:
            around = resolve_name("sklearn_mvar:RegionalPCAVAR")
            estimator = around(estimator.order, regions=regions, estimator=estimator)
        return estimator.set_params(picks="all")

    def _class(self, with_prior: bool) -> Any:
        name = with_prior and self.class_with_prior or self.class_name
        return resolve_name(f"sklearn_mvar:{name}")


_LASSO = Choice("GroupLassoVAR", "the group lasso; default", "WeightedGroupLassoVAR")
_BAYES = Choice("EmpiricalBayesVAR", "strengths with intervals")
_LEAST_SQUARES = Choice("LeastSquaresVAR", "for long data")
ESTIMATORS = {
    "lasso": _LASSO,
    "source": Choice("SourceVAR", "locates the sources first; best for real heads"),
    "latent": Choice("LatentVAR", "one source behind each channel"),
    "ridge": Choice("RidgeVAR", "shrinks all edges"),
    "least-squares": _LEAST_SQUARES,
    "pca": _LEAST_SQUARES._replace(
        help="least squares on each region's principal components", on_components=True
    ),
    "pca-lasso": _LASSO._replace(help="the lasso on those", on_components=True),
    "pca-bayes": _BAYES._replace(help="bayes on those", on_components=True),
    "bayes": _BAYES,
    "block": Choice("StochasticBlockVAR", "the Bayesian block model"),
    "time-varying": Choice("TimeVaryingVAR", "with --window"),
}


def estimators_with(parameter: str) -> str:
    """Name the estimators that have a parameter, for a message."""
    return " or ".join(k for k, one in ESTIMATORS.items() if one.takes(parameter))
