"""Drawing the edges and their coefficients, given the states."""

import math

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
def swap_sources(
    fits: Regressions, labels: Array, rates: Array, rng: np.random.Generator
) -> None:
    """Take one edge from each target at random, and draw its source afresh.

    Neighbouring contacts carry much the same signal. Single flips exchange them only
    through a state with both or neither, which is rare.
    """
    pivots, effects, active = fits.pivots, fits.effects, fits.active
    n, odds = len(labels), rates / (1.0 - rates)
    scores, totals = np.empty(n), np.empty(n)
    for i in range(n):
        if fits.sizes[i] == 0:
            continue
        old = np.flatnonzero(active[i])[int(rng.random() * fits.sizes[i])]
        flip(fits, i, old)
        # Relative to the best source: bayes_factor's cap would tie the strong ones.
        best = total = 0.0
        for j in range(n):
            scores[j] = 0.0 if active[i, j] else effects[i, j] ** 2 / pivots[i, j]
            best = max(best, scores[j])
        for j in range(n):
            if not active[i, j]:
                factor = math.exp(0.5 * (scores[j] - best)) / math.sqrt(pivots[i, j])
                total += factor * odds[labels[i], labels[j]]
            totals[j] = total
        new = np.searchsorted(totals, rng.random() * total, side="right")
        flip(fits, i, new if new < n else old)  # n only if the total is 0 or NaN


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
