"""From the evidence for pairs of sources to p-values between nodes.

Under any instantaneous mixture a pair's Bayes factor B, averaged over all places that
the search could have chosen, has a mean of at most 1. Each of m pairs of nodes holds
about 1 / m of those places, so 1 / (m B) is a p-value by Markov's inequality, and the
false discovery rate is controlled under any dependence (Wang and Ramdas 2022).
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from ..._solvers.sources.direction import Coherency
from ..._utils.types import Array

_SHOWN = 0.05  # the customary level, at which the model keeps a direction
_PLACED = (
    2 / 3
)  # by choice: the least probability that both regions of an edge are right


@dataclass(frozen=True, kw_only=True)
class PairEvidence:
    """The pairs of sources that join two nodes."""

    n_nodes: int
    are_regions: bool
    sources: pd.DataFrame  # from ``locate_all``
    ends: Array  # (n_pairs, 2): their rows there
    log_factors: Array
    inflation: Array  # of each one's variance, by bursts
    coherencies: list[Coherency]

    @property
    def nodes(self) -> Array:
        """The nodes of each pair, (n_pairs, 2)."""
        return self.sources["node"].to_numpy()[self.ends]

    def pair_p_values(self) -> Array:
        """Return the p-values of any interaction, which are symmetric."""
        n_pairs = max(self.n_nodes * (self.n_nodes - 1) / 2, 1)
        return np.exp(-(self._log_factors() + np.log(n_pairs)).clip(0))

    def direction_p_values(self, contrast: Array) -> Array:
        """Return those of each direction, [source, target], given the interaction.

        The pairs of sources between two nodes share the level by their probabilities.
        """
        p_values, chances = np.ones((self.n_nodes,) * 2), expit(self.log_factors)
        totals = self.between_nodes(chances, np.add, 0.0)
        for ends, chance, pair in zip(
            self.nodes, chances, self.coherencies, strict=True
        ):
            for direction, edge in enumerate([tuple(ends), tuple(ends[::-1])]):
                share = chance / max(totals[edge], 1e-300)
                if share > 0:
                    p_value = pair.p_value(direction, contrast) / share
                    p_values[edge] = min(p_values[edge], p_value)
        return p_values

    def misplaced(self) -> Array:
        """Return a mask of the pairs of regions whose ends may well lie in others."""
        placed = self.sources["probability"].to_numpy()[self.ends].prod(axis=1)
        best = self.between_nodes(placed, np.fmax, np.nan)
        return (best < _PLACED) & self.are_regions

    def edge_chances(self, order: int) -> Array:
        """Return the probability of each edge, [source, target], for the model.

        It is that of the pair, for a direction that is shown. If neither is, each gets
        half of it.
        """
        shown = self.direction_p_values(np.eye(order)) <= _SHOWN
        return expit(self._log_factors()) * np.where(shown | shown.T, shown, 0.5)

    def leading(self) -> Array:
        """Return a mask of the pairs that are probable, or the best of their nodes."""
        best = self.between_nodes(self.log_factors, np.maximum, -np.inf)
        return self.log_factors >= best[*self.nodes.T].clip(max=0)

    def columns(self) -> dict[str, Array]:
        """Return where the ends of each edge's surest pair lie, [source, target]."""
        rows = np.full((self.n_nodes,) * 2, -1)
        for pair in np.argsort(self.log_factors, kind="stable"):
            (first, second), ends = self.nodes[pair], self.ends[pair]
            rows[first, second], rows[second, first] = ends
        table = self.sources[["x", "y", "z", "uncertainty", "alternatives"]]
        return {
            f"{end}_{name}": column.to_numpy().reshape(rows.shape)
            for end, of_end in (("source", rows), ("target", rows.T))
            for name, column in table.reindex(of_end.ravel()).items()
        }

    def between_nodes(self, values: Array, combine: np.ufunc, empty: float) -> Array:
        """Combine one value for each pair of sources into a symmetric matrix."""
        matrix = np.full((self.n_nodes,) * 2, empty)
        for ends in self.nodes.T, self.nodes.T[::-1]:
            combine.at(matrix, tuple(ends), values)
        return matrix

    def _log_factors(self) -> Array:
        return self.between_nodes(self.log_factors, np.logaddexp, -np.inf)
