"""The difference with its interval, and each block's pull on the pooled network."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from ..._measures.network import network
from ..._model.request import Request
from ..._model.var_model import VARModel, is_stable
from ..._utils.errors import InputError
from ..._utils.parallel import parallel_map
from ..._utils.threads import single_threaded_blas
from ..._utils.types import Array
from .._estimate import Estimate
from .influence import Fit

_N_NODES = 5  # of each panel of frequencies; every model is averaged on the same grid


def estimate_difference(
    fits: Sequence[Fit], request: Request, n_jobs: int | None
) -> Estimate:
    """Return the first network less the second, with its standard error.

    Noise raises a squared measure, the more so in less data, so each side is first
    freed of its jackknife bias.
    """
    sides = []
    for fit in fits:
        changes = _changes(fit, request, n_jobs, twice=False)
        model = fit.model.arrays(fit.conditions[0].scale)
        with single_threaded_blas():
            values = network(*model, **request.arguments)
        n_free = len(changes) - 1
        bias = changes.sum(axis=0) * len(changes) / n_free
        variance = len(changes) * changes.var(axis=0, ddof=1)
        sides.append(Estimate(values - bias, variance, n_free))
    return sides[0].minus(sides[1])


def block_pulls(pooled: Fit, request: Request, n_jobs: int | None) -> Array:
    """Return how far each block raises the network of both conditions.

    These depend on no label, so permuting them is exact. A block is taken out twice
    over: for a squared measure that leaves its agreement with the *other* blocks, and
    so a noisy block does not pass for a strong one.
    """
    pulls = -_changes(pooled, request, n_jobs, twice=True)
    sizes = np.concatenate([np.diff(c.bounds) for c in pooled.conditions])
    return pulls - np.multiply.outer(sizes / sizes.sum(), pulls.sum(axis=0))


def _changes(fit: Fit, request: Request, n_jobs: int | None, *, twice: bool) -> Array:
    """Return what leaving out each block does to the network, [block, ...]."""
    scale = fit.conditions[0].scale
    if request.measure.needs_stability and not is_stable(
        VARModel(*fit.model.arrays(scale))
    ):
        raise InputError(
            f"{request.measure.label} needs stable models, and that of a condition is "
            "not. Remove drifts and artifacts, or use 'gpdc'.",
            "cleaning",
        )
    models = chain([fit.model], fit.without_each_block(twice=twice))
    with single_threaded_blas():
        whole, *partial = parallel_map(
            _measure,
            ((*model.arrays(scale), request.arguments) for model in models),
            n_tasks=1 + sum(len(c.bounds) - 1 for c in fit.conditions),
            n_jobs=n_jobs,
            description="Jackknife",
        )
    return np.array(partial) - whole


def _measure(coef: Array, noise_cov: Array, arguments: dict[str, Any]) -> Array:
    with single_threaded_blas():
        return network(coef, noise_cov, **arguments, n_nodes=_N_NODES)
