"""A container as a dense array to select from, rank and compare."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Protocol, TypeAlias, runtime_checkable

import numpy as np
import pandas as pd

from .._data.channels import find_columns
from .._measures.table import MEASURES, Measure
from .._utils.checks import check_integer, list_names
from .._utils.memory import check_memory
from .._utils.types import Array, Matrix, Names
from .containers import Container, Interval, unpack

Time: TypeAlias = float | tuple[float, float] | None
Band: TypeAlias = str | Time


@runtime_checkable
class Tested(Protocol):
    """The result of any test of edges."""

    def to_mask(self, band: str | None = None) -> pd.DataFrame:
        """Return the significant edges."""


@runtime_checkable
class TestedOverTime(Protocol):
    """The result of a test of each window."""

    names: list[str]
    times: Array

    def significant_over_time(self, band: str | None = None) -> Array:
        """Return the significant windows, [source, target, window]."""


Mask: TypeAlias = Matrix | Tested | None


@dataclass(frozen=True)
class Network:
    """Values indexed [source, target, frequency, time]; an absent axis has length 1."""

    values: Array
    names: list[str]
    measure: str
    directed: bool
    shown: Array  # the user's mask, [source, target]
    freqs: Array | None
    times: Array | None
    bands: dict[str, tuple[float, float]]  # one for each of freqs, or none at all
    selection: tuple[str, ...] = ()  # in words, what became of the absent axes
    # The channels of each region, if the measure grows with them and they are known
    block_sizes: Array | None = None
    annotations: tuple[tuple[float, float, str], ...] = ()  # onset, duration and text
    window: float | None = None  # the seconds that each of the times stands for
    neighbours: Array | None = None  # the edges that rank after all others
    shown_when: Array | None = None  # a mask of windows, [source, target, time]
    is_tested: bool = False  # whether the mask is a test's

    @property
    def matrix(self) -> Array:
        """The mean over what is left of frequency and time, [source, target]."""
        return computed_mean(self.values, (2, 3))

    @property
    def pairs(self) -> Array:
        """Where the edges lie: off the diagonal, and only once if undirected."""
        return edge_cells(np.ones_like(self.shown), self.directed)

    @property
    def axes(self) -> dict[str, Array]:
        """The labels along frequency and time, of those that it has."""
        return axis_labels(self.freqs, self.times, self.bands)

    @property
    def each_band(self) -> list[str | None]:
        """The arguments of ``at_band`` that show all of it."""
        return [*self.bands] or [None]

    @property
    def dense(self) -> Array:
        """The values without the axes that it lacks."""
        return self.values.reshape(*self.shown.shape, *map(len, self.axes.values()))

    def at_band(self, band: Band) -> "Network":
        """Reduce the frequency axis to a band, a frequency, a range or its mean."""
        if self.freqs is None:
            return self._lacking("band", band, "frequencies")
        if self.bands:
            index = _locate_bands(band, self.bands, self.freqs)
            names = ", ".join(list(self.bands)[i] for i in index)
            words = names if len(index) == 1 else f"mean of {names}"
        else:
            index = _locate("band", band, self.freqs, "Hz")
            words = _describe(self.freqs[index], "Hz")
        return replace(self._reduce(2, index, words), freqs=None, bands={})

    def at_time(self, time: Time) -> "Network":
        """Reduce the time axis to a moment, a range or its mean."""
        if self.times is None:
            return self._lacking("time", time, "times")
        index = _locate("time", time, self.times, "s")
        words = _describe(self.times[index], "s")
        reduced = replace(self._reduce(3, index, words), times=None, shown_when=None)
        if self.shown_when is None:
            return reduced
        return replace(
            reduced, shown=self.shown & self.shown_when[..., index].any(axis=2)
        )

    def masked(self, mask: Mask, band: str | None = None) -> "Network":
        """Show only these edges, or those that passed a test in this band."""
        edges = mask.to_mask(band) if isinstance(mask, Tested) else mask
        shown, when = _read_mask(edges, self.names), None
        if isinstance(mask, TestedOverTime) and self.times is not None:
            if not same_axis(mask.times, self.times):
                raise ValueError("mask is a test of other windows than those of con.")
            nodes = find_columns(self.names, mask.names)
            when = mask.significant_over_time(band)[np.ix_(nodes, nodes)]
        shown = shown if self.directed else shown | shown.T
        return replace(
            self, shown=shown, shown_when=when, is_tested=isinstance(mask, Tested)
        )

    def blanked(self) -> "Network":
        """Set to zero what a mask of windows hides."""
        if self.shown_when is None:
            return self
        return replace(self, values=self.values * self.shown_when[:, :, np.newaxis])

    def take(self, nodes: Array) -> "Network":
        """Keep these nodes, in this order."""
        grid, names = np.ix_(nodes, nodes), [self.names[node] for node in nodes]
        sizes = None if self.block_sizes is None else self.block_sizes[nodes]
        values, shown = self.values[grid], self.shown[grid]
        when, near = (
            x if x is None else x[grid] for x in (self.shown_when, self.neighbours)
        )
        taken = replace(self, values=values, names=names, block_sizes=sizes)
        return replace(taken, shown=shown, shown_when=when, neighbours=near)

    def strongest(self, n_edges: int | None = None) -> tuple[Array, Array]:
        """Return sources and targets of the non-zero edges shown, strongest first."""
        strength = computed_mean(np.abs(self.values), (2, 3))
        sources, targets = np.nonzero(self.pairs & self.shown & (strength > 0))
        order = np.argsort(-strength[sources, targets], kind="stable")
        if self.neighbours is not None:
            order = order[
                np.argsort(self.neighbours[sources, targets][order], kind="stable")
            ]
        if n_edges is not None:
            order = order[: check_integer("n_edges", n_edges)]
        return sources[order], targets[order]

    def census(self, n_drawn: int) -> str:
        """Say how many edges a figure leaves out, which it cannot show."""
        n_edges = len(self.strongest()[0])
        kind = "non-zero " if self.shown.all() else "selected " * (not self.is_tested)
        words = f"{n_edges:,} {kind}edge{'s' * (n_edges != 1)}"
        words += " that passed the test" * self.is_tested
        if n_drawn < n_edges:
            words = f"Strongest {n_drawn:,} of {words}"
            words += ", neighbours last" * (self.neighbours is not None)
        if n_missing := np.isnan(self.matrix[self.pairs]).sum():
            words += f"; {n_missing:,} not computed"
        return words

    def edge_name(self, source: int, target: int) -> str:
        """Name an edge, with an arrow if it has a direction."""
        link = "→" if self.directed else "–"
        return f"{self.names[source]} {link} {self.names[target]}"

    def _reduce(self, axis: int, index: Array, words: str) -> "Network":
        chosen = np.isin(np.arange(self.values.shape[axis]), index)
        mean = computed_mean(self.values, axis, chosen.reshape(-1, *[1] * (3 - axis)))
        selection = (*self.selection, words)
        return replace(self, values=np.expand_dims(mean, axis), selection=selection)

    def _lacking(self, argument: str, value: Band, axis: str) -> "Network":
        if value is not None:
            raise ValueError(f"{argument}={value!r} was given, but con has no {axis}.")
        return self


def read_network(con: Container | Network, mask: Mask = None) -> Network:
    """Unpack one of the four containers, fresh or read back from disk."""
    if isinstance(con, Network):  # the report unpacks once for all its figures
        return con
    _check_container(con)
    values, names, freqs, times, bands = unpack(con)
    sizes = [1 if axis is None else len(axis) for axis in (freqs, times)]
    values = values.astype(float, copy=False).reshape(len(names), len(names), *sizes)
    shown = _read_mask(mask, names)
    measure = find_measure(con, values, shown)
    if not measure.directed:
        values, shown = fill_triangle(values), shown | shown.T
    kind = "Slope of" if con.attrs.get("difference") == "slope" else "Difference in"
    label = f"{kind} {measure.label}" if "difference" in con.attrs else measure.label
    counts = con.attrs.get("n_channels") if measure.blockwise else None
    blocks = None if counts is None else np.atleast_1d(counts)
    keys = "onset", "duration", "description"
    columns = (
        np.atleast_1d(con.attrs.get(f"annotation_{key}", [])).tolist() for key in keys
    )
    network = Network(
        values, names, label, measure.directed, shown, freqs, times, bands
    )
    return replace(
        network,
        window=con.attrs.get("window"),
        block_sizes=blocks,
        annotations=tuple(zip(*columns, strict=True)),
    )


def find_measure(con: Container, values: Array, shown: Array | None = None) -> Measure:
    """Look a container's measure up; an unknown one is directed unless symmetric."""
    if str(con.method).startswith("VAR("):
        raise ValueError(
            "con holds VAR coefficients, which are indexed [target, source] and are "
            "no network. Use a measure such as connectivity('gpdc')."
        )
    if str(con.method) in MEASURES:
        return MEASURES[con.method]
    mirrored = np.allclose(values, values.swapaxes(0, 1), atol=0, equal_nan=True)
    symmetric = mirrored and (shown is None or (shown == shown.T).all())
    return Measure(str(con.method or "Value"), directed=not symmetric)


