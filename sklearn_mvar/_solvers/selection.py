"""Choosing each target's penalty by held-out error, and the final fit."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import count

import numpy as np

from .._utils.threads import Mapper
from .._utils.types import Array
from .group_lasso import GroupLasso, choose_rho
from .refit import refit

_STEPS_PER_DECADE = 5  # by choice: neighbouring penalties differ by a factor of 1.6
_LOWEST_LEVEL = 1e-4  # by choice: the path ends here, near least squares
_HIGHEST_ALPHA = 100.0  # by choice: the path starts no higher
_BATCH = 256  # targets in one task: enough for the matrix products to run at speed
_ROUGHER = 200  # how much looser the tolerance is in cross-validation


@dataclass(frozen=True)
class Fold:
    """A training problem, and the squared error of its fits on the rows left out."""

    lasso: GroupLasso
    held_out_error: Callable[[Array, Array], Array]  # (coef, targets) -> error


@dataclass(frozen=True)
class LassoFit:
    """The final fit of every target."""

    coef: Array  # (order, n_targets, n_sources)
    support: Array  # (n_targets, n_sources)
    n_iter: Array
    violation: Array


def search_path(
    folds: Sequence[Fold],
    whole: GroupLasso,
    alphas: Array | None,
    *,
    n_rows: int,
    debias: bool,
    tol: float,
    mapper: Mapper,
) -> Iterator[tuple[float, Array]]:
    """Yield each penalty, largest first, with the errors summed over the folds.

    ``alphas`` is searched in full. The default grid goes on as long as a target's error
    may still fall; the errors of targets that have left it are NaN.
    """
    order, n_targets = whole.problem.semi_axes.shape
    patience = _Patience(n_targets, noise=order / n_rows)
    targets, seen = np.arange(n_targets), []
    for alpha in _default_grid(whole) if alphas is None else alphas:
        seen.append(float(alpha))
        tasks = _split(folds, targets)
        work = partial(_score, seen[-1], _slope(seen), debias, tol * _ROUGHER)
        errors = np.full(n_targets, np.nan)
        errors[targets] = 0.0
        for (_, batch), error in zip(tasks, mapper(work, tasks), strict=True):
            errors[batch] += error
        yield seen[-1], errors
        if alphas is None:
            targets = patience.remaining(targets, errors, whole.level(alpha))
            if not len(targets):
                return


def fit_targets(
    lasso: GroupLasso, alphas: Array, *, debias: bool, tol: float, mapper: Mapper
) -> LassoFit:
    """LassoFit every target at its own penalty."""
    problem, everyone = lasso.problem, np.arange(len(alphas))
    rhos = choose_rho(lasso.level(alphas))
    solution, support = np.empty_like(problem.cross), np.empty_like(lasso.weights, bool)
    n_iter, violation = np.empty(len(alphas), int), np.empty(len(alphas))

    def work(batch: Array) -> None:
        found = lasso.solve(alphas[batch], batch, float(rhos[batch[0]]), tol)
        solution[batch], n_iter[batch], violation[batch] = found
        support[batch] = solution[batch].any(axis=1)
        if debias:
            solution[batch] = refit(problem, support[batch], batch)

    groups = [everyone[rhos == rho] for rho in np.unique(rhos)]
    list(mapper(work, [b for group in groups for b in _batches(group, halve=True)]))
    np.fill_diagonal(support, True)
    return LassoFit(
        problem.coefficients(solution, everyone), support, n_iter, violation
    )


def _default_grid(lasso: GroupLasso) -> Iterator[float]:
    """Descend from a penalty that leaves the models nearly empty."""
    entry = np.where(np.isfinite(lasso.entry), lasso.entry, 0.0)
    top = np.clip(np.quantile(entry.max(axis=1), 0.9), 1.0, _HIGHEST_ALPHA)
    first = int(np.ceil(_STEPS_PER_DECADE * np.log10(top) - 1e-6))
    for step in count(first, -1):
        yield 10 ** (step / _STEPS_PER_DECADE)


def _slope(alphas: list[float]) -> float:
    """Return how far to extrapolate, since solutions are nearly linear in alpha."""
    if len(alphas) < 3:
        return 0.0
    return min((alphas[-1] - alphas[-2]) / (alphas[-2] - alphas[-3]), 1.0)


def _split(folds: Sequence[Fold], targets: Array) -> list[tuple[Fold, Array]]:
    """Make tasks that depend on the data alone, so that results ignore ``n_jobs``."""
    if folds[0].lasso.starts_sparse():
        return [(fold, targets) for fold in folds]
    # Halving the odd fold out keeps two threads busy to the end.
    odd = folds[-1] if len(folds) % 2 else None
    return [(f, batch) for f in folds for batch in _batches(targets, halve=f is odd)]


def _batches(targets: Array, *, halve: bool) -> list[Array]:
    n_batches = -(-len(targets) // _BATCH)
    if halve and len(targets) >= 48:
        n_batches += n_batches % 2
    return np.array_split(targets, n_batches)


def _score(
    alpha: float, slope: float, debias: bool, tol: float, task: tuple[Fold, Array]
) -> Array:
    fold, targets = task
    problem = fold.lasso.problem
    solution = fold.lasso.step(alpha, targets, tol, slope)
    if debias and alpha > 0:
        solution = refit(problem, np.asarray(solution.any(axis=1)), targets)
    return fold.held_out_error(problem.coefficients(solution, targets), targets)


class _Patience:
    """Decides when a target's held-out error has clearly turned up, or levelled out.

    ``noise`` is the relative error that one useless, unpenalised source would add.
    """

    def __init__(self, n_targets: int, noise: float) -> None:
        self.noise = noise
        self.best = np.full(n_targets, np.inf)
        self.stale = np.zeros(n_targets, int)  # steps without real progress

    def remaining(self, targets: Array, errors: Array, levels: Array) -> Array:
        errors, levels, best = errors[targets], levels[targets], self.best[targets]
        # Above level 1, hardly any source has had its chance.
        waiting = levels > 1 - 1e-6
        progress = waiting | (errors < best * (1 - self.noise / 20))
        stale = self.stale[targets] = np.where(progress, 0, self.stale[targets] + 1)
        self.best[targets] = np.minimum(best, errors)
        risen = errors > best * np.where(stale >= 3, 1, 1 + 5 * self.noise)
        done = risen | (stale >= 6) | (levels < _LOWEST_LEVEL)
        return targets[waiting | ~done]
