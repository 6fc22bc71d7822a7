"""The patterns that a source may have, without those that the data cannot tell apart."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._utils.types import Array
from .spectrum import BandSpectrum

_ALIKE = 0.95  # whitened correlation: the nearest candidate then loses a few per cent
_SEEDS = 4  # of each group of patterns, for the scan of all pairs; it bounds the time


class Patterns(NamedTuple):
    """A group of possible sources."""

    gains: Array  # (n_channels, n_patterns)
    prior: Array  # their weights
    places: Array  # the index of each one's place


@dataclass(frozen=True)
class Candidates:
    """Patterns of unit length under the mean precision, and their prior."""

    gains: Array  # (n_channels, n_candidates)
    log_prior: Array
    lengths: Array  # [band, candidate]: the squared length under that band's precision
    seeds: Array  # a few that between them resemble all others
    owners: Array  # the candidate that stands for each pattern that was given
    shares: Array  # each such pattern's share of its candidate's prior
    places: Array  # and its place
    precision: Array  # the mean over the bands

    @classmethod
    def of(cls, groups: Iterable[Patterns], spectrum: BandSpectrum) -> "Candidates":
        """Merge the patterns of each group that are alike after whitening."""
        precision = spectrum.precision[spectrum.scale > 0].mean(axis=0)
        kept, seeds, owners, priors, places, count = [], [], [], [], [], 0
        for gains, prior, place in groups:
            gains = gains.astype(np.float32)
            filters = precision @ gains
            length = np.sqrt(np.vecdot(gains.T, filters.T).clip(1e-30))
            likeness = np.abs((gains / length).T @ (filters / length))
            chosen = _thin(likeness, prior)
            kept.append((gains / length)[:, chosen])
            owners.append(count + likeness[chosen].argmax(axis=0))
            seeds.append(count + _cover(likeness[chosen], prior))
            priors.append(prior)
            places.append(place)
            count += len(chosen)
        gains, owner, prior = np.hstack(kept), np.hstack(owners), np.hstack(priors)
        total = np.bincount(owner, prior, count).clip(1e-300)
        lengths = [np.vecdot(gains.T, (band @ gains).T) for band in spectrum.precision]
        return cls(
            gains,
            np.log(total / total.sum()).astype(np.float32),
            np.clip(lengths, 1e-12, None),
            np.hstack(seeds),
            owner,
            prior / total[owner],
            np.hstack(places),
            precision,
        )

    def like(self, pattern: Array, count: int) -> Array:
        """Return the candidates that are most like a pattern."""
        likeness = np.abs(pattern @ self.precision @ self.gains)
        return largest(likeness, count)


def largest(values: Array, count: int) -> Array:
    """Return the indices of the largest values, in no order."""
    return np.argpartition(-values, min(count, len(values)) - 1)[:count]


def _thin(likeness: Array, prior: Array) -> list[int]:
    """Choose patterns, the most typical first, until each has one that is alike."""
    alike, left, chosen = likeness > _ALIKE, np.ones(len(prior), bool), []
    for index in np.argsort(-(alike @ prior), kind="stable").tolist():
        if left[index]:
            chosen.append(index)
            left &= ~alike[index]
    return chosen


def _cover(likeness: Array, prior: Array) -> Array:
    """Choose the few rows that between them explain most of every pattern."""
    explained, chosen, squares = np.zeros(len(prior)), [], likeness**2
    for _ in range(_SEEDS):
        chosen.append((np.maximum(squares, explained) @ prior).argmax())
        explained = np.maximum(squares[chosen[-1]], explained)
    return np.unique(chosen)
