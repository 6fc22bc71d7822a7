"""The single edge a -> b must point the same way in every figure."""

import re

import numpy as np
import pytest

from sklearn_mvar import GroupLassoVAR, sliding_connectivity, viz
from tests.viz.drawn import POSITIONS, arrows, cells, curves, new_axes

# Grouping reorders the nodes to a, c, b, which must not move the edge.
REGIONS = [None, {"a": "one", "b": "two", "c": "one"}]


@pytest.fixture(scope="module")
def raw(one_edge, make_raw):
    return make_raw(one_edge.simulate(2000, random_state=0), one_edge.ch_names)


@pytest.fixture(scope="module")
def fitted(raw):
    return GroupLassoVAR(2).fit(raw)


@pytest.mark.parametrize("regions", REGIONS)
def test_matrix(fitted, regions):
    figure = viz.plot_matrix(fitted.connectivity(), regions=regions, ax=new_axes())
    values = cells(figure)
    assert values.pop(("a", "b")) == pytest.approx(0.64 / 1.64, abs=0.05)
    assert max(values.values()) < 0.01
    assert (figure.axes[0].get_ylabel(), figure.axes[0].get_xlabel()) == (
        "Source",
        "Target",
    )


@pytest.mark.parametrize("regions", REGIONS)
def test_circle(fitted, regions):
    figure = viz.plot_circle(fitted.connectivity(), regions=regions, ax=new_axes())
    assert arrows(figure)[0] == ("a", "b", True)


@pytest.mark.parametrize("regions", REGIONS)
def test_electrodes(fitted, regions):
    figure = viz.plot_electrodes(
        fitted.connectivity(), POSITIONS, regions=regions, ax=new_axes()
    )
    assert arrows(figure)[0] == ("a", "b", True)


@pytest.mark.parametrize("picks", [None, ["c", "b", "a"]])
def test_spectra(fitted, picks):
    con = fitted.connectivity(freqs=np.arange(1, 50))
    figure = viz.plot_spectra(con, picks=picks, ax=new_axes())
    heights = curves(figure)
    assert heights.pop(("a", "b")).min() > 0.6
    assert np.max(list(heights.values())) < 0.05
    assert (figure.axes[0].get_ylabel(), figure.axes[0].get_xlabel()) == (
        "Source",
        "Target",
    )


@pytest.mark.slow
def test_over_time(raw):
    con = sliding_connectivity(raw, window=5, estimator=GroupLassoVAR(2))
    ax = viz.plot_edges_over_time(con, ax=new_axes()).axes[0]
    assert ax.get_yticklabels()[0].get_text() == "a → b"
    assert ax.yaxis_inverted()
    assert ax.collections[0].get_array()[0].min() > 0.3


def test_report_table(fitted):
    (table,) = (
        html
        for html in viz.make_report(fitted.connectivity()).html
        if "<th>Source" in html
    )
    assert re.findall("<th>(.*)</th>", table)[:2] == ["Source", "Target"]
    assert re.findall("<td>(.*)</td>", table)[:2] == ["a", "b"]
