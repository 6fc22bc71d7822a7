"""What every public function and method does around its own work."""

from collections.abc import Callable
from functools import wraps
from numbers import Integral
from typing import Any, TypeVar, cast

from .findings import warn_once
from .threads import limit_cores

Function = TypeVar("Function", bound=Callable[..., Any])


def public_call(function: Function) -> Function:
    """Make a call warn of each finding once, and keep to its number of cores.

    That number is its ``n_jobs``, or that of its estimator. Work that has no ``n_jobs``
    of its own uses as many threads as BLAS does, so BLAS is what is limited.
    """

    @wraps(function)
    def limited(*args: Any, **kwargs: Any) -> Any:
        found = kwargs.get("n_jobs"), *map(_n_jobs_of, (*args, *kwargs.values()))
        asked = [int(n) for n in found if isinstance(n, Integral) and n]
        with limit_cores(asked[0] if asked else None), warn_once():
            return function(*args, **kwargs)

    return cast(Function, limited)


def _n_jobs_of(value: object) -> object:
    """Return the ``n_jobs`` of an estimator, or of the one that it wraps."""
    if not hasattr(value, "get_params") or isinstance(value, type):
        return None
    inner = getattr(value, "steps", [(None, getattr(value, "estimator", None))])[-1][1]
    return getattr(value, "n_jobs", None) or _n_jobs_of(inner)
