"""A model that knows how uncertain it is."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import gen_batches

from .._measures.network import network
from .._utils.progress import progress_bar
from .._utils.threads import count_threads, thread_map
from .._utils.types import Array
from .posterior import N_DRAWS, POSTERIOR_ENTRIES, Posterior
from .request import Request, check_result_size
from .var_model import VARModel

# A learnt prior is never quite right, and the draws take it to be. See doc/bayes.rst.
_WIDENING = 1.5, 1.75  # below the mean, and above it
_HELD_VALUES = 2**25  # bounds memory; no result depends on it
_THREADED_CHANNELS = 48  # with fewer, threads cost more than they save


class BayesianModel(VARModel):
    """Its coefficients, and each of its networks, are means over a posterior."""

    _posterior: Posterior

    def __init__(self, mean: VARModel, posterior: Posterior) -> None:
        if posterior.cavity_mean.shape[1::-1] != mean.coef.shape[:2]:
            raise ValueError("The posterior is not that of these coefficients.")
        vars(self).update(vars(mean), _posterior=posterior)

    def _edges(self) -> Array:
        return self._posterior.edges

    def _network(self, request: Request) -> Array:
        if not request.measure.strength:  # which a draw without the edge lacks
            return super()._network(request)
        check_result_size([request], 8, "draws at once")
        total = np.zeros(request.shape)
        for values in self._draws(request):
            total += values
        return total / N_DRAWS

    def _interval(self, request: Request, level: float) -> Array:
        check_result_size([request], 4, "copies for the bounds")
        if not request.measure.strength:
            return self._delay_interval(request, level)
        bounds = np.empty((2, *request.shape))
        for index, part in _split(request):
            draws = np.empty((N_DRAWS, *part.shape), dtype=np.float32)
            for row, values in zip(draws, self._draws(part), strict=True):
                row[...] = values
            bounds[index] = _bounds(draws, level, 2 if request.measure.smooth else 1)
        return bounds.clip(max=request.measure.maximum)

    def _delay_interval(self, request: Request, level: float) -> Array:
        """Return quantiles of the draws that have the edge, and hold the estimate."""
        found, draw_pair = self._network(request), self._posterior.sampler()
        edges, bounds = ~np.isnan(found), np.array([found, found])
        models = (model for pair in range(N_DRAWS // 2) for model in draw_pair(pair))
        draws = [found[edges], *(self._delays(request, *one)[edges] for one in models)]
        if edges.any():
            tails = [(1 - level) / 2, (1 + level) / 2]
            bounds[:, edges] = np.nanquantile(draws, tails, 0, method="weibull")
        return np.array([np.minimum(bounds[0], found), np.maximum(bounds[1], found)])

    def _draws(self, request: Request) -> Iterator[Array]:
        """Yield the network of each draw."""
        options: dict[str, Any] = {"n_nodes": self._enough_nodes(request)}
        options |= request.arguments
        draw_pair = self._posterior.sampler()

        def measure(pair: int) -> list[Array]:
            return [network(*model, **options) for model in draw_pair(pair)]

        large = len(self.noise_cov) >= _THREADED_CHANNELS
        n_threads, pairs = count_threads(None) if large else 1, range(N_DRAWS // 2)
        with thread_map(n_threads) as mapper, progress_bar(N_DRAWS, "Draws") as bar:
            # A few at a time, or the threads could run far ahead and fill the memory.
            for start in pairs[:: 3 * n_threads]:
                for both in mapper(measure, pairs[start : start + 3 * n_threads]):
                    bar.update(2)
                    yield from both

    def _enough_nodes(self, request: Request) -> int | None:
        """Return how roughly the spectra may be averaged, judging by the mean model.

        An error well below the posterior's own spread is of no consequence.
        """
        exact = np.sqrt(np.abs(super()._network(request)))
        for n_nodes in 2, 3, 5, 8:
            rough = network(
                self.coef, self.noise_cov, **request.arguments, n_nodes=n_nodes
            )
            error = np.abs(np.sqrt(np.abs(rough)) - exact)
            if not (error > 0.5 / np.sqrt(self._posterior.n_rows)).any():
                return n_nodes
        return None

    def _entries(self) -> dict[str, ArrayLike]:
        posterior = dict(
            zip(POSTERIOR_ENTRIES, vars(self._posterior).values(), strict=True)
        )
        return {**super()._entries(), **posterior, "format_version": np.int64(2)}

    def __reduce__(self) -> tuple[Any, ...]:
        build, arguments, extras = super().__reduce__()
        return BayesianModel, (build(*arguments), self._posterior), extras


def with_stored_posterior(
    model: VARModel, entries: Mapping[str, Array], prefix: str
) -> VARModel:
    """Give a model the posterior that is among a file's entries, if one is."""
    if not any(prefix + name in entries for name in POSTERIOR_ENTRIES):
        return model
    return BayesianModel(
        model, Posterior(*(entries[prefix + n] for n in POSTERIOR_ENTRIES))
    )


def with_turned_posterior(
    model: VARModel, inner: VARModel, loadings: Array
) -> VARModel:
    """Give a model any posterior of its rotation ``inner``."""
    if not isinstance(inner, BayesianModel):
        return model
    return BayesianModel(model, replace(inner._posterior, loadings=loadings))


def _split(request: Request) -> Iterator[tuple[Any, Request]]:
    """Yield parts of the frequency axis whose draws fit in memory together."""
    if len(request.shape) == 2:
        yield ..., request
        return
    step = max(_HELD_VALUES // (N_DRAWS * len(request.names) ** 2), 1)
    for part in gen_batches(request.shape[2], step):
        yield (..., part), replace(request, axis=request.axis.take(part))


def _bounds(draws: Array, level: float, power: int = 2) -> Array:
    """Return widened quantiles, between which the mean always lies.

    Most measures are squares, and it is their roots that are close to Gaussian.
    """
    centre = draws.mean(axis=0, dtype=float).clip(0) ** (1 / power)
    tails = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], 0, method="weibull")
    reach = tails.clip(0) ** (1 / power) - centre
    low, high = (centre + w * side for w, side in zip(_WIDENING, reach, strict=True))
    return np.array([low.clip(0, centre), np.maximum(high, centre)]) ** power
