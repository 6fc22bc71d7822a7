"""The M-step of the start: the partition that best explains the pairs' affinities."""

import numpy as np
from scipy.special import gammaln

from ..._utils.types import Array

_MIN_GAIN = 1e-9  # so that rounding cannot make a channel hop for ever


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
