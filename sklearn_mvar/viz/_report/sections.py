"""The report's figures of one result."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from matplotlib.figure import Figure

from ..._data.channels import find_columns
from ..._data.regions import label_each
from ..._model.network import Network
from ..._utils.checks import list_names
from ..._utils.types import Array, Regions
from ...anatomy._positions import (
    Positions,
    in_millimetres,
    read_positions,
    region_centres,
)
from ...anatomy._proximity import Proximity, proximity
from ...stats._edge.result import EdgeTestResult
from ...stats._reliability.result import ReliabilityResult
from ...stats._result import SMALLEST_P
from .._brain import outside_brain, plot_brain
from .._canvas import FONT, literal, square_size
from .._circle import plot_circle
from .._colors import TRUTH, network_limits
from .._distance import plot_distance
from .._electrodes import plot_electrodes
from .._map import can_be_mapped
from .._matrix import plot_matrix
from .._regions import sort_by_region
from .._spectra import plot_spectra
from .._strongest import plot_strongest_edges
from .._time import plot_edges_over_time
from .page import Page, as_bounds, edge_table, new_sheet, paragraph

Drawn: TypeAlias = tuple[Figure, str, str | None]  # with its title and caption

_ARROWS_ON_BRAIN = 30  # more would hide each other
_ABSENT = 1e-12  # a true value below this is rounding


@dataclass(frozen=True)
class NetworkView:
    """A network and what is known about it."""

    network: Network
    truth: Network | None  # with the same nodes
    regions: Regions | None  # of the channels, which may or may not be the nodes
    positions: Positions | None
    in_mni: bool
    bounds: tuple[Network, ...] = ()  # none, or the lower and the upper one
    edges: EdgeTestResult | None = None
    proximity: Proximity = field(default_factory=dict)  # between the network's nodes
    reliability: ReliabilityResult | None = None
    sfreq: float | None = None

    def with_anatomy(self) -> "NetworkView":
        """Add how near the nodes lie, so that mere neighbours rank last."""
        names = self.network.names
        if self.regions is not None and self.grouping is None:  # the nodes are regions
            return self
        near = proximity(names, self.positions)
        neighbours = (
            near["neighbours"] if near["neighbours"][self.network.pairs].any() else None
        )
        return replace(
            self, proximity=near, network=replace(self.network, neighbours=neighbours)
        )

    def by_band(self, test: EdgeTestResult, values: Array) -> Array:
        """Arrange a test's values as [band, source, target] of this network."""
        return self._arranged(values, test.ch_names, test.bands, np.fmin)

    @property
    def frequency(self) -> Array | None:
        """The share of halves in which each edge passed, [band, source, target]."""
        if (found := self.reliability) is None:
            return None
        return self._arranged(found.frequency, found.names, found.bands, np.fmax)

    def _arranged(
        self, values: Array, names: list[str], bands: list[str] | None, best: np.ufunc
    ) -> Array:
        nodes = find_columns(self.network.names, names)
        own = np.atleast_3d(values)[np.ix_(nodes, nodes)].transpose(2, 0, 1)
        # Without a band of its own, a network shows what is significant in any.
        of_any = best.reduce(own) if own.dtype.kind == "f" else own.max(axis=0)
        tested = dict(zip(bands or [], own, strict=False))
        return np.array([tested.get(x or "", of_any) for x in self.network.each_band])

    def at_band(self, band: str | None) -> "NetworkView":
        """Select a band, or average the frequencies, and mask by the test."""
        selected = self._apply(lambda network: network.at_band(band))
        return replace(selected, network=selected.network.masked(self.passed, band))

    def mean_over_time(self) -> "NetworkView":
        """Average the network and its truth over time."""
        return self._apply(lambda network: network.at_time(None))

    @property
    def passed(self) -> EdgeTestResult | None:
        """The test as a mask of its significant edges, without any way back."""
        return self.edges and replace(self.edges, interacting=None)

    @property
    def known(self) -> dict[str, Any]:
        """The truth and the interval, as figures take them."""
        return {"truth": self.truth, "interval": self.bounds or None}

    @property
    def grouping(self) -> dict[str, str] | None:
        """The region of each node, unless the nodes are these regions themselves."""
        if (regions := self.regions) is None:
            return None
        labels = regions.values() if isinstance(regions, Mapping) else np.ravel(regions)
        if set(self.network.names) <= {str(label) for label in labels}:
            return None
        return label_each(regions, self.network.names)

    @property
    def channel_regions(self) -> dict[str, str] | None:
        """The region of each channel, if the nodes are these regions."""
        if self.grouping is None and isinstance(self.regions, Mapping):
            return {str(name): str(region) for name, region in self.regions.items()}
        return None

    def _apply(self, select: Callable[[Network], Network]) -> "NetworkView":
        truth = self.truth and select(self.truth)
        bounds = tuple(map(select, self.bounds))
        return replace(self, network=select(self.network), truth=truth, bounds=bounds)


