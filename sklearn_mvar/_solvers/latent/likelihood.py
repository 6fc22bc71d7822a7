"""Whittle's likelihood, with the hidden drivers profiled out.

With T = I - A(f), the model's spectrum is S = L T^-1 Q T^-H L' + D. Let mu be its
eigenvalues relative to the data's spectrum. Minus the log-likelihood is then

    n / 2 * mean over frequencies of sum(ln mu + 1 / mu - 1)

Hidden drivers add to S any matrix of rank r at each frequency. The best one makes up
for the r smallest mu exactly, so these drop out of the sum.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._utils.threads import Mapper
from ..._utils.types import Array
from .parameters import Layout, Parameters
from .spectrum import Spectrum, adjoint

_PART_VALUES = 2**17  # of the spectra that a thread works on; bounds time and memory
_ALIASED = 0.01  # about what the grid makes of a stable pole on the unit circle
_BATCH = 512  # small matrices that stay in the cache; no result depends on it


@dataclass(frozen=True)
class Objective:
    """The data, and the means to evaluate a model of it."""

    spectrum: Spectrum
    layout: Layout
    mapper: Mapper = map

    def each_part(self, function: Callable[[slice], Any]) -> list[Any]:
        """Call a function on runs of frequencies, whatever the number of threads."""
        count = len(self.spectrum.whitener)
        size = np.clip(_PART_VALUES // self.layout.n_channels**2, 4, count // 2)
        return list(
            self.mapper(function, (slice(k, k + size) for k in range(0, count, size)))
        )

    def by_frequency(self, function: Callable[[slice], Any]) -> list[Array]:
        """Join the arrays that a function returns for runs of frequencies."""
        return [*map(np.concatenate, zip(*self.each_part(function), strict=True))]

    def in_batches(self, function: Callable[..., Array], *stacks: Array) -> Array:
        """Apply a function that treats each row of these arrays alone."""
        starts = range(0, len(stacks[0]), _BATCH)
        batches = ([stack[k : k + _BATCH] for stack in stacks] for k in starts)
        return np.concatenate([*self.mapper(lambda batch: function(*batch), batches)])

    def evaluate(self, x: Array, n_drivers: int) -> "Evaluation":
        """Return the model of this vector, beside the data."""
        model = self.layout.model(x)
        identity = np.eye(self.layout.n_channels)
        error_filter = -model.coef
        error_filter[0] = identity

        def decompose(part: slice) -> tuple[Array, ...]:
            transfer = np.linalg.inv(self.spectrum.grid.transform(error_filter, part))
            white = self.spectrum.whitener[part]
            paths = _times_real(white, identity + model.leak) @ transfer
            relative = _times_real(paths, model.noise_cov) @ adjoint(paths)
            relative += white * model.sensor_noise @ adjoint(white)
            return transfer, paths, *np.linalg.eigh(relative)

        found = self.by_frequency(decompose)
        return Evaluation(self, x, model, error_filter, n_drivers, *found)


@dataclass(frozen=True)
class Evaluation:
    """A model, and its spectrum relative to the data's."""

    objective: Objective
    x: Array
    model: Parameters
    error_filter: Array  # T, by lag
    n_drivers: int
    transfer: Array  # the inverse of T
    paths: Array  # from the sources' innovations to the whitened data
    values: Array  # mu, the drivers' first
    vectors: Array

    def discrepancy(self, drivers_of: "Evaluation") -> float:
        """Return minus the log-likelihood of a row, less that of the data's spectrum.

        The drivers keep the directions E that they have in the other model, so that
        a line search sees no jumps. With V, the inverse of the relative spectrum, they
        take away tr((E' V E)^-1 E' V V E) - ln det(E' V E).
        """
        if not (mu := self.values).min() > 0:
            return np.inf
        e = adjoint(self.vectors) @ drivers_of.vectors[..., : drivers_of.n_drivers]
        once, twice = (adjoint(e) @ (e / mu[..., np.newaxis] ** k) for k in (1, 2))
        taken = np.linalg.trace(np.linalg.solve(once, twice)).real
        taken -= np.linalg.slogdet(once)[1] + drivers_of.n_drivers
        terms = (np.log(mu) + 1 / mu - 1).sum(axis=1) - taken
        return float(self.objective.spectrum.weights @ terms / 2 + self.instability)

    @cached_property
    def instability(self) -> float:
        """The sum of ln |pole| over the poles outside the unit circle, by Jensen.

        A spectrum cannot tell a pole from its mirror image, but the likelihood of each
        sample given its past is lower by this much.
        """
        logs = -np.linalg.slogdet(self.transfer)[1]
        return max(self.objective.spectrum.grid.weights @ logs - _ALIASED, 0.0)

    def with_drivers(self, n_drivers: int) -> "Evaluation":
        return replace(self, n_drivers=n_drivers)

    def inverse_root(self, part: slice = slice(None)) -> Array:
        """Return the rows that whiten the model's spectrum and miss the drivers."""
        kept = slice(self.n_drivers, None)
        size = np.sqrt(self.values[part, np.newaxis, kept])
        return adjoint(self.vectors[part, :, kept] / size)


def _times_real(spectra: Array, matrix: Array) -> Array:
    flat = spectra.reshape(-1, len(matrix)) @ matrix.astype(spectra.dtype)
    return flat.reshape(spectra.shape)
