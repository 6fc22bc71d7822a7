"""Solving one problem: roughly along a path of penalties, or to a checked tolerance."""

import threading
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._utils.threads import MANY_COLUMNS
from .._utils.types import Array, Precision
from .admm import iterate
from .gram import own_gains
from .modes import Modes, strongest_modes
from .problem import Problem
from .refit import refit
from .sparse import solve_sparse

_SINGLE_PRECISION_RHO = 1 / 256  # below it, the inverse needs double precision
_SINGLE_PRECISION_TOL = 1e-4  # single precision reaches no finer tolerance
_SINGLE_PRECISION_ITERATIONS = 300  # then double precision takes over
_ROUGHEST_LEVEL = 0.25  # by choice: the tolerance tightens for penalties above it
_SPARSE_CARE = 4  # its errors all leave sources out, where those of ADMM cancel
_ROUND = 100  # iterations between checks, at most

_Factor: TypeAlias = tuple[float, Array, Array, Modes]


class GroupLasso:
    """The penalised fits of one problem, with warm starts kept for every target.

    ``weights`` is (n_targets, n_sources). Threads may work on distinct targets.
    """

    def __init__(self, problem: Problem, weights: Array, max_iter: int) -> None:
        self.problem, self.weights, self.max_iter = problem, weights, max_iter
        # The solution and its gradient, at the last two penalties
        self._last = np.stack([np.zeros_like(problem.cross), problem.cross], dtype="f4")
        self._before_last = self._last.copy()
        self._factors: dict[tuple[float, Precision], _Factor] = {}
        self._lock = threading.Lock()
        self._is_wide = problem.semi_axes.size >= MANY_COLUMNS
        self._levels = problem.lambda_max / problem.lambda_empty
        self._typical_level = np.median(self._levels)
        self._modes = strongest_modes(problem.gram, problem.semi_axes.shape)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = problem.dual_norms(problem.cross) / weights
        np.fill_diagonal(ratios, 0.0)
        # The alpha at which each source would enter an empty model
        self.entry = np.nan_to_num(ratios, posinf=np.inf) / problem.lambda_max[:, None]
        self._first_entry = self.entry.max(axis=1)

    def level(self, alpha: float | Array) -> Array:
        """Return each target's penalty as a share of the one that empties it."""
        return alpha * self._levels

    def starts_sparse(self) -> bool:
        """Return whether the next step is best taken by all targets at once."""
        return self._is_wide and self._repay_sparse(_are_empty(self._last[0]))

    def step(self, alpha: float, targets: Array, tol: float, slope: float) -> Array:
        """Return rough solutions at the next, smaller penalty of a path.

        The start is extrapolated by ``slope`` times the last change.
        """
        last = self._last[:, targets]
        start = last + np.float32(slope) * (last - self._before_last[:, targets])
        self._before_last[:, targets] = last
        if alpha == 0:
            return self._least_squares(targets)
        lambdas = alpha * self.problem.lambda_max[targets]
        # A share of a large penalty would be a large error in the prediction.
        tols = tol * np.minimum(_ROUGHEST_LEVEL / self.level(alpha)[targets], 1)
        busy = self._has_sources(alpha, targets)
        if self._is_wide and self._repay_sparse(cold := busy & _are_empty(last[0])):
            found, done = self._sparse(targets[cold], lambdas[cold], tols[cold])
            self._last[:, targets[cold]] = start[:, cold] = found
            busy[cold] = ~done
        if busy.any():
            rho = float(choose_rho(alpha * self._typical_level))
            dtype = np.float32 if rho >= _SINGLE_PRECISION_RHO else np.float64
            self._keep_factor(rho)
            self._last[:, targets[busy]] = self._run(
                targets[busy],
                lambdas[busy],
                start[:, busy],
                rho,
                dtype,
                tols[busy],
                self.max_iter,
            )[0]
        return self.problem.complete(self._last[0, targets], targets)

    def solve(
        self, alphas: Array, targets: Array, rho: float, tol: float
    ) -> tuple[Array, Array, Array]:
        """Return the solutions, their iterations and their optimality errors.

        An error is the largest violation over the sources, in units of lambda and in
        double precision. It exceeds ``tol`` only where the iterations ran out.
        """
        cross = self.problem.cross[targets]
        lambdas = alphas * self.problem.lambda_max[targets]
        point, solution = np.stack([np.zeros_like(cross), cross]), np.zeros_like(cross)
        n_iter, errors = np.zeros(len(targets), int), np.zeros(len(targets))
        if (free := alphas == 0).any():
            solution[free] = self._least_squares(targets[free])
        rows = np.flatnonzero(self._has_sources(alphas, targets) & ~free)
        # With a small rho, the loop's own estimate of the error is optimistic.
        aims = np.full(len(targets), tol * max(0.8 * rho, 0.25))
        single = rho >= _SINGLE_PRECISION_RHO and tol >= _SINGLE_PRECISION_TOL
        while len(rows):
            spent = n_iter[rows].max()
            quick = single and spent < _SINGLE_PRECISION_ITERATIONS
            point[:, rows], counts = self._run(
                targets[rows],
                lambdas[rows],
                point[:, rows],
                rho,
                np.float32 if quick else np.float64,
                aims[rows],
                min(_ROUND, self.max_iter - spent),
            )
            n_iter[rows] += counts
            solution[rows] = self.problem.complete(point[0, rows], targets[rows])
            errors[rows] = self._violation(solution[rows], lambdas[rows], targets[rows])
            early = rows[counts < _ROUND]
            aims[early] *= 0.5 * tol / np.maximum(errors[early], tol)
            rows = rows[(errors[rows] > tol) & (n_iter[rows] < self.max_iter)]
        return solution, np.maximum(n_iter, 1), errors

    def factor(self, rho: float, dtype: Precision = np.float32) -> _Factor:
        """Return the rho in use, and the first three arguments of ``iterate``."""
        with self._lock:
            if (key := (rho, dtype)) not in self._factors:
                gram, order = self.problem.gram, len(self.problem.semi_axes)
                while (inverse := gram.shifted_inverse(rho, dtype)) is None:
                    rho *= 4
                gain = own_gains(inverse, order)
                self._factors[key] = (
                    rho,
                    inverse,
                    gain,
                    self._modes.for_step(rho, dtype),
                )
            return self._factors[key]

    def _keep_factor(self, rho: float) -> None:
        with self._lock:
            self._factors = {k: v for k, v in self._factors.items() if k[0] == rho}

    def _has_sources(self, alpha: float | Array, targets: Array) -> Array:
        return self._first_entry[targets] > alpha * (1 + 1e-9)

    def _least_squares(self, targets: Array) -> Array:
        return refit(self.problem, np.ones_like(self.weights[targets], bool), targets)

    def _repay_sparse(self, cold: Array) -> bool:
        """Return whether enough targets start anew to repay copying the Gram matrix."""
        return bool(cold.sum() >= len(self.weights) / 3)

    def _sparse(
        self, targets: Array, lambdas: Array, tol: Array
    ) -> tuple[Array, Array]:
        """Return solutions with their gradients, and which of them are finished."""
        return solve_sparse(
            self.problem.gram.in_single_precision(),
            self.problem.semi_axes.astype(np.float32),
            targets,
            self.problem.cross[targets].astype(np.float32),
            (self.weights[targets] * lambdas[:, np.newaxis]).astype(np.float32),
            tol * lambdas / _SPARSE_CARE,
        )

    def _run(
        self,
        targets: Array,
        lambdas: Array,
        start: Array,
        rho: float,
        dtype: Precision,
        tol: float | Array,
        max_iter: int,
    ) -> tuple[Array, Array]:
        """Iterate from a solution and its gradient; return both, and the iterations."""
        rho, inverse, own_gain, modes = self.factor(rho, dtype)
        thresholds = self.weights[targets] * (lambdas / rho)[:, np.newaxis]
        state = np.ascontiguousarray(start[0] + start[1] / rho, dtype)
        solution, n_iter = iterate(
            inverse,
            own_gain,
            modes,
            self.problem.semi_axes.astype(dtype),
            targets,
            (self.problem.cross[targets] / rho).astype(dtype),
            thresholds.astype(dtype),
            state,
            tol * lambdas / (1 + rho),
            int(max_iter),
        )
        return np.array([solution, (state - solution) * rho]), n_iter

    def _violation(self, solution: Array, lambdas: Array, targets: Array) -> Array:
        problem = self.problem
        gradient = problem.cross[targets] - problem.gram.times(solution)
        penalties = self.weights[targets] * lambdas[:, np.newaxis]
        penalties[np.arange(len(targets)), targets] = 0.0
        scaled = solution / problem.semi_axes
        sizes = np.linalg.norm(scaled, axis=1)
        subgradient = (penalties / np.where(sizes > 0, sizes, np.inf))[:, np.newaxis]
        excess = problem.dual_norms(gradient - subgradient * scaled / problem.semi_axes)
        return (excess - penalties * (sizes == 0)).max(axis=1) / lambdas


def _are_empty(solutions: Array) -> Array:
    return np.asarray(~solutions.any(axis=(1, 2)))


def choose_rho(level: ArrayLike) -> Array:
    """Return ADMM's step for a relative penalty, on a ladder that shares inverses."""
    # Iterations vary by less than a third within a factor of four of the best rho.
    rung = np.ceil(
        np.log(np.minimum(np.maximum(12 * np.asarray(level), 1e-5), 1)) / np.log(4)
    )
    return 4.0**rung
