"""Drawing the edges and their coefficients, given the states."""

import math

import numpy as np

from ..._utils.types import Array
from ..jit import kernel, subroutine
from .regression import Regressions, add_weighted_rows, bayes_factor, flip


@subroutine
def edge_chance(factor: float, rate: float) -> float:
    """Return the probability of an edge, from its Bayes factor and its prior."""
    return rate * factor / (rate * factor + (1.0 - rate))


@subroutine
def draw_edges(
    fits: Regressions,
    labels: Array,
    rates: Array,
    coef_variance: float,
    chances: Array,
    rng: np.random.Generator,
) -> None:
    """Draw each edge in turn, and add the probability it had to ``chances``."""
    pivots, effects, active = fits.pivots, fits.effects, fits.active
    for i in range(len(labels)):
        for j in range(len(labels)):
            factor = bayes_factor(pivots[i, j], effects[i, j], coef_variance)
            chance = edge_chance(factor, rates[labels[i], labels[j]])
            chances[i, j] += chance
            if (rng.random() < chance) != active[i, j]:
                flip(fits, i, j)


@subroutine
def swap_sources(
    fits: Regressions, labels: Array, rates: Array, rng: np.random.Generator
) -> None:
    """Take one edge from each target at random, and draw its source afresh.

    Neighbouring contacts carry much the same signal. Single flips exchange them only
    through a state with both or neither, which is rare.
    """
    pivots, effects, active = fits.pivots, fits.effects, fits.active
    n, scores, totals = len(labels), fits.spare[0], fits.spare[1]
    for i in range(n):
        if fits.sizes[i] == 0:
            continue
        old, n_skipped = -1, int(rng.random() * fits.sizes[i])
        while n_skipped >= 0:
            old += 1
            n_skipped -= active[i, old]
        flip(fits, i, old)
        # Relative to the best source: bayes_factor's cap would tie the strong ones.
        best = total = 0.0
        for j in range(n):
            scores[j] = 0.0 if active[i, j] else effects[i, j] ** 2 / pivots[i, j]
            best = max(best, scores[j])
        for j in range(n):
            if not active[i, j]:
                factor = math.exp(0.5 * (scores[j] - best)) / math.sqrt(pivots[i, j])
                rate = rates[labels[i], labels[j]]
                total += factor * rate / (1.0 - rate)
            totals[j] = total
        new, drawn = 0, rng.random() * total
        while new < n and not totals[new] > drawn:
            new += 1
        flip(fits, i, new if new < n else old)  # n only if the total is 0 or NaN


@kernel
def draw_coefficients(fits: Regressions, coef: Array, rng: np.random.Generator) -> None:
    """Draw each target's coefficients from N(effects, inverse of P on its sources)."""
    _, rows, sizes, _, effects, active, weights, total, _ = fits
    for i in range(len(coef)):
        for b in range(sizes[i]):
            weights[b] = rng.standard_normal()
        for j in range(len(coef)):
            total[j] = effects[i, j]
        add_weighted_rows(rows, i, sizes[i], weights, total)
        for j in range(len(coef)):
            coef[i, j] = total[j] if active[i, j] else 0.0
