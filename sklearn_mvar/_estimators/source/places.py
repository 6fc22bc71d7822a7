"""Where each found source lies, and the node that it counts for."""

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from ..._solvers.sources.candidates import largest
from ..._solvers.sources.terms import Dipole, Terms
from ..._utils.types import Array
from .space import OUTSIDE, SourceSpace

_SHARPNESS = 8  # by choice: a channel with a fifth less gain has a sixth of the chance
_WORTH_NAMING = 0.1  # by choice: the probability from which another node is named
_MOST_POINTS = 400  # among which a source is placed in the end; it bounds the time
_MISPLACED = 0.002  # metres along each axis, by choice: a usual coregistration


def locate_all(terms: Terms, space: SourceSpace) -> pd.DataFrame:
    """Return a row for each source. ``node`` is an index into the space's names."""
    rows = [_locate(source, terms, space) for source in terms.sources]
    columns = "node", "x", "y", "z", "uncertainty", "probability", "alternatives"
    kinds = dict(zip(columns, [int, *[float] * 5, object], strict=True))
    return pd.DataFrame(rows, columns=columns).astype(kinds)


def _locate(source: Dipole, terms: Terms, space: SourceSpace) -> tuple[object, ...]:
    weights = _by_candidates(source, terms, space)
    if space.gains is not None:
        weights = _by_forward(source, terms, space, weights)
    likely = np.flatnonzero(weights > 1e-6)
    weights, places = weights[likely] / weights[likely].sum(), space.positions[likely]
    position = weights @ places
    variance = weights @ ((places - position) ** 2).sum(axis=1) + space.blur**2
    if space.nodes is None:
        chances = _best_channels(source, terms)
    else:  # with the places outside all regions last
        size = len(space.names) + 1
        chances = np.bincount(space.nodes[likely] % size, weights, size)
    best, *others = np.argsort(-chances, kind="stable")
    names = [*space.names, "no region"]
    alternatives = ", ".join(names[k] for k in others if chances[k] >= _WORTH_NAMING)
    node = best if best < len(space.names) else OUTSIDE
    return node, *position, np.sqrt(variance), chances[best], alternatives


def _by_candidates(source: Dipole, terms: Terms, space: SourceSpace) -> Array:
    """Spread the weights of a source's candidates over the places behind them."""
    candidates, n_candidates = terms.candidates, len(terms.candidates.log_prior)
    of_candidates = np.bincount(source.options, source.posterior + 1e-12, n_candidates)
    of_patterns = of_candidates[candidates.owners] * candidates.shares
    return np.bincount(candidates.places, of_patterns, len(space.positions))


def _by_forward(
    source: Dipole, terms: Terms, space: SourceSpace, rough: Array
) -> Array:
    """Weigh the likeliest points again, each with a free moment, and blur the result.

    The source lies between the points, and the sensors are not quite where the model
    has them.
    """
    points, weights = largest(rough, _MOST_POINTS), np.zeros(len(rough))
    assert space.gains is not None and space.normals is not None
    gains = np.tensordot(terms.spectrum.whitener, space.gains[:, points], 1).swapaxes(
        0, 1
    )
    gains /= np.linalg.norm(gains, axis=(1, 2), keepdims=True).clip(1e-300)
    weights[points] = terms.likelihood(source).of_points(gains, space.normals[points])
    if np.isnan(space.positions).any() or len(weights) < 2:
        return weights
    squares = cdist(space.positions[points], space.positions, "sqeuclidean")
    # A uniform place within a cell has a twelfth of its squared width as its variance.
    step = np.median(np.partition(squares, 1, axis=1)[:, 1])
    kernel = np.exp(-squares / 2 / (step / 12 + _MISPLACED**2))
    return weights[points] / kernel.sum(axis=1) @ kernel


def _best_channels(source: Dipole, terms: Terms) -> Array:
    """Return each channel's chance of being the one that sees the source best.

    A channel sees a source by its gain over the size of all that the channel records.
    Gains are known to about a fifth, so channels that near to the best share its
    chance.
    """
    to_channels = terms.spectrum.to_channels
    seen = np.abs(to_channels @ source.pattern) / np.linalg.norm(to_channels, axis=1)
    chances = (seen / seen.max()) ** _SHARPNESS
    return chances / chances.sum()
