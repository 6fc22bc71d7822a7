"""A model of located sources, together with where they lie."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._utils.types import Array
from .bayesian import BayesianModel
from .description import Description
from .var_model import VARModel, frozen

LOCATED_VERSION = 4  # of the file: its nodes need not be its channels
_PLACE = "x", "y", "z", "uncertainty", "probability"
_LIMITS = (
    "A missing edge need not be absent. Only sources that the channels see well can be "
    "found, and a pair that is joined equally in both directions cannot be found at "
    "all.",
    "In simulations of 20 minutes, about a tenth of the edges were false, which is "
    "twice the nominal rate.",
    "One hidden driver is allowed for. Several strong ones can make half of the edges "
    "false, without a warning.",
    "Eye movements, muscles and epileptic spikes are sources too, and can give edges.",
    "Strengths tend to be too low, because other activity near a source weakens its "
    "edges.",
)


class Located(NamedTuple):
    """The fitted attributes of ``SourceVAR`` that its coefficients do not tell."""

    filters: Array  # (n_nodes, n_channels)
    support: Array
    source_nodes: Array  # the name of each source's node
    source_places: Array  # (n_sources, 5): the columns ``_PLACE``
    source_alternatives: Array
    source_pairs: Array  # (n_pairs, 2): the sources that interact

    @classmethod
    def of(
        cls, filters: Array, support: Array, sources: pd.DataFrame, pairs: Array
    ) -> "Located":
        """Keep the sources of these pairs, which are rows of the table."""
        rows, pairs = np.unique(pairs, return_inverse=True)
        table = sources.iloc[rows]
        nodes, others = (
            np.array(table[k].tolist(), str) for k in ("node", "alternatives")
        )
        places = table[list(_PLACE)].to_numpy(float)
        return cls(filters, support, nodes, places, others, pairs.reshape(-1, 2))

    def table(self) -> pd.DataFrame:
        """Return ``SourceVAR.sources_``."""
        table = pd.DataFrame(self.source_places, columns=_PLACE)
        table.insert(0, "node", self.source_nodes)
        both = np.vstack([self.source_pairs, self.source_pairs[:, ::-1]])
        partners = [sorted(both[both[:, 0] == row, 1].tolist()) for row in table.index]
        return table.assign(alternatives=self.source_alternatives, partners=partners)


class LocatedModel(BayesianModel):
    """Its coefficients and networks are of the nodes; it predicts the channels."""

    _located: Located
    _channels: VARModel

    def __init__(
        self, nodes: BayesianModel, channels: VARModel, located: Located
    ) -> None:
        n_nodes, n_sources = len(nodes.ch_names), len(located.source_nodes)
        frozen("filters", located.filters, (n_nodes, len(channels.ch_names)))
        frozen("support", located.support, (n_nodes, n_nodes))
        if located.source_places.shape != (n_sources, len(_PLACE)) or not (
            np.isin(located.source_pairs, range(n_sources)).all()
        ):
            raise ValueError("The table of sources is damaged.")
        vars(self).update(vars(nodes), _channels=channels, _located=located)

    @property
    def sources(self) -> pd.DataFrame:
        """The table that ``SourceVAR`` has as ``sources_``."""
        return self._located.table()

    def _edges(self) -> Array:
        return self._located.support > 0

    def _of_channels(self) -> VARModel:
        return self._channels

    def _describe(self) -> Description:
        return Description(limits=_LIMITS)

    def _entries(self) -> dict[str, ArrayLike]:
        return {
            **super()._entries(),
            **self._channels._inner_entries("recorded_"),
            **self._located._asdict(),
            "format_version": np.int64(LOCATED_VERSION),
        }

    def __reduce__(self) -> tuple[Any, ...]:
        build, arguments, extras = super().__reduce__()
        return LocatedModel, (build(*arguments), self._channels, self._located), extras


def stored_sources(entries: Mapping[str, Array]) -> Located:
    return Located(*(entries[name] for name in Located._fields))


def sources_of(model: VARModel) -> Located | None:
    """Return where a model's sources lie, if it has located any."""
    return model._located if isinstance(model, LocatedModel) else None
