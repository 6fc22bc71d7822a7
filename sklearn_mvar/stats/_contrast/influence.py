"""What each block of data does to a network, without fitting a model again.

A block b moves the least-squares coefficients by the inverse Gram matrix times its own
score, so one inverse gives the model without any block, as in the one-step jackknife:

    A(-b) = A - G^-1 s(b),    influence value = measure(A) - measure(A(-b))

Columns are indexed [channel, lag], and every channel is divided by its ``scale``.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from ..._data.accumulate import read_rows
from ..._data.recording import Recording
from ..._estimators.base import BaseVAR
from ..._estimators.driving import capabilities_of, fit_clone, tests_itself
from ..._estimators.evidence import BlockEffects
from ..._measures.network import network
from ..._model.request import Request
from ..._model.var_model import VARModel, is_stable
from ..._solvers.regression import FEWEST_ROWS_PER_COLUMN, LeastSquares
from ..._utils.errors import InputError
from ..._utils.findings import warn
from ..._utils.parallel import parallel_map
from ..._utils.threads import single_threaded_blas
from ..._utils.types import Array
from ...exceptions import AmbiguousInputWarning, UnderdeterminedWarning
from .._estimate import Estimate
from .conditions import Condition, centred, join_conditions, on_one_scale

_ROUNDING = 1e-9  # a relative ridge, for channels that are dependent
_ROWS_AT_ONCE = 4096  # bounds memory; no result depends on it
_N_NODES = 5  # of each panel of frequencies; every model is averaged on the same grid


class _Coefficients(NamedTuple):
    """Coefficients, (n_channels * order, n_targets), and the noise that they leave."""

    coef: Array
    noise_cov: Array

    def arrays(self, scale: Array) -> tuple[Array, Array]:
        """Return a ``VARModel``'s ``coef`` and ``noise_cov``, with ``scale`` undone."""
        coef = self.coef.reshape(len(scale), -1, len(scale)).transpose(1, 2, 0)
        units = np.divide.outer(scale, scale), np.outer(scale, scale)
        return coef * units[0], self.noise_cov * units[1]


def missing_rows(conditions: Sequence[Condition]) -> int:
    """Return how many rows the shorter condition lacks for plain least squares."""
    moments = min((c.moments for c in conditions), key=lambda one: one.n_rows)
    needed = FEWEST_ROWS_PER_COLUMN * moments.n_channels * moments.order
    return max(needed - moments.n_rows, 0)


def penalty_matrix(conditions: Sequence[Condition]) -> Array:
    """Return the ridge penalty for coefficients that the data cannot determine."""
    products = _products(conditions)
    n_rows = sum(condition.moments.n_rows for condition in conditions)
    own = np.einsum("jkjl->jkl", products)[:, 1:, 1:] / n_rows
    ridge = linalg.block_diag(*own) * missing_rows(conditions)
    ridge += np.diag(_ROUNDING * n_rows * np.einsum("jkk->jk", own).ravel())
    null_space = np.hstack([condition.null_space for condition in conditions])
    return ridge + n_rows * np.kron(null_space @ null_space.T, own.mean(axis=0))


def _products(conditions: Sequence[Condition]) -> Array:
    first, *others = (condition.products for condition in conditions)
    return sum(others, start=first)


