"""From a user's request to arrays, and from those to mne-connectivity objects."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._data.regions import resolve_regions
from .._measures.network import DEFAULT_NOISE, network
from .._measures.noise import Groups
from .._utils.checks import check_option
from .._utils.types import Array
from .containers import make_container
from .frequencies import Bands, FrequencyAxis, frequency_axis

if TYPE_CHECKING:
    from .var_model import VARModel


@dataclass(frozen=True)
class Request:
    """A checked request, good for any number of models of one rate and channel list."""

    methods: tuple[str, ...]
    listed: bool  # whether the user gave a list, and so expects one
    axis: FrequencyAxis
    groups: Groups | None
    names: tuple[str, ...]  # the nodes: regions, or else channels
    noise: str | None

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of what ``compute`` returns."""
        freqs = self.axis.labels.get("freqs")
        return len(self.names), len(self.names), *(() if freqs is None else freqs.shape)

    def compute(self, model: "VARModel", method: str) -> Array:
        """Return one measure, indexed [source, target, (frequency)]."""
        if method == "granger":
            model._require_stable("compute Granger causality")
        return network(
            model.coef,
            model.noise_cov,
            method,
            cycles=self.axis.cycles,
            intervals=self.axis.intervals,
            groups=self.groups,
            noise=self.noise,
        )

    def wrap(self, values: Array, method: str, **attrs: Any) -> Any:
        """Return the container of ``values``; ``attrs`` may include ``times``."""
        if default := DEFAULT_NOISE[method]:
            attrs["noise"] = self.noise or default
        return make_container(values, self.names, method, **self.axis.labels, **attrs)

    def as_asked(self, results: list[Any]) -> Any:
        """Return the list for a list of methods, and else its only item."""
        return results if self.listed else results[0]


def make_request(
    method: str | Sequence[str],
    ch_names: Sequence[str],
    sfreq: float | None,
    *,
    freqs: ArrayLike | None = None,
    bands: Bands | None = None,
    regions: Any = None,
    noise: str | None = None,
) -> Request:
    """Check the arguments of ``connectivity``, which takes no fitted model."""
    methods = check_methods(method)
    check_option("noise", noise, [None, "diagonal", "full"])
    if "bpdc" in methods and regions is None:
        raise ValueError(
            "bpdc is a measure between regions: pass regions, a dict from channel "
            "name to region. Between single channels it equals 'gpdc'."
        )
    axis = frequency_axis(freqs, bands, sfreq)
    groups = None if regions is None else resolve_regions(regions, ch_names)
    names = tuple(groups or ch_names)
    return Request(methods, not isinstance(method, str), axis, groups, names, noise)


def check_methods(method: Any) -> tuple[str, ...]:
    """Return the names in a method or a list of methods."""
    single = isinstance(method, str) or not np.iterable(method)
    methods = (method,) if single else tuple(method)
    for name in methods or [method]:
        check_option("method", name, DEFAULT_NOISE)
    return tuple(map(str, methods))
