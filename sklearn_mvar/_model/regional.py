"""A model of regional components, projected back to the channels."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._measures.table import block_measures
from .._utils.checks import list_names
from .._utils.types import Array, Groups, Names, Regions
from .request import Request
from .var_model import VARModel, frozen, with_extras


class RegionalModel(VARModel):
    """It predicts channels, but its networks come from the components.

    ``loadings`` is (n_components, n_channels), and ``regions`` has one per channel.
    """

    _inner: VARModel
    _loadings: Array

    def __init__(
        self, projected: VARModel, inner: VARModel, loadings: Array, regions: Names
    ) -> None:
        shape = len(inner.ch_names), len(projected.ch_names)
        vars(self).update(
            vars(with_extras(projected, {"regions": regions})),
            _inner=inner,
            _loadings=frozen("loadings", loadings, shape),
        )

    @property
    def _regions(self) -> list[str]:
        return self._extras["regions"].tolist()

    def _offer(self) -> tuple[tuple[str, ...], Regions | None]:
        return block_measures(), self._regions

    def _network(self, request: Request) -> Array:
        return self._inner._network(self._between_components(request))

    def _interval(self, request: Request, level: float) -> Array:
        return self._inner._interval(self._between_components(request), level)

    def _between_components(self, request: Request) -> Request:
        assert request.groups is not None
        groups = component_groups(self._loadings, self._regions, request.groups)
        return replace(request, groups=groups)

    def _components(self) -> tuple[VARModel, Array]:
        return self._inner, self._loadings

    def _entries(self) -> dict[str, ArrayLike]:
        return {
            **super()._entries(),
            **self._inner._inner_entries("component_"),
            "format_version": np.int64(2),
            "loadings": self._loadings,
        }

    def __reduce__(self) -> tuple[Any, ...]:
        build, arguments, _ = super().__reduce__()
        return RegionalModel, (
            build(*arguments),
            self._inner,
            self._loadings,
            self._regions,
        )


def component_groups(loadings: Array, regions: Names, groups: Groups) -> Groups:
    """Turn groups of channels, each of whole regions, into groups of components."""
    own, found = np.array(regions), {}
    of_components = own[np.abs(loadings).argmax(axis=1)]
    for name, members in groups.items():
        if split := sorted(set(own[members]) & set(np.delete(own, members))):
            raise ValueError(
                f"regions splits {list_names(split)}, whose channels were mixed into "
                "components. Merge whole regions only, or fit again."
            )
        found[name] = np.flatnonzero(np.isin(of_components, own[members]))
    return found
