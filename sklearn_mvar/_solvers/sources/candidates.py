"""The patterns that a source may have, without those that the data cannot tell apart.

They come in groups of neighbours. A few seeds stand for each group, so a search need
look only inside the groups whose seeds do well.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..._utils.threads import Mapper
from ..._utils.types import Array
from .spectrum import BandSpectrum

_ALIKE = 0.95  # whitened correlation: the nearest candidate then loses a few per cent
_SEEDS = 4  # of each group; it bounds the time of the scan of all pairs
_OPENED = 10  # groups, inside which the best candidates are sought; it bounds the time
_FEWEST_OPENED = 1500  # candidates, if the groups are small


class Patterns(NamedTuple):
    """A group of possible sources."""

    gains: Array  # (n_channels, n_patterns)
    prior: Array  # their weights
    places: Array  # the index of each one's place


class _Thinned(NamedTuple):
    """The candidates of one group. The fields are those of ``Candidates``."""

    gains: Array
    lengths: Array
    seeds: Array
    owners: Array
    prior: Array  # of each pattern that was given
    places: Array


@dataclass(frozen=True)
class Candidates:
    """Whitened patterns of unit length under the mean precision, and their prior."""

    gains: Array  # (n_signals, n_candidates)
    log_prior: Array
    lengths: Array  # [band, candidate]: the squared length under that band's precision
    seeds: Array  # [group, seed]
    starts: Array  # the first candidate of each group, and the end of the last
    owners: Array  # the candidate that stands for each pattern that was given
    shares: Array  # each such pattern's share of its candidate's prior
    places: Array  # and its place
    precision: Array  # the mean over the bands

    @classmethod
    def of(
        cls, groups: Iterable[Patterns], spectrum: BandSpectrum, mapper: Mapper
    ) -> "Candidates":
        """Merge the patterns of each group that are alike after whitening."""
        root = np.linalg.cholesky(spectrum.mean_precision.astype(float))
        thin = partial(_thin, spectrum, root.astype(np.float32))
        parts = [x for batch in _batches(groups) for x in mapper(thin, batch)]
        starts = np.cumsum([0, *(part.gains.shape[1] for part in parts)])
        numbered = list(zip(starts, parts, strict=False))
        owners = np.hstack([start + part.owners for start, part in numbered])
        prior = np.hstack([part.prior for part in parts])
        total = np.bincount(owners, prior, starts[-1]).clip(1e-30)
        return cls(
            np.vstack([part.gains.T for part in parts]).T,  # each column is contiguous
            np.log(total / total.sum()).astype(np.float32),
            np.hstack([part.lengths for part in parts]),
            np.array([start + part.seeds for start, part in numbered]),
            starts,
            owners,
            prior / total[owners],
            np.hstack([part.places for part in parts]),
            spectrum.mean_precision,
        )

    @cached_property
    def seed_gains(self) -> Array:
        """The seeds' patterns, (n_signals, n_groups * n_seeds)."""
        return self.gains[:, self.seeds.ravel()]

    def beside(self, of_seeds: Array) -> Array:
        """Return the candidates of the groups whose seeds have the highest values."""
        count = max(_OPENED, _FEWEST_OPENED * len(self.seeds) // self.starts[-1])
        groups = np.sort(largest(of_seeds.reshape(-1, _SEEDS).max(axis=1), count))
        return np.hstack([np.arange(*self.starts[k : k + 2]) for k in groups])

    def like(self, pattern: Array, count: int) -> Array:
        """Return the candidates that are most like a pattern."""
        probe = pattern @ self.precision
        near = self.beside(np.abs(probe @ self.seed_gains))
        return near[largest(np.abs(probe @ self.gains[:, near]), count)]


def largest(values: Array, count: int) -> Array:
    """Return the indices of the largest values, in no order."""
    return np.argpartition(-values, min(count, len(values)) - 1)[:count]


def _batches(groups: Iterable[Patterns]) -> Iterable[list[Patterns]]:
    """Yield a few groups at a time, since a pool of threads would take all at once."""
    remaining = iter(groups)
    return iter(lambda: list(islice(remaining, 16)), [])


def _thin(spectrum: BandSpectrum, root: Array, group: Patterns) -> _Thinned:
    scaled = group.gains / np.abs(group.gains).max(axis=0).clip(1e-300)
    whitener = spectrum.whitener / np.abs(spectrum.whitener).max()
    gains = whitener.astype(np.float32) @ scaled.astype(np.float32)
    white = root.T @ gains
    length = np.linalg.norm(white, axis=0).clip(1e-18)
    white /= length
    squares, prior = np.square(white.T @ white), group.prior.astype(np.float32)
    chosen = _typical(squares > _ALIKE**2, prior)
    gains, squares = gains[:, chosen] / length[chosen], squares[chosen]
    lengths = np.einsum("fij,ij->fj", spectrum.precision @ gains, gains).clip(1e-12)
    seeds, owners = _cover(squares, prior), squares.argmax(axis=0)
    return _Thinned(gains, lengths, seeds, owners, group.prior, group.places)


def _typical(alike: Array, prior: Array) -> list[int]:
    """Choose patterns, the most typical first, until each has one that is alike."""
    left, chosen = np.ones(len(prior), bool), []
    for index in np.argsort(-(alike @ prior), kind="stable").tolist():
        if left[index]:
            chosen.append(index)
            left &= ~alike[index]
    return chosen


def _cover(squares: Array, prior: Array) -> Array:
    """Choose the few rows that between them explain most of every pattern."""
    explained, chosen = np.zeros_like(prior), []
    for _ in range(_SEEDS):
        chosen.append((np.maximum(squares, explained) @ prior).argmax())
        explained = np.maximum(squares[chosen[-1]], explained)
    return np.array(chosen)
