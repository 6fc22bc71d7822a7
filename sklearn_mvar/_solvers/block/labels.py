"""Drawing the cluster labels and the edge rates between clusters.

Given its edges a channel can hardly change cluster, and given its cluster its weak
edges follow the prior. So a label moves together with all the edges of its channel.
"""

import math

import numpy as np

from ..._utils.types import Array
from ..jit import kernel, subroutine
from .edges import edge_chance
from .model import Priors
from .regression import Regressions, bayes_factor, copy_target, flip

_BLIND = 0.1  # the share of proposals that ignore the affinities
_TEMPER = 0.25  # flattens the proposal, since the affinities are only a guess


@subroutine
def draw_labels(
    fits: Regressions,
    labels: Array,
    rates: Array,
    affinity: Array,
    coef_variance: float,
    rng: np.random.Generator,
) -> None:
    """Offer each channel a cluster; ``affinity`` guides the offers, not the result."""
    offers, sizes = fits.spare[0, : len(rates)], fits.spare[1, : len(rates)]
    for i in range(len(labels)):
        _weigh_clusters(i, labels, affinity, offers, sizes)
        old, new, left = labels[i], 0, rng.random() - offers[0]
        while left > 0 and new < len(rates) - 1:
            new += 1
            left -= offers[new]
        if new == old:
            continue
        # The Dirichlet(1) cluster weights are integrated out.
        odds = (sizes[new] + 1) * offers[old] / ((sizes[old] + 1) * offers[new])
        _try_move(fits, labels, rates, i, new, math.log(odds), coef_variance, rng)


@subroutine
def _weigh_clusters(
    i: int, labels: Array, affinity: Array, offers: Array, sizes: Array
) -> None:
    """Fill in the proposal and the cluster sizes, both blind to channel i's label."""
    for k in range(len(offers)):
        offers[k] = sizes[k] = 0.0
    for j in range(len(labels)):
        if j != i:
            offers[labels[j]] += _TEMPER * affinity[i, j]
            sizes[labels[j]] += 1
    best, total = -math.inf, 0.0
    for k in range(len(offers)):
        best = max(best, offers[k])
    for k in range(len(offers)):
        offers[k] = math.exp(offers[k] - best)
        total += offers[k]
    for k in range(len(offers)):
        offers[k] = (1 - _BLIND) * offers[k] / total + _BLIND / len(offers)


@subroutine
def _try_move(
    fits: Regressions,
    labels: Array,
    rates: Array,
    i: int,
    new: int,
    log_ratio: float,
    coef_variance: float,
    rng: np.random.Generator,
) -> None:
    """Switch the priors of channel i's edges one by one, redrawing each edge.

    The Metropolis-Hastings ratio is the product of the changes in evidence, with the
    edge at hand summed out, provided that the reverse order is as likely.
    """
    pivots, effects, active = fits.pivots, fits.effects, fits.active
    n, old = len(labels), labels[i]
    trial, outgoing = n, fits.spare[2]
    copy_target(fits, i, trial)
    backwards = rng.random() < 0.5
    for step in range(n):
        j = n - 1 - step if backwards else step
        after = rates[new, new if j == i else labels[j]]
        factor = bayes_factor(pivots[trial, j], effects[trial, j], coef_variance)
        log_ratio += _evidence_change(factor, rates[old, labels[j]], after)
        if (rng.random() < edge_chance(factor, after)) != active[trial, j]:
            flip(fits, trial, j)
        if j != i:  # in a regression of its own, so its redraw can wait
            after = rates[labels[j], new]
            factor = bayes_factor(pivots[j, i], effects[j, i], coef_variance)
            log_ratio += _evidence_change(factor, rates[labels[j], old], after)
            outgoing[j] = edge_chance(factor, after)
    if math.log(rng.random()) < log_ratio:
        labels[i] = new
        copy_target(fits, trial, i)
        for j in range(n):
            if j != i and (rng.random() < outgoing[j]) != active[j, i]:
                flip(fits, j, i)


@subroutine
def _evidence_change(factor: float, before: float, after: float) -> float:
    return math.log((after * factor + (1 - after)) / (before * factor + (1 - before)))


@kernel
def draw_rates(
    edges: Array, labels: Array, rates: Array, priors: Priors, rng: np.random.Generator
) -> None:
    """Update each block's rate, whose conditional is a truncated beta."""
    present, absent = np.zeros(rates.shape), np.zeros(rates.shape)
    for i in range(len(labels)):
        for j in range(len(labels)):
            present[labels[i], labels[j]] += edges[i, j]
            absent[labels[i], labels[j]] += not edges[i, j]
    for k in range(len(rates)):
        for m in range(len(rates)):
            low = priors.min_within if k == m else 0.0
            high = 1.0 if k == m else priors.max_between
            rates[k, m] = _slice_beta(
                rates[k, m], present[k, m], absent[k, m], low, high, rng
            )


@subroutine
def _slice_beta(
    rate: float,
    present: float,
    absent: float,
    low: float,
    high: float,
    rng: np.random.Generator,
) -> float:
    """Take a slice-sampling step; inverting the CDF would underflow in the tails."""
    level = math.log(rng.random())
    while True:
        offer = low + (high - low) * rng.random()
        change = absent * math.log((1 - offer) / (1 - rate))
        if present:
            change += present * math.log(offer / rate)
        if change >= level:
            return offer
        low, high = (offer, high) if offer < rate else (low, offer)
