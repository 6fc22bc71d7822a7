"""Every target's regression on its sources, with the coefficients integrated out.

Let P = gram + I / coef_variance, S be a target's sources, and R any square matrix with
R'R = inverse of P[S, S]. The target keeps the rows R @ P[S, :], with -R in the columns
of S. An edge's Bayes factor then costs O(1), and a flip O(|S| n_channels).
"""

import math
from typing import NamedTuple

import numpy as np

from ..._utils.types import Array
from ..jit import kernel, subroutine

_DECISIVE = 200.0  # a log Bayes factor beyond which nothing changes in float64
_GROUP = 4  # rows added at once, since reading and writing the sum is most of the work


class Regressions(NamedTuple):
    """The factored regressions. The slot after the last target is room for a trial."""

    precision: Array  # P
    rows: Array  # [target, :size, source]
    sizes: Array  # [target]: its number of sources
    pivots: Array  # [target, source]: a Schur complement; in S minus the variance
    effects: Array  # [target, source]: a residual moment; in S the posterior mean
    active: Array  # [target, source]
    weights: Array  # scratch: one for each row
    total: Array  # scratch: one row
    spare: Array  # scratch of the moves: three rows

    @classmethod
    def empty(cls, n_channels: int) -> "Regressions":
        """Allocate the arrays, to be filled by ``rebuild``."""
        shape = (n_channels + 1, n_channels)
        return cls(
            np.zeros((n_channels, n_channels)),
            np.zeros((n_channels + 1, n_channels + _GROUP, n_channels)),
            np.zeros(n_channels + 1, dtype=np.int64),
            np.zeros(shape),
            np.zeros(shape),
            np.zeros(shape, dtype=bool),
            np.zeros(n_channels + _GROUP),
            np.zeros(n_channels),
            np.zeros((3, n_channels)),
        )


@kernel
def rebuild(fits: Regressions, cross: Array, edges: Array) -> None:
    """Start afresh from ``fits.precision``, so that rounding never builds up."""
    for i in range(len(edges)):
        fits.sizes[i] = 0
        for j in range(len(edges)):
            fits.active[i, j] = False
            fits.pivots[i, j], fits.effects[i, j] = fits.precision[j, j], cross[i, j]
        for j in range(len(edges)):
            if edges[i, j]:
                _add(fits, i, j)


@subroutine
def bayes_factor(pivot: float, effect: float, coef_variance: float) -> float:
    """Return the evidence for an edge given the target's others, short of overflow."""
    size = abs(pivot)
    variance = 1.0 / size if pivot > 0 else size
    exponent = min(0.5 * effect * effect / size, _DECISIVE)
    return math.exp(exponent) * math.sqrt(variance / coef_variance)


@subroutine
def flip(fits: Regressions, target: int, source: int) -> None:
    """Add the edge if it is absent, and remove it if it is present."""
    if fits.active[target, source]:
        _remove(fits, target, source)
    else:
        _add(fits, target, source)


@subroutine
def _add(fits: Regressions, target: int, source: int) -> None:
    """Take one step of a Cholesky factorisation."""
    precision, rows, sizes, pivots, effects, active, weights, total, _ = fits
    # Unsigned indices spare the wrap-around test, which would stop vectorisation.
    i, j, size = np.uint64(target), np.uint64(source), np.uint64(sizes[target])
    for b in range(size):
        weights[b], rows[i, b, j] = -rows[i, b, j], 0.0
    for m in range(len(total)):
        total[m] = precision[j, m] * (not active[i, m])
    total[j] = -1.0
    add_weighted_rows(rows, i, size, weights, total)
    scale = 1.0 / math.sqrt(pivots[i, j])
    score = effects[i, j] * scale
    pivots[i, j] = effects[i, j] = 0.0
    for m in range(len(total)):
        rows[i, size, m] = value = total[m] * scale
        pivots[i, m] -= value * value
        effects[i, m] -= value * score
    active[i, j] = True
    sizes[i] += 1


@subroutine
def _remove(fits: Regressions, target: int, source: int) -> None:
    """Reflect the rows so that the last is the one ``_add`` would make, and drop it."""
    precision, rows, sizes, pivots, effects, active, weights, total, _ = fits
    i, j, size = np.uint64(target), np.uint64(source), np.uint64(sizes[target])
    last, root = np.uint64(sizes[i] - 1), 1.0 / math.sqrt(-pivots[i, j])
    for b in range(size):
        weights[b] = -rows[i, b, j] * root
    for m in range(len(total)):
        total[m] = 0.0
    add_weighted_rows(rows, i, size, weights, total)
    score, sign = effects[i, j] * root, math.copysign(1.0, weights[last])
    shrink = 1.0 / (1.0 + abs(weights[last]))
    for m in range(len(total)):
        pivots[i, m] += total[m] * total[m]
        effects[i, m] += total[m] * score
        total[m] = (total[m] + sign * rows[i, last, m]) * shrink
    pivots[i, j], effects[i, j] = root * root, score * root
    active[i, j], sizes[i] = False, last
    for b in range(last):
        weight, column = weights[b], 0.0
        for m in range(len(total)):
            rows[i, b, m] = value = rows[i, b, m] - weight * total[m]
            column -= value * (precision[j, m] * active[i, m])
        rows[i, b, j] = column


@subroutine
def add_weighted_rows(
    rows: Array, i: int, size: int, weights: Array, total: Array
) -> None:
    """Add ``weights[:size] @ rows[i, :size]`` to ``total``."""
    for spare in range(_GROUP):
        weights[np.int64(size) + spare] = 0.0
    for k in range(0, np.int64(size), _GROUP):
        a, b, c, d = np.uint64(k), np.uint64(k + 1), np.uint64(k + 2), np.uint64(k + 3)
        p, q, r, s = weights[a], weights[b], weights[c], weights[d]
        for m in range(len(total)):
            total[m] += (p * rows[i, a, m] + q * rows[i, b, m]) + (
                r * rows[i, c, m] + s * rows[i, d, m]
            )


@subroutine
def copy_target(fits: Regressions, origin: int, destination: int) -> None:
    """Copy one target's regression to another slot."""
    _, rows, sizes, pivots, effects, active, _, _, _ = fits
    sizes[destination] = sizes[origin]
    for m in range(rows.shape[2]):
        pivots[destination, m] = pivots[origin, m]
        effects[destination, m] = effects[origin, m]
        active[destination, m] = active[origin, m]
    for b in range(sizes[origin]):
        for m in range(rows.shape[2]):
            rows[destination, b, m] = rows[origin, b, m]
