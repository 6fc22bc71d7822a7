"""The report's figures of one result."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import mne
import numpy as np
from matplotlib.figure import Figure

from .._model.network import Network
from .._utils.checks import list_names
from .._utils.types import Array, Regions
from ._canvas import FONT, literal, square_size
from ._circle import plot_circle
from ._colors import network_limits
from ._electrodes import plot_electrodes
from ._matrix import plot_matrix
from ._positions import can_be_mapped, read_positions
from ._regions import sort_by_region
from ._spectra import plot_spectra
from ._strongest import plot_strongest_edges
from ._tables import edge_table
from ._time import plot_edges_over_time


@dataclass(frozen=True)
class Result:
    """A network and what is known about it."""

    network: Network
    truth: Network | None  # with the same nodes
    regions: Regions | None
    info: mne.Info | None
    bounds: tuple[Network, ...] = ()  # none, or the lower and the upper one

    def at_band(self, band: str | None) -> "Result":
        """Select a band, or average the frequencies, in the network and its truth."""
        return self._apply(lambda network: network.at_band(band))

    def mean_over_time(self) -> "Result":
        """Average the network and its truth over time."""
        return self._apply(lambda network: network.at_time(None))

    @property
    def known(self) -> dict[str, Any]:
        """The truth and the interval, as figures take them."""
        return {"truth": self.truth, "interval": self.bounds or None}

    def _apply(self, select: Callable[[Network], Network]) -> "Result":
        truth, bounds = (
            self.truth and select(self.truth),
            tuple(map(select, self.bounds)),
        )
        return replace(self, network=select(self.network), truth=truth, bounds=bounds)


def new_sheet(width: float, height: float) -> Figure:
    """Return a figure, sized in inches, that pyplot knows nothing of."""
    return Figure(figsize=(width, height), dpi=120, layout="compressed")


def add_result(report: mne.Report, result: Result, heading: str) -> None:
    """Add a section for the result, or one for each of its bands."""
    network = result.network
    for band in network.bands:
        _add_section(report, result.at_band(band), f"{heading}, {band}")
    if not network.bands:
        _add_section(report, result.at_band(None), heading)
    if network.freqs is not None and len(network.freqs) > 1:
        side = float(np.clip(1.8 + 0.8 * len(network.names), 4, 8.2))
        ax = new_sheet(1.15 * side, side).add_subplot()
        figure = plot_spectra(network, ax=ax, **result.known)
        section = f"{heading}, all bands" if network.bands else heading
        report.add_figure(figure, "Spectra", section=section, tags="spectra")


def _add_section(report: mne.Report, result: Result, section: str) -> None:
    def add(figure: Figure, title: str, caption: str | None = None) -> None:
        tag = title.lower().replace(" ", "-")
        report.add_figure(figure, title, caption=caption, section=section, tags=tag)

    if result.network.times is not None:
        ax = new_sheet(9, 5.5).add_subplot()
        add(plot_edges_over_time(result.network, ax=ax), "Over time")
    result = result.mean_over_time()
    network = result.network
    add(_side_by_side(plot_matrix, result), "Matrix", _matrix_caption(network))
    add(_side_by_side(plot_circle, result), "Circle")
    located = {} if result.info is None else read_positions(result.info, network.names)
    if can_be_mapped(located):
        add(*_electrode_map(result, located))
    if result.bounds:
        ax = new_sheet(6.5, 5.2).add_subplot()
        add(plot_strongest_edges(network, ax=ax, **result.known), "Intervals")
    edges = edge_table(network, result.truth, result.bounds)
    report.add_html(edges, "Strongest edges", section=section, tags="table")


def _matrix_caption(network: Network) -> str:
    if network.directed:
        return "Each row is a source and each column a target. The diagonal is blank."
    return "The measure has no direction, so the matrix is symmetric."


def _side_by_side(plot: Callable[..., Figure], result: Result) -> Figure:
    """Draw the network, and to its left its truth on the same scale."""
    network, truth = result.network, result.truth
    regions = sort_by_region(network, result.regions)[1]
    width, height = square_size(
        len(network.names), [group.name for group in regions], network.names
    )
    if truth is None:
        ax = new_sheet(width, height).add_subplot()
        return plot(network, regions=result.regions, ax=ax)
    figure = new_sheet(1.7 * width, 0.85 * height + 0.3)
    # A truth without edges has no scale of its own to offer.
    scales = [network_limits(n) for n in (truth, network) if len(n.strongest()[0])]
    vlim = (np.min(scales), np.max(scales)) if scales else (None, None)
    panels = {"Truth": truth, "Estimate": network}
    for ax, (title, shown) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        plot(shown, regions=result.regions, vlim=vlim, title=title, ax=ax)
    figure.suptitle(literal(", ".join(network.selection)), fontsize=FONT + 1)
    return figure


def _electrode_map(
    result: Result, located: dict[str, Array]
) -> tuple[Figure, str, str]:
    network, regions = result.network, result.regions
    known = np.array([name in located for name in network.names])
    caption = "L and R are left and right, A and P front and back, S and I up and down."
    if not known.all():
        lost = list_names(np.array(network.names)[~known])
        caption += f" Left out for want of a position: {lost}."
        network = network.take(np.flatnonzero(known))
    ax = new_sheet(*square_size(2 * len(network.names) + 10)).add_subplot()
    return (
        plot_electrodes(network, located, regions=regions, ax=ax),
        "Electrodes",
        caption,
    )