def axis_labels(
    freqs: Array | None, times: Array | None, bands: Collection[str]
) -> dict[str, Array]:
    """Return the labels along frequency and time, under the name of their column."""
    axes = {"band": np.array(list(bands))} if bands else {"frequency": freqs}
    return {k: v for k, v in (axes | {"time": times}).items() if v is not None}


def match_network(truth: Network, network: Network, what: str = "truth") -> Network:
    """Put the nodes of ``truth`` in the order of a network that it must resemble."""
    if truth.measure != network.measure:
        raise ValueError(f"{what} holds {truth.measure}, but con {network.measure}.")
    if not same_axis(truth.freqs, network.freqs):
        raise ValueError(f"{what} must have the frequencies or bands of con.")
    if truth.times is not None and not same_axis(truth.times, network.times):
        raise ValueError(f"{what} must have the times of con, or none.")
    if missing := [name for name in network.names if name not in truth.names]:
        raise ValueError(f"{what} lacks the nodes {list_names(missing)} of con.")
    truth = replace(truth, bands=network.bands)
    return truth.take(find_columns(network.names, truth.names))


def read_interval(interval: Interval | None, network: Network) -> list[Network]:
    """Return the lower and the upper bound on the nodes of a network, or nothing."""
    if interval is None:
        return []
    if not isinstance(interval, tuple | list) or len(interval) != 2:
        raise TypeError("interval must be the pair that connectivity_interval returns.")
    return [match_network(read_network(end), network, "interval") for end in interval]


