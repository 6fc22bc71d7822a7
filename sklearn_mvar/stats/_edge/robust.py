"""What an edge must show, beyond predicting its target, to be no artefact.

Any instantaneous mixture of independent signals, sensor noise included, has the same
second moments backwards (Haufe et al. 2013; Winkler et al. 2016). So an edge must
differ from its time-reversed self, and be stronger forwards.

That is not enough: what distortion is left after unmixing casts ghosts of the true
edges, which do have a direction, and which any test against zero finds in the end. So
an edge must also exceed the ghosts that the distortion found could put in its place.
"""

from typing import NamedTuple

import numpy as np

from ..._utils.rank import Rank
from ..._utils.types import Array
from .._correction import adjust
from .design import Design
from .effects import Effects

# The share of each possible ghost that is taken for error. They were chosen on
# simulations, and are checked on others by benchmarks/robust_edges.py.
_STAND_IN = 0.8  # of an edge of a channel that is coupled to the source or the target
_COUPLED = 0.06  # of the coupling of the pair itself
_COUPLED_BEFORE = 0.07  # of its coupling as recorded, which unmixing can hide
_DIFFUSE = 0.35  # of the mean edge from the same source, and that to the same target
_BACKWARD = 0.25  # of the edge with time reversed
_BACKGROUND = 2.0  # times the mean of the pairs that have no direction
_FULL_DISTORTION = 0.02  # the share without a direction from which ghosts count fully
_LONG_ROWS, _LONG_HEIGHT = (6_000, 30_000), 1.15
_LEVEL = 0.05  # of the first look at the network, from which the ghosts are predicted


class Hurdles(NamedTuple):
    """P-values, [source, target], of the steps that a robust edge must pass."""

    present: Array  # it predicts its target, after any unmixing
    irreversible: Array  # it differs from the edge with time reversed
    forward: Array  # 0 if it is stronger forwards, and else 1
    large: Array  # it exceeds the ghosts
    mutual: Array  # as large and irreversible, with the other direction allowed for

    @property
    def p_values(self) -> Array:
        """The p-values of the robust test."""
        return np.max([self.irreversible, self.forward, self.large], axis=0)


def set_hurdles(
    effects: Effects, noise_cov: Array, recorded_noise_cov: Array, design: Design
) -> Hurdles:
    """Test effects that hold both directions of time.

    The covariances are of the innovations after any unmixing, and before it.
    """
    forward, backward = effects.combine(1, 0), effects.combine(0, 1)
    present = forward.p_values()
    # One-sided: a reversible effect is stronger forwards only half the time.
    irreversible = effects.combine(1, -1).p_values() / 2
    weaker = (forward.squares <= backward.squares).astype(float)
    directed = adjust(np.max([present, irreversible, weaker], axis=0), "fdr") <= _LEVEL
    strength = forward.squares - forward.sampling_error
    undirected = _share_undirected(strength, directed, present)
    distortion = min(undirected / _FULL_DISTORTION, 1.0)
    ghosts = distortion * _ghosts(strength * directed, _coupling(noise_cov, design))
    ghosts += undirected * _COUPLED_BEFORE * _coupling(recorded_noise_cov, design)
    ghosts += _BACKGROUND * _background(strength, directed)
    mirror = (backward.squares - backward.sampling_error).clip(0)
    # In long data the other hurdles stop no ghost, so this one must be higher.
    height = np.interp(design.moments.n_rows, _LONG_ROWS, [1.0, _LONG_HEIGHT])
    large = forward.p_values(height * (ghosts + distortion * _BACKWARD * mirror))
    mutual = np.maximum(forward.p_values(ghosts), irreversible)
    return Hurdles(present, irreversible, weaker, large, np.maximum(mutual, mutual.T))


def _share_undirected(strength: Array, directed: Array, present: Array) -> float:
    """Return the share of the clear edges' strength in pairs of no direction."""
    undirected = (present < _LEVEL / present.size) & ~(directed | directed.T)
    total = strength[undirected | directed].sum()
    return float(strength[undirected].sum() / max(total, 1e-300))


def _background(strength: Array, directed: Array) -> float:
    """Return the mean strength of all the pairs that have no direction."""
    others = ~(directed | directed.T | np.eye(len(directed), dtype=bool))
    return float(max(strength[others].sum(), 0) / max(others.sum(), 1))


def _coupling(noise_cov: Array, design: Design) -> Array:
    """Return the squared partial correlations: how far channels can stand in."""
    found, n_rows = Rank(noise_cov), design.moments.n_rows
    rank = min(found.rank, len(noise_cov) - design.null_space.shape[1])
    values = found.values[:rank] + len(noise_cov) / n_rows  # for short data
    vectors = found.vectors[:, :rank]
    precision = vectors / values @ vectors.T
    squares = precision**2 / np.outer(precision.diagonal(), precision.diagonal())
    return (squares - 1 / n_rows).clip(0) * (1 - np.eye(len(squares)))


def _ghosts(edges: Array, coupling: Array) -> Array:
    """Return the strength that these edges could lend to each other pair."""
    beside = coupling @ edges + edges @ coupling
    in_line = edges.sum(axis=0) + edges.sum(axis=1)[:, np.newaxis] - 2 * edges
    return _STAND_IN * beside + _COUPLED * coupling + _DIFFUSE * in_line / len(edges)
