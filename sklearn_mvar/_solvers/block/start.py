"""Stochastic EM, which chooses the number of clusters and starts each chain."""

import numpy as np
from scipy.special import gammaln, logsumexp

from ..._utils.types import Array
from .model import Draw, Priors, Series
from .sampler import Sampler

_ROUNDS = 10  # by choice; it only moves the start of the chains
# Variances that an edge may add to its z-score: from barely visible to obvious.
_SIGNAL_VARIANCES = 2.0 * 4.0 ** np.arange(5)
_FRAGMENT_RATIO = 4  # by choice: a cluster joins one that is this much larger
_FRAGMENT_EVIDENCE = 3.0  # a log Bayes factor
_MIN_GAIN = 1e-9  # so that rounding cannot make a channel hop for ever


def count_clusters(
    series: Series, priors: Priors, n_sweeps: int, rng: np.random.Generator
) -> int:
    """Return how many clusters survive, starting from one per channel."""
    sampler = _run_em(series, priors, len(series.values), n_sweeps, rng)
    _pin_states(sampler.draw, series)
    squares = np.zeros(sampler.chances.shape)
    for _ in range(n_sweeps):
        sampler.update_network(clusters=False)
        squares += sampler.squared_scores() / n_sweeps
    labels = absorb_fragments(sampler.draw.labels, squares, *_mean_rates(priors))
    return len(np.unique(labels))


def start_chain(
    series: Series,
    priors: Priors,
    n_clusters: int,
    n_sweeps: int,
    rng: np.random.Generator,
) -> Sampler:
    """Return a sampler whose clusters have settled.

    Free states adapt to a wrong label and then hold on to it. So the labels first move
    with the states pinned to the data, where the barriers between them are low.
    """
    sampler = _run_em(series, priors, n_clusters, n_sweeps, rng)
    _pin_states(sampler.draw, series)
    guide = sampler.affinity
    sampler.affinity = np.zeros_like(guide)  # every move gets offered
    for _ in range(2 * _ROUNDS * n_sweeps):
        sampler.update_network()
    sampler.affinity = guide
    return sampler


def _run_em(
    series: Series, priors: Priors, limit: int, n_sweeps: int, rng: np.random.Generator
) -> Sampler:
    """Alternate ``n_sweeps`` sweeps under fixed clusters with a better partition."""
    n_channels = len(series.values)
    within, between = _mean_rates(priors)
    draw = Draw(
        states=np.empty_like(series.values),
        gain=np.empty(n_channels),
        noise=np.empty(n_channels),
        edges=np.eye(n_channels, dtype=bool),
        coef=np.zeros((n_channels, n_channels)),
        labels=np.arange(n_channels, dtype=np.int64),
        rates=np.where(np.eye(n_channels), within, between),
    )
    _pin_states(draw, series)
    sampler = Sampler(series, priors, draw, rng)
    for _ in range(_ROUNDS):
        chances = np.zeros(draw.coef.shape)
        for _ in range(n_sweeps):
            sampler.update_network(clusters=False)
            sampler.update_states()
            chances += sampler.chances / n_sweeps
        assumed = draw.rates[np.ix_(draw.labels, draw.labels)]
        within, between = _fit_rates(chances, draw.labels, priors)
        sampler.affinity = _affinity(chances, assumed, within, between)
        draw.labels = best_partition(sampler.affinity, draw.labels, limit)
        draw.rates = np.where(np.eye(limit), within, between)
    return sampler


def innovation_variances(series: Series) -> Array:
    """Return the variance that each channel's own AR(1) leaves."""
    past, now = series.values[:, :-1], series.values[:, 1:]
    slope = (past * now).sum(axis=1) / (past * past).sum(axis=1)
    residuals = now - slope[:, np.newaxis] * past
    return np.maximum((residuals**2).mean(axis=1), 1e-6)


def _pin_states(draw: Draw, series: Series) -> None:
    """Put the states at the data, scaled to the innovations of each channel's AR(1)."""
    draw.gain[:] = np.sqrt(innovation_variances(series))
    draw.noise[:] = np.minimum(0.05 * draw.gain**2, series.max_noise)
    draw.states[:] = series.values / draw.gain[:, np.newaxis]


def _mean_rates(priors: Priors) -> tuple[float, float]:
    return (1 + priors.min_within) / 2, priors.max_between / 2