def computed_mean(
    values: Array, axis: int | tuple[int, ...], where: Array | bool = True
) -> Array:
    """Average what is not NaN; unlike ``nanmean``, stay silent if nothing is."""
    computed = ~np.isnan(values)
    computed &= where
    with np.errstate(invalid="ignore"):
        return values.sum(axis, where=computed) / computed.sum(axis)


def _check_container(con: Container) -> None:
    if not isinstance(con, Container) or con.is_epoched:
        raise TypeError(
            "Expected one mne-connectivity object without epochs, such as "
            f"estimator.connectivity() returns; got {type(con).__name__}."
        )
    if np.iscomplexobj(con.get_data("raveled")):
        raise ValueError(f"{con.method!r} is complex; take its magnitude first.")


def fill_triangle(values: Array) -> Array:
    """Mirror an undirected measure, of which mne-connectivity stores one half."""
    upper = np.triu(np.ones(values.shape[:2], dtype=bool), 1)
    mirrored, empty = values.swapaxes(0, 1), np.isnan(values)
    if not values[upper].any():
        empty[upper] = True
    return np.where(empty, mirrored, values)


def _read_mask(mask: Mask, names: list[str]) -> Array:
    shape = (len(names), len(names))
    if mask is None:
        return np.ones(shape, dtype=bool)
    if isinstance(mask, Tested):
        mask = mask.to_mask()
    if isinstance(mask, pd.DataFrame):
        rows, columns = ([str(label) for label in axis] for axis in mask.axes)
        if missing := sorted(set(names) - (set(rows) & set(columns))):
            raise ValueError(f"mask lacks a row or column for {list_names(missing)}.")
        table = mask.iloc[find_columns(names, rows), find_columns(names, columns)]
        mask = table.to_numpy(dtype=object, na_value=False).tolist()
    mask = np.asarray(mask)
    if mask.dtype != bool or mask.shape != shape:
        raise ValueError(
            f"mask must be a boolean array of shape {shape}, such as "
            f"edge_test(...).significant; got {mask.dtype} of shape {mask.shape}."
        )
    return mask


