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
    for target in range(len(edges)):
        for source in range(len(edges)):
            fits.pivots[target, source] = fits.precision[source, source]
            fits.effects[target, source] = cross[target, source]
            fits.active[target, source] = False
        for source in range(len(edges)):
            if edges[target, source]:
                flip(fits, target, source)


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
