"""Passing messages between the regressions and the prior, until they agree."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..._utils.threads import Mapper
from ..._utils.types import Array
from .denoise import denoise
from .gaussian import RidgeRegressions, factorise, prepare_regressions
from .prior import MixturePrior

_INVERSION_BUDGET = 1e9  # columns cubed, for all groups of targets together
_CHUNK = 100  # targets that a thread takes at once
_FIRST_PRECISION = 3.0  # of the prior at the start, before any is learnt
_SLOPE_LIMITS = 1e-3, 0.9  # nearer 1, dependent channels let the messages drift
_DAMPING_LIMITS = 0.05, 0.55  # of a full step
_GROWTH = 1.5  # the most that the damping may rise in a step
_LONGEST_STEP = 3.0  # in standard errors
_RESIDUAL_LIMITS = 1e-10, 1.3  # the own past alone leaves 1
_ROUNDS = 1, 2, 3, 4, 5, 7  # the steps after each new factorisation
_CALIBRATED_AFTER = 2  # rounds, after which the variance inflation is measured
_MOST_SETTLING = 60  # further steps, which bounds the time
_TOLERANCE = 0.1  # posterior deviations between a target's two estimates
_QUICK_ROUNDS, _QUICK_SETTLING = (1, 2, 3), 10  # for a window: rougher, and faster


class Propagation:
    """The messages of all targets, each of unit variance.

    The cavity distribution of an edge is what the data and all other edges say of it.
    With the prior it gives the edge's ``mean``, ``variance`` and ``weights``.
    ``solution`` is what the regressions make of that, and equals ``mean`` in the end.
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
        (
            self.cavity_mean,
            self.cavity_variance,
            self.mean,
            self.variance,
            self.solution,
        ) = np.zeros((5, *cross.shape), self._dtype)
        self.weights = prior.weights()
        self.residual = np.ones(n_targets)  # the variance of the innovations
        self.left = np.ones(n_targets)  # that of the residuals of the solution
        self.n_fitted = np.zeros(n_targets)
        self._damping = np.full(n_targets, 0.5, self._dtype)
        self._change = np.zeros_like(self.mean)
        self._chunks: list[RidgeRegressions] = []
        self._started = False

    @property
    def disagreement(self) -> Array:
        """How far each target's two estimates are apart, in posterior deviations."""
        squares = ((self.solution - self.mean) ** 2).sum(axis=(1, 2))
        return np.sqrt(squares / self.variance.sum(axis=(1, 2)))

    @property
    def converged(self) -> Array:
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
        """Give the Gaussian sites the variance of the present posterior."""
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

    def step(
        self, learn: bool = False, variance_inflation: Array | float = 1.0
    ) -> None:
        """Pass the messages once there and back, and perhaps improve the prior.

        ``variance_inflation`` is what chance alone does to the edges in each direction.
        """
        results = list(self._mapper(partial(self._step, learn), self._chunks))
        self._started = True
        if learn:
            score, sizes = (np.sum(x, axis=0) for x in zip(*results, strict=True))
            self.prior.update_weights(score)
            self.prior.update_shape(sizes[0], sizes[1] * variance_inflation)

    def _step(self, learn: bool, chunk: RidgeRegressions) -> tuple[Array | None, Array]:
        targets = chunk.targets
        self._regress(chunk)
        before = self.prior.weights(targets)
        found = denoise(
            self.cavity_mean[targets],
            self.cavity_variance[targets],
            before,
            self.prior.variances,
            targets,
        )
        self.mean[targets], self.variance[targets], self.weights[targets] = found[:3]
        score = self.prior.score(targets, before, found.weights) if learn else None
        return score, found.sizes

    def _regress(self, chunk: RidgeRegressions) -> None:
        """Update each edge's cavity: its posterior with its own prior divided out."""
        targets, unit = chunk.targets, self._unit(chunk.targets)
        cavity_mean, cavity_variance, mean = (
            x[targets] for x in (self.cavity_mean, self.cavity_variance, self.mean)
        )
        centre = mean
        if self._started:
            centre = (
                mean + (mean - cavity_mean) * unit * chunk.root**2 / cavity_variance
            )
        solution, left = chunk.solve(centre)
        new = (solution - chunk.left * centre) / (1 - chunk.left)
        spread = np.sqrt(unit * chunk.variance / (1 - chunk.left))
        if self._started:
            spread = (spread + np.sqrt(cavity_variance)) / 2
            own, change = new[chunk.own], (new - cavity_mean) / spread
            change[chunk.own] = 0.0
            new = cavity_mean + self._damp(targets, change) * spread
            new[chunk.own] = own
        self.cavity_mean[targets], self.cavity_variance[targets] = new, spread**2
        self.left[targets] = left
        self.solution[targets] = solution
        self.n_fitted[targets] = (1 - chunk.left).sum(axis=(1, 2))
        estimate = (left / (1 - self.used[targets])).clip(*_RESIDUAL_LIMITS)
        self.residual[targets] = np.sqrt(self.residual[targets] * estimate)

    def _damp(self, targets: Array, change: Array) -> Array:
        """Shorten the steps of targets that swing, by Aitken's rule.

        Sources that share a signal, such as mains hum, all correct for the same error.
        """
        before, damping = self._change[targets], self._damping[targets]
        swing = before - change
        along, size = (before * swing).sum(axis=(1, 2)), (swing**2).sum(axis=(1, 2))
        best = np.divide(damping * along, size, out=_GROWTH * damping, where=along > 0)
        damping = np.minimum(best, _GROWTH * damping).clip(*_DAMPING_LIMITS)
        self._change[targets], self._damping[targets] = change, damping
        return (damping[:, np.newaxis, np.newaxis] * change).clip(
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
        slopes = (self.variance / self.cavity_variance).mean(axis=(1, 2))
        return np.array_split(np.argsort(slopes), min(n_groups, n_targets))

    def _precision(self, targets: Array) -> Array:
        """Return the precisions that suit these targets on average."""
        if not self._started:
            return np.full(self._cross.shape[1:], _FIRST_PRECISION)
        cavity_variance = self.cavity_variance[targets]
        slopes = self.variance[targets] / cavity_variance
        logs = np.log(self._unit(targets) / cavity_variance)
        others = (targets[:, np.newaxis] != np.arange(cavity_variance.shape[2]))[
            :, np.newaxis
        ]
        counts = others.sum(axis=0)
        slope = (slopes * others).sum(axis=0) / counts.clip(1)
        slope = np.where(counts, slope, 0.5).clip(*_SLOPE_LIMITS)
        return np.exp((logs * others).sum(axis=0) / counts.clip(1)) * (1 / slope - 1)


def infer(
    messages: Propagation,
    variance_inflation: Array,
    inflation: Callable[[Array], Array],
) -> int:
    """Learn the prior, then let the messages settle; return the number of steps.

    ``inflation`` measures that of the residuals of a solution.
    """
    for number, n_steps in enumerate(_ROUNDS):
        if number == _CALIBRATED_AFTER:
            messages.inflation = inflation(messages.solution)
        messages.refactor()
        for _ in range(n_steps):
            messages.step(learn=True, variance_inflation=variance_inflation)
    return sum(_ROUNDS) + _settle(messages, _MOST_SETTLING)


def infer_quickly(messages: Propagation) -> None:
    """Take the few steps that do for a window's deviation, which is mostly zero."""
    for n_steps in _QUICK_ROUNDS:
        messages.refactor()
        for _ in range(n_steps):
            messages.step(learn=True)
    _settle(messages, _QUICK_SETTLING)


def _settle(messages: Propagation, most: int) -> int:
    """Pass messages under a fixed prior until they agree; return how often."""
    for count in range(most):
        if not (unsettled := messages.disagreement > _TOLERANCE).any():
            return count
        messages.restrict(unsettled)
        messages.step()
    return most
