"""The part of each pair's energy that needs no connection between its two sources.

Such ghost interactions (Palva et al. 2018) have a true imaginary part, so more data
makes them more significant. Two kinds are allowed for:

- A hidden driver that reaches many sources with unequal delays adds to each band one
  term of rank two, which is spread over many pairs.
- A stronger pair casts faint copies: along paths of two edges, and where its patterns
  are slightly wrong.
"""

import numpy as np

from ..._utils.types import Array
from .terms import Terms

# By choice: an edge that explains a tenth of its target's innovation passes on so much
# of the energy of the edge before it.
_COPIED = 0.1
_CAP = 0.1  # by choice: a pair's pull on the driver, over the weakest driver that shows
_STEPS = 4  # of the robust fit of the driver; further ones change little


def ghost_energy(terms: Terms, inflation: Array) -> Array:
    """Return for each pair the sum of squared z-scores that ghosts could explain.

    ``inflation`` is that of the pairs' variances by bursts.
    """
    if not terms.pairs:
        return np.zeros(0)
    energy = np.array([pair.energy for pair in terms.pairs])
    driven = _share_of_driver(terms, float(np.median(inflation)))
    return energy * driven + _COPIED * _stronger_at_ends(terms, energy)


def _stronger_at_ends(terms: Terms, energy: Array) -> Array:
    """Return the geometric mean, over both ends, of the energy of stronger pairs."""
    patterns = np.array([source.pattern for source in terms.sources])
    likeness = (patterns @ terms.candidates.precision @ patterns.T) ** 2
    first, second = terms.ends()
    touches = likeness[:, first] + likeness[:, second]  # [source, pair]
    stronger = energy * (energy > energy[:, np.newaxis])  # [pair, other pair]
    at_first, at_second = (np.vecdot(touches[end], stronger) for end in (first, second))
    return np.sqrt(at_first * at_second)


def _share_of_driver(terms: Terms, variance: float) -> Array:
    """Return the share of each pair's energy that one hidden driver explains.

    The driver is the leading term of each band's whitened imaginary part. Each pair
    enters that fit with a bounded error, so a few strong pairs make none.
    """
    spectrum, pairs = terms.spectrum, terms.pairs
    root = np.linalg.cholesky(spectrum.precision.astype(float))
    residual = np.linalg.solve(root, np.linalg.solve(root, terms.residual).mT).mT
    first = np.stack([pair.first.unit for pair in pairs], axis=1) @ root
    second = np.stack([pair.second.unit for pair in pairs], axis=1) @ root
    sines = np.column_stack([pair.sine for pair in pairs])
    seen = np.column_stack([pair.amplitude for pair in pairs]) * sines  # [band, pair]
    cap, driven = _CAP * variance * residual[..., 0].size, np.zeros_like(seen)
    for _ in range(_STEPS):
        kept = np.sqrt(cap / ((seen - driven) ** 2).sum(axis=0).clip(cap))
        half = first.mT * ((driven + kept * (seen - driven)) / sines)[:, None] @ second
        driver = _leading_term(residual + half - half.mT, variance)
        driven = np.vecdot(first @ driver, second) / sines
    left, whole = (
        ((spectrum.sines @ x) ** 2).sum(axis=0) for x in (seen - driven, seen)
    )
    return (1 - left / whole.clip(1e-300)).clip(0)


def _leading_term(matrices: Array, variance: float) -> Array:
    """Return each antisymmetric matrix's first term, as far as it stands out of noise.

    Standard normal entries give singular values up to 2 sqrt(n). A term of the size t
    gives s = t + n / t (Benaych-Georges and Nadakuditi 2012), and most of that noise
    has entered the pairs as well.
    """
    squares, vectors = np.linalg.eigh(matrices @ matrices.mT)
    edge = 4 * variance * matrices.shape[1]
    kept = np.sqrt((4 - 4 * edge / squares[:, -1].clip(edge)).clip(0, 1))
    plane = vectors[..., -2:]
    return kept[:, np.newaxis, np.newaxis] * plane @ (plane.mT @ matrices)
