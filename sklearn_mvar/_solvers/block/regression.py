"""Every target's regression on its sources, with the coefficients integrated out.

With P = gram + I / coef_variance, each target keeps P swept on its active sources S
(the sweep operator of regression). An edge's Bayes factor then costs O(1), and a flip
O(|S| n_channels), since only the rows in S and the diagonal are stored.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._utils.types import Array
from ..jit import kernel
from .linalg import add_rows, cholesky, list_true


class Regressions(NamedTuple):
    """The swept matrices. The slot after the last target is room for a trial."""

    precision: Array  # P
    rows: Array  # [target, source in S, :]
    pivots: Array  # [target, source]: the diagonal, negative in S
    effects: Array  # [target, source]: the posterior mean in S, else a residual moment
    active: Array  # [target, source]

    @classmethod
    def empty(cls, n_channels: int) -> "Regressions":
        """Allocate the arrays, to be filled by ``rebuild``."""
        shape = (n_channels + 1, n_channels)
        return cls(
            np.zeros((n_channels, n_channels)),
            np.zeros((*shape, n_channels)),
            np.zeros(shape),
            np.zeros(shape),
            np.zeros(shape, dtype=bool),
        )


@kernel
def rebuild(fits: Regressions, cross: Array, edges: Array) -> None:
    """Start afresh from ``fits.precision``, so that rounding never builds up."""
    precision, all_rows, pivots, effects, active = fits
    n = len(edges)
    sources, later = np.empty(n, np.int64), np.empty(n, np.int64)
    lower, weights, solved = np.empty((n, n)), np.empty(n), np.empty(n)
    for i in range(n):
        rows, size = all_rows[i], list_true(edges[i], sources)
        cholesky(precision, sources, size, lower)
        for m in range(n):
            active[i, m] = edges[i, m]
            pivots[i, m] = 0.0 if edges[i, m] else precision[m, m]
            effects[i, m] = 0.0 if edges[i, m] else cross[i, m]
        # Solve P[S, S] rows = P[S, :], with -I in place of the columns in S.
        for a in range(size):
            row, inverse = rows[sources[a]], lower[a, a]
            for m in range(n):
                row[m] = 0.0 if edges[i, m] else precision[sources[a], m] * inverse
            row[sources[a]], value = -inverse, cross[i, sources[a]] * inverse
            for b in range(a):
                weights[b] = -lower[a, b] * inverse
                value += weights[b] * solved[b]
            add_rows(row, rows, sources, weights, a)
            solved[a] = value
            for m in range(n):
                pivots[i, m] -= row[m] * row[m]
                effects[i, m] -= row[m] * value
        for done in range(size):
            a = size - 1 - done
            row, inverse = rows[sources[a]], lower[a, a]
            for b in range(done):
                weights[b] = -lower[size - 1 - b, a]
            add_rows(row, rows, later, weights, done)
            for m in range(n):
                row[m] *= inverse
            later[done] = sources[a]


@kernel
def log_bayes_factor(pivot: float, effect: float, coef_variance: float) -> float:
    """Return the log evidence for an edge, given the target's other edges."""
    size = abs(pivot)
    precision = size if pivot > 0 else 1.0 / size
    return 0.5 * (effect * effect / size - math.log(precision * coef_variance))


@kernel
def flip(fits: Regressions, target: int, source: int) -> None:
    """Add the edge if it is absent, and remove it if it is present."""
    precision, rows, pivots, effects, active = fits
    # Unsigned indices spare the wrap-around test, which would stop vectorisation.
    i, j, n = np.uint64(target), np.uint64(source), np.uint64(len(precision))
    adding = not active[i, j]
    active[i, j] = False
    if adding:
        for m in range(n):
            rows[i, j, m] = precision[j, m]
        for s in range(n):
            if active[i, s]:
                weight = precision[j, s]
                for m in range(n):
                    rows[i, j, m] -= weight * rows[i, s, m]
        for s in range(n):
            if active[i, s]:
                rows[i, j, s] = rows[i, s, j]
    inverse, effect = 1.0 / pivots[i, j], effects[i, j]
    for s in range(n):
        if active[i, s]:
            weight = rows[i, j, s] * inverse
            for m in range(n):
                rows[i, s, m] -= weight * rows[i, j, m]
            rows[i, s, j] = weight if adding else -weight
    for m in range(n):
        weight = rows[i, j, m] * inverse
        pivots[i, m] -= weight * rows[i, j, m]
        effects[i, m] -= weight * effect
        rows[i, j, m] = weight
    pivots[i, j] = rows[i, j, j] = -inverse
    effects[i, j] = effect * abs(inverse)
    active[i, j] = adding


@kernel
def copy_target(fits: Regressions, origin: int, destination: int) -> None:
    """Copy one target's regression to another slot."""
    _, rows, pivots, effects, active = fits
    for s in range(rows.shape[1]):
        pivots[destination, s] = pivots[origin, s]
        effects[destination, s] = effects[origin, s]
        active[destination, s] = active[origin, s]
        if active[origin, s]:
            for m in range(rows.shape[1]):
                rows[destination, s, m] = rows[origin, s, m]