def add_result(report: Page, result: NetworkView, heading: str) -> None:
    """Add a section for the result, or one for each of its bands."""
    network = result.network.masked(result.passed)
    for band in network.each_band:
        section = heading if band is None else f"{heading}, {band}"
        _add_section(report, result, band, section)
    if (
        network.freqs is not None
        and len(network.freqs) > 1
        and _has_edges(result, network)
    ):
        network = (
            network.take(np.unique(network.strongest())) if result.edges else network
        )
        side = float(np.clip(1.8 + 0.8 * len(network.names), 4, 8.2))
        ax = new_sheet(1.15 * side, side).add_subplot()
        figure = plot_spectra(network, ax=ax, **result.known)
        section = f"{heading}, all bands" if network.bands else heading
        report.add_sheet(figure, "Spectra", section=section, tags="spectra")


def _add_section(
    report: Page, whole: NetworkView, band: str | None, section: str
) -> None:
    over_time = whole.at_band(band)
    result = over_time.mean_over_time()
    network = result.network
    if _has_edges(result, network):
        add_figures(report, section, _figures(over_time, result))
        html = edge_table(
            network, result.truth, result.bounds, _annotations(whole, band)
        )
    else:
        html = paragraph("No estimated edge passed the test, so there is none to draw.")
    report.add_html(html, "Strongest edges", section=section, tags="table")
    if result.edges is not None:
        add_figures(report, section, [_untested(result, band)])


def _annotations(view: NetworkView, band: str | None) -> dict[str, Array]:
    """Return the table's columns on each edge's test and its anatomy."""
    columns, index, near = {}, view.network.each_band.index(band), view.proximity
    if test := view.edges:
        columns["Adjusted p"] = as_bounds(
            view.by_band(test, test.adjusted_p_values)[index], SMALLEST_P
        )
        if test.delay is not None:
            columns["Delay (ms)"] = as_bounds(
                1000 * view.by_band(test, test.delay)[index],
                1000 / (view.sfreq or np.inf),
            )
        if "source_channel" in (own := test.anatomy or {}):
            nodes = find_columns(view.network.names, test.ch_names)
            pairs = np.atleast_3d(own["source_channel"] + " → " + own["target_channel"])
            at = test.bands.index(band) if test.bands and band in test.bands else 0
            columns["Mostly from"] = pairs[..., at][np.ix_(nodes, nodes)]
    if (frequency := view.frequency) is not None:
        columns["Share of halves"] = frequency[index]
    if (regions := view.grouping) is not None:
        of_nodes = np.array(
            [regions[name] for name in view.network.names], dtype=object
        )
        columns["Regions"] = of_nodes[:, np.newaxis] + " → " + of_nodes
    if "distance" in near:
        columns["Distance (mm)"] = 1000 * near["distance"]
    if near:
        kinds = "shared_contact", "neighbours", "same_shaft"
        words = [kind.replace("_", " ") for kind in kinds]
        columns["Anatomy"] = np.select([near[kind] for kind in kinds], words, "")
    return columns


def _has_edges(result: NetworkView, masked: Network) -> bool:
    return result.edges is None or len(masked.strongest()[0]) > 0


def add_figures(report: Page, section: str, figures: Iterable[Drawn]) -> None:
    """Add figures to a section, tagged by their titles."""
    for figure, title, caption in figures:
        tag = title.partition(",")[0].lower().replace(" ", "-")
        report.add_sheet(figure, title, caption=caption, section=section, tags=tag)


def _figures(over_time: NetworkView, result: NetworkView) -> Iterator[Drawn]:
    network = result.network
    if over_time.network.times is not None:
        ax = new_sheet(9, 5.5).add_subplot()
        yield plot_edges_over_time(over_time.network, ax=ax), "Over time", None
    panels = {"Truth": result.truth} if result.truth else {}
    panels["Estimate"] = network
    yield side_by_side(plot_matrix, result, panels), "Matrix", _matrix_caption(result)
    yield side_by_side(plot_circle, result, panels), "Circle", None
    if result.positions is not None:
        yield from map_figure(result, result.positions)
    if (
        result.positions is not None
        and "distance" in result.proximity
        and len(network.names) > 2
    ):
        with suppress(ValueError):  # no edge has both positions
            ax = new_sheet(6.5, 4.4).add_subplot()
            caption = "Leakage and shared contacts join the nearest pairs."
            yield plot_distance(network, result.positions, ax=ax), "Distance", caption
    if result.bounds:
        ax = new_sheet(6.5, 2 + 0.16 * len(network.strongest(20)[0])).add_subplot()
        yield plot_strongest_edges(network, ax=ax, **result.known), "Intervals", None


