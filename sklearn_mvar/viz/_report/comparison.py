"""The report's sections on contrasts, regressions, reliability and cohorts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..._model.containers import Container, unpack
from ..._model.network import read_network
from ..._utils.types import Regions
from ...anatomy._positions import Positions
from ...stats._cohort.result import CohortTestResult
from ...stats._contrast.result import ContrastTestResult
from ...stats._regression.result import RegressionResult
from ...stats._reliability.result import ReliabilityResult
from ...stats._result import EdgeResults, lead_with_distant
from .._arrows import never_computed
from .._coverage import plot_coverage, table_side
from .._difference import plot_difference
from .._matrix import plot_matrix
from .._regression import plot_regression
from .._reliability import plot_reliability
from .page import N_STRONGEST, Page, as_bounds, new_sheet, paragraph, table
from .sections import Drawn, NetworkView, add_figures, map_figure, sheet_size

_FINEST_P = 0.001  # what the default numbers of permutations can all resolve
_UNCORRECTED = (
    "The intervals are not corrected for the number of edges, so some exclude zero by "
    "chance."
)


def count_differences(
    result: ContrastTestResult | CohortTestResult, conditions: Sequence[str]
) -> str:
    """Return a sentence on how many differences are significant."""
    return "{!r} minus {!r}: ".format(*conditions) + _count(result, "differences")


def count_slopes(result: RegressionResult) -> str:
    """Return a sentence on how many slopes are significant."""
    return f"Edges against {result.variable.name!r}: {_count(result, 'slopes')}"


def _count(result: EdgeResults, what: str) -> str:
    passed = result.to_frame().dropna(subset="p_value")["significant"]
    return (
        f"{passed.sum():,} of {len(passed):,} tested {what} are significant, at a "
        f"family-wise error rate of {result.level:g}."
    )


def add_difference(
    report: Page,
    result: ContrastTestResult | CohortTestResult,
    conditions: Sequence[str],
    regions: Regions | None = None,
    heading: str = "Contrast",
) -> None:
    """Add the matrix of each band, and the clearest differences."""
    network = read_network(result.interval[0])
    frame, (a, b) = result.to_frame().dropna(subset="p_value"), conditions
    text = count_differences(result, conditions)
    if isinstance(result, ContrastTestResult):
        p_value = result.network_p_value
        text += (
            f" For the network as a whole, p {'=' if p_value > _FINEST_P else '≤'} "
            f"{max(p_value, _FINEST_P):.2g}. This holds for this recording, not for "
            "the conditions in general. A change of sensor noise or leakage alone can "
            "also give a difference."
        )
    html = paragraph(f"{text} {_UNCORRECTED}") + listing(
        lead_with_distant(frame).drop(columns="tested")
    )
    report.add_html(html, "Clearest differences", section=heading, tags="table")
    caption = f"Red is stronger in {a!r} and blue in {b!r}. A dot is significant."
    for band in network.each_band:
        figure = new_sheet(*sheet_size(network, regions))
        plot_difference(result, regions=regions, band=band, ax=figure.add_subplot())
        add_figures(report, heading, [(figure, titled("Difference", band), caption)])


def add_regression(
    report: Page, result: RegressionResult, heading: str = "Regression"
) -> None:
    """Add the clearest slopes, and the scatter plot of the first."""
    frame = lead_with_distant(result.to_frame().dropna(subset="p_value"))
    html = paragraph(f"{count_slopes(result)} {_UNCORRECTED}")
    html += listing(frame.drop(columns="tested"))
    report.add_html(html, "Clearest slopes", section=heading, tags="table")
    first, ax = frame.iloc[0], new_sheet(6, 4.4).add_subplot()
    ends = first["source"], first["target"]
    figure = plot_regression(result, *ends, band=first.get("band"), ax=ax)
    caption = (
        "The first edge of the table. Of many edges, the best one looks good by chance."
    )
    add_figures(report, heading, [(figure, "Scatter plot", caption)])


def add_reliability(report: Page, result: ReliabilityResult) -> None:
    """Add how the agreement of two recordings grows with their duration."""
    figure = plot_reliability(result, ax=new_sheet(6.5, 4.4).add_subplot())
    caption = "Leakage between near channels repeats too, so judge by the far pairs."
    add_figures(report, "Reliability", [(figure, "Agreement", caption)])


def add_coverage(report: Page, networks: list[Container], heading: str) -> None:
    """Add how many subjects cover each pair of regions."""
    side = 1 + table_side(len({name for con in networks for name in unpack(con).names}))
    figure = plot_coverage(networks, ax=new_sheet(side + 1, side).add_subplot())
    caption = "The subjects with contacts in both regions. A mean takes three."
    add_figures(report, heading, [(figure, "Coverage", caption)])


def add_mean(
    report: Page,
    result: CohortTestResult,
    frame: pd.DataFrame,
    heading: str,
    positions: Positions | None,
    regions: Regions,
) -> None:
    """Add a cohort's mean network; ``positions`` and ``regions`` are of channels."""
    whole = read_network(result.mean)
    whole = whole.take(np.flatnonzero(~never_computed(whole)))
    for band in whole.each_band:
        network = whole.at_band(band)
        figure = new_sheet(*sheet_size(network, None))
        plot_matrix(network, ax=figure.add_subplot())
        caption = "The mean over subjects. Grey pairs have fewer than three."
        drawn: list[Drawn] = [(figure, "Matrix", caption)]
        if positions:
            drawn += map_figure(
                NetworkView(network, None, regions, positions, True), positions
            )
        add_figures(report, heading, [(f, titled(t, band), c) for f, t, c in drawn])
    strongest = listing(frame.sort_values("mean", ascending=False))
    report.add_html(strongest, "Strongest edges", section=heading, tags="table")


def titled(title: str, band: str | None) -> str:
    return title if band is None else f"{title}, {band}"


def listing(frame: pd.DataFrame) -> str:
    first = frame.head(N_STRONGEST)
    anatomy = first.filter(["same_shaft", "shared_contact", "neighbours"])
    first = first.drop(columns=anatomy.columns[~anatomy.any()])
    of_permutations = first.filter(regex="p_value$").items()
    first = first.assign(**{k: as_bounds(x, _FINEST_P) for k, x in of_permutations})
    return table(first.rename(columns=lambda name: name.replace("_", " ").capitalize()))
