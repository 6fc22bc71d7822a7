"""Passing messages between the regressions and the prior, until they agree."""

from functools import partial

import numpy as np

from ..._utils.threads import Mapper
from ..._utils.types import Array
from .denoise import denoise
from .gaussian import Regressions, factorise, prepare_regressions
from .prior import MixturePrior

_INVERSION_BUDGET = 1e9  # columns cubed, for all groups of targets together
_CHUNK = 100  # targets that a thread takes at once
_FIRST_PRECISION = 3.0
_SLOPE_LIMITS = 1e-3, 0.9  # nearer 1, dependent channels let the messages drift
_SHARE_LIMITS = 0.05, 0.55  # of a full step
_GROWTH = 1.5
_LONGEST_STEP = 3.0  # in standard errors
_RESIDUAL_LIMITS = 1e-10, 1.3  # the own past alone leaves 1


class Propagation:
    """The messages of all targets, each of unit variance.

    ``observed`` and ``noise`` are what the data and all other edges say of an edge.
    With the prior they give its ``mean``, ``variance`` and ``weights``. ``solution`` is
    what the regressions make of that, and equals ``mean`` once they have converged.
    ``inflation`` says how many rows of each target are worth one independent row.
    """

    def __init__(
        self,
        gram: Array,
        cross: Array,
        n_rows: int,
        prior: MixturePrior,
        inflation: Array,
        mapper: Mapper = map,
    ) -> None:
        self.prior, self.inflation, self.n_rows = prior, inflation, n_rows
        self._gram, self._cross, self._mapper = gram, cross, mapper
        n_targets, self._dtype = len(cross), prior.features.dtype.type
        self.observed, self.noise, self.mean, self.variance, self.solution = np.zeros(
            (5, *cross.shape), self._dtype
        )
        self.weights = prior.weights()
        self.residual = np.ones(n_targets)  # the variance of the innovations
        self.left = np.ones(n_targets)  # that of the residuals of the solution
        self.n_fitted = np.zeros(n_targets)
        self._share = np.full(n_targets, 0.5, self._dtype)
        self._change = np.zeros_like(self.mean)
        self._chunks: list[Regressions] = []
        self._started = False

    @property
    def disagreement(self) -> Array:
        """How far each target's two estimates are apart, in posterior deviations."""
        squares = ((self.solution - self.mean) ** 2).sum(axis=(1, 2))
        return np.sqrt(squares / self.variance.sum(axis=(1, 2)))

    @property
    def sound(self) -> Array:
        """Which fits explain about as much as the own past alone, or more."""
        return self.left < 1.1  # the own past leaves 1

    @property
    def n_effective(self) -> Array:
        """How many independent rows the data is worth to each target."""
        return self.n_rows / self.inflation

    @property
    def used(self) -> Array:
        """The share of each target's independent rows that its fit has used up."""
        return (self.n_fitted * self.inflation / self.n_rows).clip(max=0.95)

    def refactor(self) -> None:
        """Give the Gaussian stand-in the variance of the present posterior."""
        self._chunks, groups = [], self._group_targets()
        found = self._mapper(
            lambda group: factorise(self._gram, self._precision(group), self._dtype),
            groups,
        )
        factors = np.empty(len(self._cross), dtype=object)
        for group, factor in zip(groups, found, strict=True):
            factors[group] = factor
        # An even number of chunks, if more than one, suits most numbers of threads.
        n_chunks = (
            1 if len(factors) <= _CHUNK / 2 else 2 * -(-len(factors) // (2 * _CHUNK))
        )
        chunks = np.array_split(np.concatenate(groups), n_chunks)
        self._chunks = list(
            self._mapper(partial(prepare_regressions, self._cross, factors), chunks)
        )

    def restrict(self, active: Array) -> None:
        """Leave all other targets as they are, until the next ``refactor``."""
        parts = ((chunk, active[chunk.targets]) for chunk in self._chunks)
        self._chunks = [c if m.all() else c.take(m) for c, m in parts if m.any()]

    def step(self, learn: bool = False, doubt: Array | float = 1.0) -> None:
        """Pass the messages once there and back, and perhaps improve the prior.

        ``doubt`` is by how much chance alone inflates the edges in each direction.
        """
        results = list(self._mapper(partial(self._step, learn), self._chunks))
        self._started = True
        if learn:
            score, sizes = (np.sum(x, axis=0) for x in zip(*results, strict=True))
            self.prior.update_weights(score)
            self.prior.update_shape(sizes[0], sizes[1] * doubt)

    def _step(self, learn: bool, chunk: Regressions) -> tuple[Array | None, Array]:
        targets = chunk.targets
        self._regress(chunk)
        before = self.prior.weights(targets)
        found = denoise(
            self.observed[targets],
            self.noise[targets],
            before,
            self.prior.variances,
            targets,
        )
        self.mean[targets], self.variance[targets], self.weights[targets] = found[:3]
        score = self.prior.score(targets, before, found.weights) if learn else None
        return score, found.sizes

    def _regress(self, chunk: Regressions) -> None:
        """Update what the data says of each edge, leaving out the edge's own prior."""
        targets, unit = chunk.targets, self._unit(chunk.targets)
        observed, noise, mean = (
            x[targets] for x in (self.observed, self.noise, self.mean)
        )
        centre = mean
        if self._started:
            centre = mean + (mean - observed) * unit * chunk.root**2 / noise
        solution, left = chunk.solve(centre)
        new = (solution - chunk.left * centre) / (1 - chunk.left)
        spread = np.sqrt(unit * chunk.variance / (1 - chunk.left))
        if self._started:
            spread = (spread + np.sqrt(noise)) / 2
            own, change = new[chunk.own], (new - observed) / spread
            change[chunk.own] = 0.0
            new = observed + self._damp(targets, change) * spread
            new[chunk.own] = own
        self.observed[targets], self.noise[targets] = new, spread**2
        self.left[targets] = left
        self.solution[targets] = solution
        self.n_fitted[targets] = (1 - chunk.left).sum(axis=(1, 2))
        estimate = (left / (1 - self.used[targets])).clip(*_RESIDUAL_LIMITS)
        self.residual[targets] = np.sqrt(self.residual[targets] * estimate)

    def _damp(self, targets: Array, change: Array) -> Array:
        """Shorten the steps of targets that swing, by Aitken's rule.

        Sources that share a signal, such as mains hum, all correct for the same error.
        """
        before, share = self._change[targets], self._share[targets]
        swing = before - change
        along, size = (before * swing).sum(axis=(1, 2)), (swing**2).sum(axis=(1, 2))
        best = np.divide(share * along, size, out=_GROWTH * share, where=along > 0)
        share = np.minimum(best, _GROWTH * share).clip(*_SHARE_LIMITS)
        self._change[targets], self._share[targets] = change, share
        return (share[:, np.newaxis, np.newaxis] * change).clip(
            -_LONGEST_STEP, _LONGEST_STEP
        )

    def _unit(self, targets: Array) -> Array:
        """Return the variance of a coefficient that is estimated alone."""
        unit = self.residual[targets] * self.inflation[targets] / self.n_rows
        return unit.astype(self._dtype)[:, np.newaxis, np.newaxis]

    def _group_targets(self) -> list[Array]:
        """Group similar targets; in a small problem each is a group of its own."""
        n_targets = len(self._cross)
        if not self._started:
            return [np.arange(n_targets)]
        n_groups = max(int(_INVERSION_BUDGET / len(self._gram) ** 3), 2)
        slopes = (self.variance / self.noise).mean(axis=(1, 2))
        return np.array_split(np.argsort(slopes), min(n_groups, n_targets))

    def _precision(self, targets: Array) -> Array:
        """Return the precisions that suit these targets on average."""
        if not self._started:
            return np.full(self._cross.shape[1:], _FIRST_PRECISION)
        noise = self.noise[targets]
        slopes, logs = (
            self.variance[targets] / noise,
            np.log(self._unit(targets) / noise),
        )
        others = (targets[:, np.newaxis] != np.arange(noise.shape[2]))[:, np.newaxis]
        counts = others.sum(axis=0)
        slope = (slopes * others).sum(axis=0) / counts.clip(1)
        slope = np.where(counts, slope, 0.5).clip(*_SLOPE_LIMITS)
        return np.exp((logs * others).sum(axis=0) / counts.clip(1)) * (1 / slope - 1)
