"""Drawing the edges and their coefficients, given the states."""

import math

import numpy as np

from ..._utils.types import Array
from ..jit import kernel
from .linalg import cholesky, list_true
from .regression import Regressions, flip, log_bayes_factor

_DECISIVE = 200.0  # a log Bayes factor beyond which nothing changes in float64


@kernel
def bayes_factor(pivot: float, effect: float, coef_variance: float) -> float:
    """Return the evidence for an edge, kept far from overflow."""
    return math.exp(min(log_bayes_factor(pivot, effect, coef_variance), _DECISIVE))


@kernel
def edge_chance(factor: float, rate: float) -> float:
    """Return the probability of an edge, from its Bayes factor and its prior."""
    return rate * factor / (rate * factor + (1.0 - rate))


@kernel
def draw_edges(
    fits: Regressions,
    labels: Array,
    rates: Array,
    coef_variance: float,
    chances: Array,
    rng: np.random.Generator,
) -> None:
    """Draw each edge in turn, and write the probability it had to ``chances``."""
    pivots, effects, active = fits.pivots, fits.effects, fits.active
    for i in range(len(labels)):
        for j in range(len(labels)):
            factor = bayes_factor(pivots[i, j], effects[i, j], coef_variance)
            chances[i, j] = edge_chance(factor, rates[labels[i], labels[j]])
            if (rng.random() < chances[i, j]) != active[i, j]:
                flip(fits, i, j)


@kernel
def draw_coefficients(fits: Regressions, coef: Array, rng: np.random.Generator) -> None:
    """Draw each target's coefficients from N(effects, inverse of P on its sources)."""
    precision, _, _, effects, active = fits
    n = len(coef)
    sources, lower, noise = np.empty(n, np.int64), np.empty((n, n)), np.empty(n)
    for i in range(n):
        size = list_true(active[i], sources)
        for j in range(n):
            coef[i, j] = 0.0
        for a in range(size):
            noise[a] = rng.standard_normal()
        cholesky(precision, sources, size, lower)
        for a in range(size - 1, -1, -1):
            value = noise[a] * lower[a, a]
            coef[i, sources[a]] = effects[i, sources[a]] + value
            for b in range(a):
                noise[b] -= lower[a, b] * value
