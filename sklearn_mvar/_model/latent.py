"""A model of sources, together with how the channels record them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._utils.types import Array
from .bayesian import BayesianModel
from .description import Description
from .var_model import VARModel, frozen

LATENT_VERSION = 3  # of the file: an earlier release would predict with the sources
MISFIT = "misfit of sources and recording"  # the name of that check


class Observation(NamedTuple):
    """The fitted attributes of ``LatentVAR`` that are not of its sources."""

    mixing: Array
    sensor_noise: Array
    driver_loadings: Array
    support: Array


class LatentModel(BayesianModel):
    """Its coefficients and networks are of the sources; it predicts the channels."""

    _observation: Observation
    _channels: VARModel

    def __init__(
        self, sources: BayesianModel, channels: VARModel, observation: Observation
    ) -> None:
        n = len(sources.ch_names)
        if channels.coef.shape != sources.coef.shape:
            raise ValueError("The channels' model is not that of these sources.")
        shapes = (n, n), (n,), (n, *np.shape(observation.driver_loadings)[-1:]), (n, n)
        checked = map(frozen, Observation._fields, observation, shapes)
        vars(self).update(
            vars(sources), _channels=channels, _observation=Observation(*checked)
        )

    def _edges(self) -> Array:
        return self._observation.support > 0

    def _of_channels(self) -> VARModel:
        return self._channels

    def _describe(self) -> Description:
        limit = (
            "A hidden driver is allowed for only among 18 channels or more, and only "
            "if it reaches many of them about equally."
        )
        return Description(limits=(limit,), checks={MISFIT: np.nan})

    def _entries(self) -> dict[str, ArrayLike]:
        return {
            **super()._entries(),
            **self._channels._inner_entries("recorded_"),
            **self._observation._asdict(),
            "format_version": np.int64(LATENT_VERSION),
        }

    def __reduce__(self) -> tuple[Any, ...]:
        build, arguments, extras = super().__reduce__()
        return (
            LatentModel,
            (build(*arguments), self._channels, self._observation),
            extras,
        )


def stored_observation(entries: Mapping[str, Array]) -> Observation:
    return Observation(*(entries[name] for name in Observation._fields))


def observation_of(model: VARModel) -> Observation | None:
    """Return how the channels record a model's sources, if they are not the sources."""
    return model._observation if isinstance(model, LatentModel) else None