def _matrix_caption(result: NetworkView) -> str:
    if not result.network.directed:
        return "The measure has no direction, so the matrix is symmetric."
    blank = "Edges that failed the test are" if result.edges else "The diagonal is"
    return f"Each row is a source and each column a target. {blank} blank."


def _untested(result: NetworkView, band: str | None) -> Drawn:
    """Draw what the test hid: beside any truth, the plain test; else all estimates."""
    network, edges = result.network, result.edges
    if result.truth is None or edges is None or edges.plain is None:
        everything = {"": network.masked(None)}
        caption = "Every estimate, significant or not. Claim no edge from this figure."
        return side_by_side(plot_matrix, result, everything), "Untested", caption
    true = (result.truth.matrix > _ABSENT) & network.pairs
    plain = network.masked(edges.plain, band)
    robust = network.masked(result.passed, band)
    panels = {f"Truth: {true.sum()} edges": result.truth.masked(true)}
    for name, tested in (edges.plain.name, plain), (edges.name, robust):
        right, wrong = (tested.shown & true).sum(), (tested.shown & ~true).sum()
        panels[f"{name}: {right} true, {wrong} false"] = tested
    figure = side_by_side(partial(_mark_false, true), result, panels)
    return (
        figure,
        "Plain and robust edges",
        "A cross marks an edge that does not exist.",
    )


def _mark_false(true: Array, network: Network, **options: Any) -> None:
    plot_matrix(network, **options)
    false = replace(network, shown=network.shown & ~true)
    rows, columns = np.nonzero(sort_by_region(false, options["regions"])[0].shown)
    options["ax"].scatter(columns, rows, s=14, c=TRUTH, marker="x", linewidths=0.9)


def sheet_size(network: Network, regions: Regions | None) -> tuple[float, float]:
    """Return the inches that a matrix or a circle of this network takes."""
    groups = [group.name for group in sort_by_region(network, regions)[1]]
    return square_size(len(network.names), groups, network.names)


def side_by_side(
    plot: Callable[..., object],
    result: NetworkView,
    panels: dict[str, Network],
    others: Iterable[Network] = (),
) -> Figure:
    """Draw one network, or several under their titles on one scale with ``others``."""
    network, regions = result.network, result.grouping
    width, height = sheet_size(network, regions)
    if len(panels) == 1 and not others:
        figure = new_sheet(width, height)
        plot(*panels.values(), regions=regions, ax=figure.add_subplot())
        return figure
    figure = new_sheet(0.85 * len(panels) * width, 0.85 * height + 0.3)
    # A truth without edges has no scale of its own to offer.
    scales = [
        network_limits(n) for n in (*panels.values(), *others) if len(n.strongest()[0])
    ]
    vlim = (np.min(scales), np.max(scales)) if scales else (None, None)
    for ax, title in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True
    ):
        plot(panels[title], regions=regions, vlim=vlim, title=title, ax=ax)
    figure.suptitle(literal(", ".join(network.selection)), fontsize=FONT + 1)
    return figure


def map_figure(result: NetworkView, positions: Positions) -> Iterator[Drawn]:
    """Draw the nodes that have a position, on the brain if it is in MNI space."""
    network, regions = result.network, result.grouping
    located = placed = read_positions(positions, network.names)
    if result.in_mni and result.channel_regions:
        regions = result.channel_regions
        located = read_positions(positions, list(regions))
        placed = region_centres(located, regions)
    if not can_be_mapped({n: placed[n] for n in network.names if n in placed}):
        return
    known = np.array([name in placed for name in network.names])
    caption = "L and R are left and right, A and P front and back, S and I up and down."
    if not known.all():
        lost = list_names(np.array(network.names)[~known])
        caption += f" Left out for want of a position: {lost}."
        network = network.take(np.flatnonzero(known))
    if result.in_mni:
        if outside := outside_brain(located):
            caption += f" Over 1 cm outside the standard brain: {list_names(outside)}."
        ax = new_sheet(12.5, 6.2 if regions else 5.2).add_subplot()
        figure = plot_brain(
            network, located, regions=regions, n_edges=_ARROWS_ON_BRAIN, ax=ax
        )
        yield figure, "Brain", caption
        if placed is not located or not _is_crowded(located):
            return
        caption = "The same from nearby."
    ax = new_sheet(*square_size(2 * len(network.names) + 10)).add_subplot()
    figure = plot_electrodes(network, located, regions=regions, ax=ax)
    yield figure, "Electrodes", caption


def _is_crowded(located: dict[str, Array]) -> bool:
    """Return whether many contacts lie so close that arrows would hide their names."""
    xyz = [*in_millimetres(located).values()]
    return len(xyz) > 24 and bool(np.ptp(xyz, axis=0).max() < 100)