def same_axis(first: Array | None, second: Array | None) -> bool:
    """Return whether two axes have the same points, or are both absent."""
    if first is None or second is None:
        return first is second
    return first.shape == second.shape and np.allclose(first, second)


def read_band(con: Container | Network, mask: Mask, band: Band) -> Network:
    """Return one band of a network, masked by that band of a test's result."""
    network = read_network(con, mask).at_band(band)
    if not isinstance(mask, Tested) or isinstance(con, Network):
        return network
    return network.masked(mask, None if band is None else network.selection[-1])


def tabulate(
    cells: Array, names: Names, axes: Mapping[str, Array], columns: Mapping[str, Matrix]
) -> pd.DataFrame:
    """Return a row for each True of ``cells``, indexed [source, target, *axes].

    A column without the last axes is the same along them.
    """
    n_rows, n_columns = int(np.count_nonzero(cells)), cells.ndim + len(columns)
    check_memory(
        3 * 8 * n_rows * n_columns,  # indices, values and a copy
        f"A table of {n_rows:,} rows",
        "Use regions, bands or fewer times, or work with the arrays",
    )
    index, nodes = np.nonzero(cells), np.array(list(map(str, names)), dtype=object)
    labels = {"source": nodes, "target": nodes, **axes}
    return pd.DataFrame(
        {key: labels[key][at] for key, at in zip(labels, index, strict=True)}
        | {
            key: np.asarray(values)[index[: np.ndim(values)]]
            for key, values in columns.items()
        }
    )


def edge_cells(usable: Array, directed: bool) -> Array:
    """Keep those of [source, target, ...] that are edges, an undirected one once."""
    pairs = ~np.eye(len(usable), dtype=bool)
    return (usable.T & (pairs if directed else np.triu(pairs)).T).T


def _locate_bands(
    band: Band, bands: dict[str, tuple[float, float]], centres: Array
) -> Array:
    """Find a band by its name or a frequency in it, or several by their centres."""
    if isinstance(band, str):
        found = [name == band for name in bands]
    elif isinstance(band, Real):
        found = [low <= band <= high for low, high in bands.values()]
    else:
        return _locate("band", band, centres, "Hz")
    if sum(found) != 1:
        raise ValueError(
            f"band={band!r} must identify one of the bands {list_names(bands)}."
        )
    return np.flatnonzero(found)


def within(axis: Array, start: float, stop: float) -> Array:
    """Return a mask of the points in a closed range, allowing for rounding."""
    slack = 1e-9 * np.abs(axis).max()
    return (axis >= start - slack) & (axis <= stop + slack)


def _locate(argument: str, wanted: Band, axis: Array, unit: str) -> Array:
    """Return the indices of everything, of a closed range, or of the nearest point."""
    if wanted is None:
        return np.arange(len(axis))
    bounds = np.asarray(wanted)
    if bounds.dtype.kind not in "iuf" or bounds.shape not in [(), (2,)]:
        raise ValueError(
            f"{argument} must be a number or a pair of them, in {unit}; got {wanted!r}."
        )
    if bounds.shape:
        index = np.flatnonzero(within(axis, *bounds))
    else:
        distance = np.abs(axis - bounds)
        half_step = np.diff(np.sort(axis)).max(initial=0) / 2 + 1e-6
        index = np.array(
            [distance.argmin()] if distance.min() <= half_step else [], int
        )
    if not len(index):
        raise ValueError(
            f"{argument}={wanted!r} selects nothing: con has {len(axis)} point(s) from "
            f"{axis.min():g} to {axis.max():g} {unit}."
        )
    return index


def _describe(points: Array, unit: str) -> str:
    """Say in words which points were averaged."""
    if len(points) == 1:
        return f"{points[0]:.6g} {unit}"
    return f"mean over {points.min():.5g} to {points.max():.5g} {unit}"
