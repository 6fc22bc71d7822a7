"""Any model as its final estimator, and the data that this estimator sees.

Every function that takes an estimator calls ``prepare``, to fit it, or ``as_fitted``,
to judge it. No other code knows of pipelines and searches.
"""

from functools import reduce
from typing import Any, NamedTuple, TypeAlias

import mne
import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import Pipeline, make_pipeline

from .._data.sources import is_collection, unroll
from .._model.var_model import VARModel
from .._utils.types import Data
from .base import BaseVAR
from .group_lasso import GroupLassoVAR
from .time_varying.estimator import TimeVaryingVAR

Estimator: TypeAlias = BaseVAR | TimeVaryingVAR
Wrapped: TypeAlias = BaseEstimator  # one of those: bare, in a Pipeline, or in a search
_READING = {"picks", "sfreq", "ch_names"}


class Unwrapped(NamedTuple):
    """The transformers that the data passes, and the estimator or model behind them."""

    steps: tuple[Any, ...]
    final: Any

    def fresh(self, **overrides: object) -> "Unwrapped":
        """Return checked clones, with those overrides that are not None.

        A step gets them too if it reads data as the estimators do, so that what is not
        picked enters no fit.
        """
        if isinstance(self.final, VARModel):
            raise TypeError(
                "A VARModel cannot be fitted to data. Pass an estimator, such as "
                f"GroupLassoVAR(order={self.final.order})."
            )
        given = {name: value for name, value in overrides.items() if value is not None}
        final = clone(self.final).set_params(**given)
        steps = clone(self.steps, safe=False)
        final._check_parameters()
        for step in filter(_reads_recordings, steps):
            step.set_params(**{k: given[k] for k in given.keys() & step.get_params()})
        return Unwrapped(steps, final)

    def fit_steps(self, X: Data) -> Data:
        """Fit the steps as a Pipeline would, and return what the estimator gets."""
        X = unroll(X)
        if not self.steps:
            return X
        return make_pipeline(*self.steps, "passthrough").fit_transform(X)

    def fit_steps_to_both(self, a: Data, b: Data) -> tuple[Data, Data]:
        """Fit each step to two conditions together, so that it depends on no label."""
        a, b = unroll(a), unroll(b)
        for step in self.steps:
            both = [item for x in (a, b) for item in (x if is_collection(x) else [x])]
            listed = _reads_recordings(step) or is_collection(a) or is_collection(b)
            step.fit(both if listed else _concatenate(a, b), None)
            a, b = step.transform(a), step.transform(b)
        return a, b

    def transform(self, X: Data) -> Data:
        """Pass data through the fitted steps."""
        return reduce(lambda data, step: step.transform(data), self.steps, unroll(X))

    @property
    def is_fitted(self) -> bool:
        """Whether the final estimator, and so every step, has been fitted."""
        return isinstance(self.final, VARModel) or hasattr(self.final, "ch_names_")

    @property
    def time_varying(self) -> bool:
        """Whether ``static`` is only the pooled model of the final estimator."""
        return isinstance(self.final, TimeVaryingVAR)

    @property
    def static(self) -> Any:
        """The final estimator, or its pooled one, for what needs a single model."""
        return self.final._pooled() if self.time_varying else self.final


def unwrap(model: Wrapped | VARModel | None) -> Unwrapped:
    """Take a model apart. None is the default estimator."""
    *steps, final = _flatten(GroupLassoVAR() if model is None else model) or [model]
    if isinstance(final, Estimator | VARModel):
        return Unwrapped(tuple(steps), final)
    if hasattr(final, "refit"):
        raise TypeError(
            f"This {type(final).__name__} has chosen no estimator. Fit it first, with "
            "refit=True. Where scikit-learn clones it, pass its best_estimator_."
        )
    raise TypeError(
        "estimator must be a VAR estimator, such as GroupLassoVAR() or another "
        "subclass of BaseVAR, or a Pipeline that ends in one, or a search with one as "
        f"its best_estimator_; got {final!r}."
    )


def prepare(model: Wrapped | None, X: Data, **overrides: object) -> tuple[Any, Data]:
    """Return a fresh final estimator, and the data after clones of the steps."""
    fresh = unwrap(model).fresh(**overrides)
    return fresh.final, fresh.fit_steps(X)


def as_fitted(model: Wrapped | VARModel) -> Unwrapped:
    """Take apart a model that has been fitted."""
    if not (unwrapped := unwrap(model)).is_fitted:
        raise NotFittedError(
            f"This {type(model).__name__} is not fitted yet. Call its fit first."
        )
    return unwrapped


def _flatten(model: Any) -> list[Any]:
    if model is None or (isinstance(model, str) and model == "passthrough"):
        return []
    if isinstance(model, Pipeline):
        return [part for _, step in model.steps for part in _flatten(step)]
    if hasattr(model, "best_estimator_"):
        return _flatten(model.best_estimator_)
    return [model]


def _reads_recordings(step: Any) -> bool:
    return isinstance(step, BaseEstimator) and step.get_params().keys() >= _READING


def _concatenate(a: Any, b: Any) -> Data:
    """Join two conditions for a transformer that may not take a list."""
    if isinstance(a, mne.io.BaseRaw):
        return mne.concatenate_raws([a.copy(), b.copy()], verbose="error")
    if isinstance(a, mne.BaseEpochs):
        return mne.concatenate_epochs([a, b], verbose="error")
    return pd.concat([a, b]) if isinstance(a, pd.DataFrame) else np.concatenate([a, b])
