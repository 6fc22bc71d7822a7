"""A network from a recording in one call."""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike
from sklearn.base import clone

from .._estimators.base import BaseVAR
from .._estimators.group_lasso import GroupLassoVAR


def prepare_estimator(estimator: BaseVAR | None, **overrides: Any) -> BaseVAR:
    """Return a fresh, checked estimator, with those overrides that are not None."""
    if estimator is not None and not isinstance(estimator, BaseVAR):
        raise TypeError(
            "estimator must be a VAR estimator of sklearn_mvar, such as "
            f"GroupLassoVAR(); got {estimator!r}."
        )
    fresh = GroupLassoVAR() if estimator is None else clone(estimator)
    fresh.set_params(**{k: v for k, v in overrides.items() if v is not None})
    fresh._check_parameters()
    return fresh


def var_connectivity(
    inst: Any,
    method: str | Sequence[str] = "gpdc",
    *,
    estimator: BaseVAR | None = None,
    freqs: ArrayLike | None = None,
    bands: Mapping[str, tuple[float, float]] | None = None,
    regions: Any = None,
    noise: str | None = None,
    picks: Any = None,
    sfreq: float | None = None,
    ch_names: Sequence[str] | None = None,
    verbose: bool | str | int | None = None,
) -> Any:
    """Fit a VAR model and return its network, indexed ``[source, target]``."""
    estimator = prepare_estimator(
        estimator, picks=picks, sfreq=sfreq, ch_names=ch_names, verbose=verbose
    )
    return estimator.fit(inst).connectivity(
        method, freqs=freqs, bands=bands, regions=regions, noise=noise
    )
