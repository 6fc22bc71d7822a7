"""The data, the priors and the unknowns of the block model.

    y(t) = gain * x(t) + N(0, diag(noise))
    x(t) = coef @ x(t - 1) + N(0, I)

Matrices are indexed [target, source] and time series [channel, time].
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._utils.types import Array


class Priors(NamedTuple):
    """The constants of the prior, for channels of unit variance."""

    min_within: float = 0.9
    max_between: float = 0.1
    coef_variance: float = 0.5
    gain_variance: float = 100.0
    initial_variance: float = 101.0
    noise_shape: float = 1e-6
    noise_scale: float = 1e-6


class Series(NamedTuple):
    """Segments of at least two samples, laid end to end."""

    values: Array  # (n_channels, n_times)
    bounds: Array  # segment k is bounds[k]:bounds[k + 1]
    max_noise: Array  # (n_channels,): where the prior of the noise is cut off

    @classmethod
    def join(cls, pieces: Sequence[Array]) -> "Series":
        """Join arrays of shape (n_times, n_channels), with no limit on the noise."""
        bounds = np.cumsum([0, *map(len, pieces)], dtype=np.int64)
        values = np.ascontiguousarray(np.concatenate(pieces).T)
        return cls(values, bounds, np.full(len(values), np.inf))


@dataclass
class Draw:
    """One value of every unknown; a sweep changes the arrays in place."""

    states: Array  # (n_channels, n_times)
    gain: Array
    noise: Array
    edges: Array  # boolean
    coef: Array  # zero where there is no edge
    labels: Array
    rates: Array  # (n_clusters, n_clusters): the prior probability of an edge


def state_moments(states: Array, bounds: Array) -> tuple[Array, Array]:
    """Return the sums of x(t - 1) x(t - 1)' and of x(t) x(t - 1)' within segments."""
    last, first = states[:, bounds[1:] - 1], states[:, bounds[1:-1]]
    gram = states @ states.T - last @ last.T
    cross = states[:, 1:] @ states[:, :-1].T - first @ last[:, :-1].T
    return gram, cross