def _fit_rates(chances: Array, labels: Array, priors: Priors) -> tuple[float, float]:
    """Return one edge rate within clusters and one between, both well inside (0, 1)."""
    together = labels[:, np.newaxis] == labels
    within, between = _mean_rates(priors)
    if not together.all():
        between = np.clip(chances[~together].mean(), between / 5, priors.max_between)
    return np.clip(chances[together].mean(), priors.min_within, within), between


def _affinity(chances: Array, assumed: Array, within: float, between: float) -> Array:
    """Return the log evidence that two channels share a cluster, from their edges."""
    present, absent = chances / assumed, np.maximum(1 - chances, 0) / (1 - assumed)
    gain = np.log(within * present + (1 - within) * absent)
    gain -= np.log(between * present + (1 - between) * absent)
    np.fill_diagonal(gain, 0)
    return gain + gain.T


def absorb_fragments(
    labels: Array, squares: Array, within: float, between: float
) -> Array:
    """Join small clusters to a far larger one, if their weak edges jointly say so.

    The prior of the coefficients is wide, so it takes a weak edge for an absent one and
    leaves a weakly coupled member out. Here the size of the edges is averaged over
    instead. ``squares`` holds the squared z-score of each edge.
    """
    sizes = np.bincount(labels)
    added = _SIGNAL_VARIANCES[:, np.newaxis, np.newaxis]
    factors = 0.5 * (squares * added / (1 + added) - np.log1p(added))
    members = np.eye(len(sizes))[labels]
    evidence = np.zeros((len(sizes), len(sizes)))
    for sign, rate in ((1, within), (-1, between)):
        blocks = members.T @ np.logaddexp(np.log(rate) + factors, np.log1p(-rate))
        blocks = blocks @ members
        evidence += sign * logsumexp(blocks + blocks.transpose(0, 2, 1), axis=0)
    evidence[_FRAGMENT_RATIO * sizes[:, np.newaxis] > sizes] = -np.inf
    absorbed = evidence.max(axis=1) > _FRAGMENT_EVIDENCE
    return np.where(absorbed[labels], evidence.argmax(axis=1)[labels], labels)


def best_partition(affinity: Array, current: Array, limit: int) -> Array:
    """Return labels 0, 1, ... of at most ``limit`` clusters.

    Besides improving ``current``, it builds afresh from one cluster a channel, so that
    an early merge can be undone.
    """
    candidates = [
        _improve(affinity, labels, limit)
        for labels in (current, np.arange(len(current)))
    ]
    return max(candidates, key=lambda labels: _score(affinity, labels))


def _score(affinity: Array, labels: Array) -> float:
    """Return the log posterior, with Dirichlet(1) weights, up to a constant."""
    together = labels[:, np.newaxis] == labels
    return affinity[together].sum() / 2 + gammaln(np.bincount(labels) + 1).sum()


def _improve(affinity: Array, labels: Array, limit: int) -> Array:
    while True:
        merged = _merge(affinity, labels, limit)
        labels = _reassign(affinity, merged, limit)
        if np.array_equal(labels, merged):
            return labels


def _merge(affinity: Array, labels: Array, limit: int) -> Array:
    """Join the best two clusters, while that pays or there are too many."""
    labels = np.unique(labels, return_inverse=True)[1]
    members = np.eye(labels.max() + 1)[labels]
    links, sizes = members.T @ affinity @ members, members.sum(axis=0)
    while len(sizes) > 1:
        own = gammaln(sizes + 1)
        gains = links + gammaln(np.add.outer(sizes, sizes) + 1) - np.add.outer(own, own)
        np.fill_diagonal(gains, -np.inf)
        kept, gone = sorted(divmod(int(gains.argmax()), len(sizes)))
        if gains[kept, gone] < _MIN_GAIN and len(sizes) <= limit:
            break
        links[kept] += links[gone]
        links[:, kept] += links[:, gone]
        sizes[kept] += sizes[gone]
        links = np.delete(np.delete(links, gone, axis=0), gone, axis=1)
        sizes = np.delete(sizes, gone)
        labels = np.where(labels == gone, kept, labels - (labels > gone))
    return labels


def _reassign(affinity: Array, labels: Array, limit: int) -> Array:
    """Move each channel in turn to its best cluster, which may be an empty one."""
    labels, sizes = labels.copy(), np.bincount(labels, minlength=limit)
    for channel, old in enumerate(labels):
        sizes[old] -= 1
        gains = np.bincount(labels, affinity[channel], limit) + np.log(sizes + 1)
        if gains.max() > gains[old] + _MIN_GAIN:
            labels[channel] = gains.argmax()
        sizes[labels[channel]] += 1
    return labels
