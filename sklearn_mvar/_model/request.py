"""A user's request for networks, checked before any model is fitted."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._data.regions import resolve_regions
from .._measures.table import MEASURES, Measure, model_measures
from .._utils.checks import check_option, list_names
from .._utils.memory import check_memory
from .._utils.types import Array, Bands, Groups, Methods, Names, Regions, T
from .containers import Container, Interval, make_container
from .frequencies import FrequencyAxis, frequency_axis


@dataclass(frozen=True)
class Request:
    """One measure, for any number of models of one rate and channel list."""

    method: str
    axis: FrequencyAxis
    groups: Groups | None
    names: tuple[str, ...]  # the nodes: regions, or else channels
    noise: str | None

    @property
    def measure(self) -> Measure:
        """The method's row in the table of measures."""
        return MEASURES[self.method]

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the network: [source, target, (frequency)]."""
        freqs = self.axis.labels.get("freqs")
        return len(self.names), len(self.names), *(() if freqs is None else freqs.shape)

    @property
    def arguments(self) -> dict[str, Any]:
        """What ``network`` takes beside a model."""
        return {
            "method": self.method,
            "cycles": self.axis.cycles,
            "intervals": self.axis.intervals,
            "groups": self.groups,
            "noise": self.noise,
        }

    def wrap(self, values: Array, **attrs: Any) -> Container:
        """Return the container of ``values``; ``attrs`` may include ``times``."""
        if self.measure.noise:
            attrs["noise"] = self.noise or self.measure.noise
        if self.groups and self.measure.blockwise:
            attrs["n_channels"] = [len(members) for members in self.groups.values()]
        return make_container(
            values, self.names, self.method, **self.axis.labels, **attrs
        )

    def wrap_interval(self, bounds: Array, level: float, **attrs: Any) -> Interval:
        """Return the containers of a lower and an upper bound."""
        return (
            self.wrap(bounds[0], level=level, bound="lower", **attrs),
            self.wrap(bounds[1], level=level, bound="upper", **attrs),
        )


def make_requests(
    method: Methods,
    ch_names: Names,
    sfreq: float | None,
    offered: Collection[str],
    own_regions: Regions | None,
    *,
    freqs: ArrayLike | None = None,
    bands: Bands | None = None,
    regions: Regions | None = None,
    noise: str | None = None,
) -> list[Request]:
    """Check the arguments of ``connectivity``, and name the nodes of each method.

    ``own_regions`` are the nodes of the blockwise measures if ``regions`` is None.
    """
    names: list[object] = [method]
    if np.iterable(method) and not isinstance(method, str):
        names = list(method) or names
    check_option("noise", noise, [None, "diagonal", "full"])
    options = {"freqs": freqs, "bands": bands, "regions": regions, "noise": noise}
    requests = []
    for name in names:
        measure = _check_offered(name, offered, own_regions is not None)
        given = [option for option, value in options.items() if value is not None]
        if given and not measure.function:
            raise ValueError(
                f"{name} is one number for each pair of channels; leave out "
                f"{' and '.join(given)}."
            )
        nodes = own_regions if regions is None and measure.blockwise else regions
        if nodes is None and measure.needs_regions:
            raise ValueError(
                f"{name} is a measure between regions: pass regions, a dict from "
                "channel name to region. Between single channels, use 'gpdc'."
            )
        axis = frequency_axis(freqs, bands, sfreq)
        groups = None if nodes is None else resolve_regions(nodes, ch_names)
        requests.append(
            Request(str(name), axis, groups, tuple(groups or ch_names), noise)
        )
    check_result_size(requests)
    return requests


def check_result_size(
    requests: Sequence[Request], count: int = 1, unit: str = "", remedy: str = ""
) -> None:
    """Refuse ``count`` networks of each request, if they would not fit in memory."""
    n_nodes, _, *n_freqs = max((request.shape for request in requests), key=math.prod)
    axis = "freqs" if requests[0].axis.intervals is None else "bands"
    sizes = [f"{n_nodes} x {n_nodes} nodes", *(f"{n:,} {axis}" for n in n_freqs)]
    remedies = [remedy] * bool(remedy) + [f"fewer {axis}"] * len(n_freqs)
    check_memory(
        8 * count * sum(math.prod(request.shape) for request in requests),
        f"The result ({', '.join(sizes + [f'{count:,} {unit}'] * bool(unit))})",
        f"Use {', '.join([*remedies, 'regions'])} or fewer picks",
    )


def as_asked(method: Methods, results: list[T]) -> T | list[T]:
    """Return the list for a list of methods, and else its only item."""
    return results[0] if isinstance(method, str) else results


def _check_offered(name: object, offered: Collection[str], regional: bool) -> Measure:
    if regional and name in model_measures() and name not in offered:
        raise ValueError(
            f"{name!r} is not available: each region was reduced to a few components, "
            "and measures between channels would show that mixing as connections. Ask "
            f"for one of {list_names(offered)} between the regions, or use "
            "GroupLassoVAR."
        )
    check_option("method", name, offered)
    return MEASURES[str(name)]