@dataclass(frozen=True)
class ConditionFit:
    """The least squares of one condition, or of both together."""

    conditions: Sequence[Condition]
    model: _Coefficients
    inverse: Array
    score: Array  # the mean over rows of the past times the residuals
    n_rows: int
    unfitted: float  # the share of the rows that the coefficients have not used up

    @classmethod
    def of(
        cls, conditions: Sequence[Condition], penalty: Array, centre: Array
    ) -> "ConditionFit":
        """Solve the normal equations, with a penalty that shrinks to ``centre``."""
        products = _products(conditions)
        n_rows = sum(condition.moments.n_rows for condition in conditions)
        gram = products[:, 1:, :, 1:].reshape(penalty.shape)
        cross = products[:, 1:, :, 0].reshape(centre.shape)
        solution = LeastSquares(gram + penalty, cross - gram @ centre)
        coef, inverse = centre + solution.coef, solution.inverse()
        score = cross - gram @ coef
        noise = (products[:, 0, :, 0] - cross.T @ coef - coef.T @ score) / n_rows
        model = _Coefficients(coef, (noise + noise.T) / 2)
        n_fitted = np.vdot(inverse, gram)
        return cls(
            conditions, model, inverse, score / n_rows, n_rows, 1 - n_fitted / n_rows
        )

    @property
    def sizes(self) -> Array:
        """The rows of each block."""
        return np.concatenate([np.diff(c.bounds) for c in self.conditions])

    def models(self, *, twice: bool) -> Iterator[tuple[Array, Array]]:
        """Yield the model, and then that without each block, as in ``VARModel``."""
        for model in chain([self.model], self._without_each_block(twice=twice)):
            yield model.arrays(self.conditions[0].scale)

    def _without_each_block(self, *, twice: bool) -> Iterator[_Coefficients]:
        """Yield the model with each block's part taken out, once or twice."""
        coef, noise_cov = self.model
        precision = linalg.pinvh(noise_cov, rtol=_ROUNDING)
        # Fitted residuals are smaller than the errors that they stand for.
        step = 2.0 if twice else self.unfitted**-0.5
        for condition in self.conditions:
            for first, last in pairwise(condition.bounds):
                score, squares = self._block_sums(condition, first, last)
                moved = self.inverse @ (score - (last - first) * self.score)
                left = (self.n_rows * noise_cov - squares) / (
                    self.n_rows - last + first
                )
                # Unlike a second subtraction, this stays positive definite.
                yield _Coefficients(
                    coef - step * moved, left @ precision @ left if twice else left
                )

    def _block_sums(
        self, condition: Condition, first: int, last: int
    ) -> tuple[Array, Array]:
        """Return the sums of the past times the residuals, and of their products."""
        score, squares = map(np.zeros_like, self.model)
        for start in range(first, last, _ROWS_AT_ONCE):
            stop = min(start + _ROWS_AT_ONCE, last)
            rows = read_rows(
                condition.recording, condition.moments, start, stop, condition.scale
            )
            past = rows[:, 1:].mT.reshape(len(rows), -1)
            residuals = rows[:, 0] - past @ self.model.coef
            score += past.T @ residuals
            squares += residuals.T @ residuals
        return score, squares


@dataclass(frozen=True)
class BlockFit:
    """An estimator's own model of some blocks: one step from its fit to all blocks."""

    effects: BlockEffects
    blocks: slice

    @property
    def sizes(self) -> Array:
        """The blocks' shares of all rows."""
        return self.effects.shares[self.blocks]

    def models(self, *, twice: bool) -> Iterator[tuple[Array, Array]]:
        """Yield the model, and then that without each block."""
        moves, total = self.effects.moves[self.blocks], self.sizes.sum()
        own = moves.sum(axis=0) / total
        yield self.effects.model(own)
        for move, size in zip(moves, self.sizes, strict=True):
            yield self.effects.model(own - (1 + twice) * (move - size * own) / total)


def fit_blocks(
    estimator: BaseVAR, recordings: list[Recording], bounds: list[Array]
) -> list[BlockFit]:
    """Return the estimator's model of the first condition, the second, and both."""
    first, second = bounds
    both = join_conditions([centred(recording) for recording in recordings])
    effects = _block_effects(estimator, both, np.r_[first, first[-1] + second[1:]])
    parts = slice(len(first) - 1), slice(len(first) - 1, None), slice(None)
    return [BlockFit(effects, part) for part in parts]


def fit_pooled(
    estimator: BaseVAR, recording: Recording, bounds: Array
) -> ConditionFit | BlockFit:
    """Return the one fit to a recording whose blocks lie between these rows."""
    if tests_itself(estimator, "block_effects"):
        effects = _block_effects(estimator, centred(recording), bounds)
        return BlockFit(effects, slice(None))
    conditions = [Condition.of(recording, capabilities_of(estimator).order, bounds)]
    centre, penalty = _shrinkage(estimator, conditions)
    with single_threaded_blas():
        return ConditionFit.of(conditions, penalty, centre)


def _block_effects(
    estimator: BaseVAR, recording: Recording, bounds: Array
) -> BlockEffects:
    effects, n_blocks = estimator.block_effects(recording, bounds), len(bounds) - 1
    if not len(effects.moves) == len(effects.shares) == n_blocks:
        raise TypeError(
            f"{type(estimator).__name__}.block_effects must return a move and a share "
            f"for each of the {n_blocks} blocks."
        )
    return effects


