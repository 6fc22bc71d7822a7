"""A user's request for networks, checked before any model is fitted."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._data.regions import resolve_regions
from .._measures.table import MEASURES, Measure, model_measures
from .._utils.checks import check_option, list_names
from .._utils.memory import check_memory
from .._utils.types import Array, Bands, Groups, Methods, Names, Regions, T
from .containers import Container, Interval, make_container


@dataclass(frozen=True)
class FrequencyAxis:
    """Checked frequencies or bands; with neither, broadband."""

    cycles: Array | None = None  # frequencies in cycles per sample
    intervals: Array | None = None  # (n_bands, 2), in cycles per sample
    labels: dict[str, Any] = field(default_factory=dict)  # for make_container

    def take(self, part: slice) -> "FrequencyAxis":
        """Return some of the frequencies or bands."""
        cycles, intervals = (
            None if values is None else values[part]
            for values in (self.cycles, self.intervals)
        )
        labels = {name: values[part] for name, values in self.labels.items()}
        return FrequencyAxis(cycles, intervals, labels)


def frequency_axis(
    freqs: ArrayLike | None, bands: Bands | None, sfreq: float | None
) -> FrequencyAxis:
    """Check a request in Hz against the sampling rate."""
    if freqs is not None and bands is not None:
        raise ValueError("Pass freqs or bands, not both.")
    if freqs is None and bands is None:
        return FrequencyAxis()
    if sfreq is None:
        raise ValueError(
            f"{'freqs' if bands is None else 'bands'} are in Hz, but the sampling rate "
            "is unknown. Pass sfreq along with an array."
        )
    if bands is None:
        hertz = _check_freqs(freqs, sfreq)
        return FrequencyAxis(cycles=hertz / sfreq, labels={"freqs": hertz})
    edges = check_bands(bands, sfreq)
    labels = {
        "freqs": edges.mean(axis=1),
        "band_names": [str(name) for name in bands],
        "band_fmin": edges[:, 0].tolist(),
        "band_fmax": edges[:, 1].tolist(),
    }
    return FrequencyAxis(intervals=edges / sfreq, labels=labels)


def check_bands(bands: Bands, sfreq: float) -> Array:
    """Return the edges in Hz, (n_bands, 2)."""
    if not isinstance(bands, Mapping) or not bands:
        raise ValueError(
            "bands must be a dict from a name to (low, high) in Hz, such as "
            f"{{'alpha': (8, 14)}}; got {bands!r}."
        )
    for name, band in bands.items():
        edges = _numbers(band)
        if edges.shape != (2,) or edges[0] < 0:
            raise ValueError(
                f"Band {name!r} must be (low, high) in Hz, from 0 up; got {band!r}."
            )
        if edges[0] >= edges[1]:
            raise ValueError(
                f"Band {name!r} is empty: it runs from {edges[0]:g} to {edges[1]:g} "
                "Hz. Give the lower edge first, or use freqs for single frequencies."
            )
        _check_nyquist(f"Band {name!r}", edges[1], sfreq)
    return np.array([_numbers(band) for band in bands.values()])


def _check_freqs(freqs: ArrayLike | None, sfreq: float) -> Array:
    hertz = _numbers(freqs)
    if hertz.ndim != 1 or not hertz.size or hertz.min() < 0:
        raise ValueError(
            f"freqs must list one or more frequencies in Hz, from 0 up; got {freqs!r}."
        )
    _check_nyquist("freqs", hertz.max(), sfreq)
    return hertz


def _check_nyquist(subject: str, highest: float, sfreq: float) -> None:
    # FIF files hold the rate in single precision.
    if highest > sfreq / 2 * (1 + 1e-7):
        raise ValueError(
            f"{subject} reaches {highest:g} Hz, above the Nyquist frequency of "
            f"{sfreq / 2:g} Hz. Lower it, or use data at a higher rate."
        )


def _numbers(values: Any) -> Array:
    """Return finite real numbers as an array, and anything else as an empty one."""
    try:
        array = np.atleast_1d(values)
    except ValueError:  # ragged
        return np.empty(0)
    valid = array.dtype.kind in "iuf" and np.isfinite(array).all()
    return array.astype(float) if valid else np.empty(0)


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
    prefers_channels: bool = False,
    *,
    freqs: ArrayLike | None = None,
    bands: Bands | None = None,
    regions: Regions | None = None,
    noise: str | None = None,
) -> list[Request]:
    """Check the arguments of ``connectivity``, and name the nodes of each method.

    ``own_regions`` are the nodes of the blockwise measures if ``regions`` is None;
    with ``prefers_channels``, only of those that cannot do without regions.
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
        if not measure.strength:
            _check_delay(given, sfreq)
        takes_own = measure.needs_regions if prefers_channels else measure.blockwise
        nodes = own_regions if regions is None and takes_own else regions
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


def _check_delay(given: list[str], sfreq: float | None) -> None:
    if unused := [option for option in given if option != "regions"]:
        raise ValueError(
            f"delay is one number for each edge; leave out {' and '.join(unused)}."
        )
    if sfreq is None:
        raise ValueError(
            "delay is in seconds, but the sampling rate is unknown. Pass sfreq along "
            "with an array."
        )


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
