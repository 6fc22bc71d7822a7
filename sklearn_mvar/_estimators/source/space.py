"""Where the sources may lie, and which node each place belongs to."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..._solvers.sources.candidates import Patterns
from ..._utils.findings import Finding
from ..._utils.types import Array

OUTSIDE = -1  # the node of a place that lies in no region, as pandas.factorize has it
_N_ORIENTATIONS = 13  # the next is then within about 25 degrees


@dataclass(frozen=True, kw_only=True)
class SourceSpace:
    """The possible sources of a recording."""

    patterns: Callable[[], Iterator[Patterns]]  # on demand, as together they are large
    positions: Array  # (n_places, 3), in metres; NaN where unknown
    names: list[str]  # of the nodes
    nodes: Array | None = None  # of each place; None if the nodes are the channels
    gains: Array | None = None  # (n_channels, n_places, 1 or 3), of a forward model
    normals: Array | None = None  # (n_places, 1 or 3), in the axes of the gains
    blur: float = 0.0  # metres: the error of a place that no amount of data removes
    findings: tuple[Finding, ...] = ()

    def scaled(self, factors: Array) -> "SourceSpace":
        """Return the sources of a forward model with another gain for each channel."""
        column = factors[:, np.newaxis]
        return replace(
            self,
            patterns=lambda: (
                x._replace(gains=column * x.gains) for x in self.patterns()
            ),
            gains=column[..., np.newaxis] * self.gains,
        )


def orientations() -> Array:
    """Return the moments that a dipole is tried with, (n_orientations, 3)."""
    return spread_on_sphere(2 * _N_ORIENTATIONS)[:_N_ORIENTATIONS]


def spread_on_sphere(count: int) -> Array:
    """Return evenly spread unit vectors, (count, 3), from the top to the bottom."""
    steps = np.arange(count) + 0.5
    height, angle = 1 - 2 * steps / count, np.pi * (1 + np.sqrt(5)) * steps
    radius = np.sqrt(1 - height**2)
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), height])
