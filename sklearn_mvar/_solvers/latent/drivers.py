"""How many hidden drivers there are, and which channels they reach.

At one frequency a driver is one direction in which the data has more power than the
model. So is a recorded hub, or a small group of joined sources, before its edges are
fitted. Those directions lie on a few sources, so they are left to the edges.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from sklearn.decomposition import non_negative_factorization

from ..._utils.types import Array
from .likelihood import Evaluation
from .spectrum import Spectrum, adjoint

# Chosen on simulations with hubs, with drivers and with neither; see doc/latent_method.
_BREADTH = 7  # the effective number of sources that a driver must reach
_ANY, _EACH = 2.0, 1.15  # times the gain by chance: of the first driver, and of any
_MOST = 10  # by choice: the drivers that the search starts from
_NULL_VALUES = 1000  # eigenvalues drawn, for a mean that is good to a few per cent


def most_drivers(rank: int) -> int:
    """Return how many drivers so many signals can tell from their network.

    Noise itself reaches half of the sources, so breadth tells nothing among a few.
    """
    count = min((rank - _BREADTH // 2) // _BREADTH, _MOST)
    return count if count > 1 else 0


def broad_first(at: Evaluation) -> Evaluation:
    """Make drivers of the strongest directions that reach enough sources."""
    if not at.n_drivers:
        return at
    squares = np.abs(adjoint(at.vectors) @ at.paths) ** 2 / at.values[..., np.newaxis]
    leverage = squares / squares.sum(axis=1, keepdims=True)
    breadth = leverage.sum(axis=2) ** 2 / (leverage**2).sum(axis=2)
    order = np.lexsort((at.values, breadth < _BREADTH))
    return replace(
        at,
        values=np.take_along_axis(at.values, order, 1),
        vectors=np.take_along_axis(at.vectors, order[:, np.newaxis], 2),
    )


def has_drivers(at: Evaluation) -> bool:
    """Return whether the strongest driver gains clearly more than noise."""
    return at.n_drivers > 0 and _excess(at, 0) > _ANY


def count_drivers(at: Evaluation) -> int:
    """Return how many drivers gain more than noise, as in Horn's parallel analysis."""
    weak = (k for k in range(at.n_drivers) if _excess(at, k) < _EACH)
    return next(weak, at.n_drivers)


def _excess(at: Evaluation, number: int) -> float:
    spectrum = at.objective.spectrum
    gain = spectrum.weights @ _gain(at.values[:, number:])
    return gain / _gain(null_values(spectrum, number)).mean()


def _gain(values: Array) -> Array:
    """Return what leaving out the first eigenvalue gains, at the level of the rest."""
    excess = 1 / values[:, 0] / (1 / values[:, 1:]).mean(axis=1)
    return excess - 1 - np.log(excess)


def null_values(spectrum: Spectrum, n_drivers: int) -> Array:
    """Draw the eigenvalues that the true model has beside so many drivers."""
    variance = (spectrum.n_lags + 0.5) / spectrum.n_rows
    return _null_values(spectrum.basis.shape[1] - n_drivers, variance)


@lru_cache(maxsize=32)
def _null_values(size: int, variance: float) -> Array:
    """At any frequency, a least-squares filter is off by complex white noise."""
    shape = max(_NULL_VALUES // size, 8), size, size, 2
    error = np.random.default_rng(0).standard_normal(shape) @ [1, 1j]
    whitener = np.eye(size) + np.sqrt(variance / 2) * error
    return np.linalg.eigvalsh(whitener @ adjoint(whitener))


def driver_loadings(at: Evaluation, count: int) -> Array:
    """Return the share of each channel's power from each driver, (n_channels, count).

    The likelihood leaves the drivers' mixtures open. But the mean squared coherence
    that they cause is about the sum over drivers of the products of two channels'
    shares, so a non-negative factorisation of it separates them.
    """
    spectrum = at.objective.spectrum
    if not count:
        return np.zeros((len(spectrum.basis), 0))
    colour = spectrum.basis @ np.linalg.inv(spectrum.whitener @ spectrum.basis)
    colour /= np.linalg.norm(colour, axis=2, keepdims=True)
    sizes = np.sqrt(1 - at.values[:, np.newaxis, :count].clip(max=1))
    paths = colour @ (at.vectors[..., :count] * sizes)
    coherence = np.tensordot(
        spectrum.grid.weights, np.abs(paths @ adjoint(paths)) ** 2, 1
    )
    left, right, _ = non_negative_factorization(
        coherence, n_components=count, init="nndsvda", max_iter=5000, random_state=0
    )
    parts = left * np.sqrt(right.sum(axis=1) / left.sum(axis=0).clip(1e-300)) + 1e-300
    total = spectrum.grid.weights @ (np.abs(paths) ** 2).sum(axis=2)
    loadings = parts * (total / parts.sum(axis=1))[:, np.newaxis]
    return loadings[:, np.argsort(-loadings.sum(axis=0))]
