"""Drawing the edges and their coefficients, given the states."""

import numpy as np

from ..._utils.types import Array
from ..jit import kernel
from .regression import Regressions, add_weighted_rows, bayes_factor, flip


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
    _, rows, sizes, _, effects, active, weights, total = fits
    for i in range(len(coef)):
        for b in range(sizes[i]):
            weights[b] = rng.standard_normal()
        for j in range(len(coef)):
            total[j] = effects[i, j]
        add_weighted_rows(rows, i, sizes[i], weights, total)
        for j in range(len(coef)):
            coef[i, j] = total[j] if active[i, j] else 0.0