def fit_conditions(
    estimator: BaseVAR, conditions: list[Condition]
) -> list[ConditionFit]:
    """Return the fit to the first, to the second, and to both together."""
    centre, penalty = _shrinkage(estimator, conditions)
    with single_threaded_blas():
        parts = conditions[:1], conditions[1:], conditions
        return [ConditionFit.of(part, penalty, centre) for part in parts]


def _shrinkage(estimator: BaseVAR, conditions: list[Condition]) -> tuple[Array, Array]:
    """Return the coefficients that settle what the data cannot, and the penalty."""
    moments = conditions[0].moments
    centre = np.zeros((moments.n_channels * moments.order, moments.n_channels))
    if missing := missing_rows(conditions):
        which = "the shorter condition" if conditions[1:] else "it"
        warn(
            UnderdeterminedWarning,
            f"Short data: {which} lacks {missing:,} samples for an unpenalised fit. "
            "The test holds its level, but has little power, and the effects and their "
            "intervals are shrunk towards zero.",
            "Use more data, fewer channels, a lower order or RegionalPCAVAR.",
        )
    nullity = [condition.null_space.shape[1] for condition in conditions]
    if nullity[0] != nullity[-1]:
        ranks = [moments.n_channels - count for count in nullity]
        warn(
            AmbiguousInputWarning,
            f"The conditions were prepared differently: a has rank {ranks[0]} and b "
            f"{ranks[1]}, as after an average reference, ICA or interpolation of only "
            "one. That alone changes many edges.",
            "Prepare both in the same way.",
        )
    dependent = any(nullity)
    if missing or dependent:
        # Scales of their own would hide from the estimator that the rank is lost.
        sides = on_one_scale(conditions) if dependent else conditions
        both = join_conditions([side.standardised() for side in sides])
        coef = fit_clone(estimator, both).coef_
        centre = coef.transpose(2, 0, 1).reshape(centre.shape)
    return centre, penalty_matrix(conditions)


def estimate_difference(
    fits: Sequence[ConditionFit | BlockFit], request: Request, n_jobs: int | None
) -> Estimate:
    """Return the first network minus the second, with its standard error.

    Noise raises a squared measure, the more so in less data, so each side is first
    freed of its jackknife bias.
    """
    sides = []
    for fit in fits:
        changes = _changes(fit, request, n_jobs, twice=False)
        model = next(fit.models(twice=False))
        with single_threaded_blas():
            values = network(*model, **request.arguments)
        dof = len(changes) - 1
        bias = changes.sum(axis=0) * len(changes) / dof
        variance = len(changes) * changes.var(axis=0, ddof=1)
        sides.append(Estimate(values - bias, variance, dof))
    return sides[0].minus(sides[1])


def influence_values(
    pooled: ConditionFit | BlockFit, request: Request, n_jobs: int | None
) -> Array:
    """Return how far each block raises the network of both conditions.

    These depend on no label, so permuting them is exact. A block is taken out twice
    over: for a squared measure that leaves its agreement with the *other* blocks, and
    so a noisy block does not pass for a strong one.
    """
    influence = -_changes(pooled, request, n_jobs, twice=True)
    sizes = pooled.sizes
    return influence - np.multiply.outer(sizes / sizes.sum(), influence.sum(axis=0))


def _changes(
    fit: ConditionFit | BlockFit, request: Request, n_jobs: int | None, *, twice: bool
) -> Array:
    """Return what leaving out each block does to the network, [block, ...]."""
    model = next(fit.models(twice=twice))
    if request.measure.needs_stability and not is_stable(VARModel(*model)):
        raise InputError(
            f"{request.measure.label} needs stable models, and that of a condition is "
            "not. Remove drifts and artifacts, or use 'gpdc'.",
            "cleaning",
        )
    with single_threaded_blas():
        whole, *partial = parallel_map(
            _measure,
            ((*model, request.arguments) for model in fit.models(twice=twice)),
            n_tasks=1 + len(fit.sizes),
            n_jobs=n_jobs,
            description="Jackknife",
        )
    return np.array(partial) - whole


def _measure(coef: Array, noise_cov: Array, arguments: dict[str, Any]) -> Array:
    with single_threaded_blas():
        return network(coef, noise_cov, **arguments, n_nodes=_N_NODES)
