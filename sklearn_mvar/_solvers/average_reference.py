"""The sparsest of the networks that fit average-referenced data equally well.

Channels that sum to zero leave a target's coefficients open up to one filter added to
every source. The reference also hands a part of each source's outflow to every target.
Most edges are absent, so both parts are found by robust regression, and subtracted.

Effects are indexed [source, target, direction]: whitened lags of the source, in units
of the target's innovations.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._utils.types import Array

_TYPICAL = 3.0  # times the median squared effect, at which an edge's weight has halved
_ITERATIONS = 8  # of reweighted least squares; by choice


def irls_weights(squares: Array, typical: float, power: int = 2) -> Array:
    """Return the weights of robust regression: near 1 without an edge, 0 for one."""
    return (1 - np.eye(len(squares))) / (1 + squares / (_TYPICAL * typical)) ** power


def averaging(null_space: Array) -> Array:
    """Return the matrix that gives each channel the average of its reference."""
    members = null_space != 0
    shares = np.divide(1, null_space, out=np.zeros_like(null_space), where=members)
    return shares / members.sum(axis=0) @ null_space.T


class SourceCentring:
    """Subtracts from each target's effects the filter that its absent sources share.

    ``null_space`` is (n_channels, nullity), and ``whitener`` (n_channels, p, p) turns a
    source's coefficients into its effects.
    """

    def __init__(self, null_space: Array, whitener: Array, weights: Array) -> None:
        n_channels, order, _ = whitener.shape
        basis = np.einsum("jd,jkl->jkdl", null_space, whitener).reshape(
            n_channels, order, -1
        )
        gram = np.tensordot(weights, basis.mT @ basis, (0, 0))
        self._basis = basis.reshape(n_channels * order, -1)
        self._inverse, self._weights = np.linalg.inv(gram), weights[..., np.newaxis]

    def __call__(self, effects: Array) -> Array:
        by_target = (self._weights * effects).swapaxes(0, 1).reshape(len(effects), -1)
        filters = self._inverse @ (by_target @ self._basis)[..., np.newaxis]
        shared = (filters[..., 0] @ self._basis.T).reshape(effects.shape)
        return effects - shared.swapaxes(0, 1)


def find_centring(
    effects: Array, null_space: Array, whitener: Array, noise: Array | None = None
) -> Callable[[Array], Array]:
    """Return the linear map that makes these effects sparsest.

    Given the innovations' ``noise``, as standard deviations, it centres over targets
    too. That changes the model's predictions, which centring over sources does not.
    """
    off_diagonal = ~np.eye(len(effects), dtype=bool)
    weights = off_diagonal.astype(float)
    for _ in range(_ITERATIONS):
        centre: Callable[[Array], Array] = SourceCentring(null_space, whitener, weights)
        if noise is not None:
            centre = partial(
                _centre_both, centre, _patterns(null_space, noise), weights
            )
        squares = (centre(effects) ** 2).sum(axis=2)
        weights = irls_weights(squares, np.median(squares[off_diagonal]) + 1e-12)
    return centre


def _patterns(null_space: Array, noise: Array) -> Array:
    """Return how much of each reference is in each channel's innovations."""
    size = np.abs(null_space)
    floor = 0.2 * np.array([np.median(column[column > 0]) for column in size.T])
    return np.sign(null_space) / np.maximum(size, floor) / noise[:, np.newaxis]


def _centre_both(
    over_sources: Callable[[Array], Array],
    patterns: Array,
    weights: Array,
    effects: Array,
) -> Array:
    # Each step disturbs the other only through the pairs that have no weight.
    for _ in range(2):
        effects = over_sources(effects)
        shared = patterns.T @ (weights[..., np.newaxis] * effects)
        effects = effects - patterns @ (
            shared / (weights @ patterns**2)[..., np.newaxis]
        )
    return effects
