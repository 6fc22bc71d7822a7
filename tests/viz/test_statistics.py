"""Figures of the group test and of the onset zone."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

from sklearn_mvar import RidgeVAR, datasets, stats, viz
from tests.viz.drawn import arrows, cells, color_at, new_axes

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def group():
    cohort = datasets.make_cohort(8, strength=0.8, random_state=0)
    options = {"bands": {"gamma": (32, 60)}, "n_surrogates": 19, "order": 4}
    return stats.group_test(*cohort, method="dtf", random_state=0, **options)


@pytest.fixture(scope="module")
def onset():
    raw, driver = datasets.make_seizure(8, 15.0, strength=0.8, random_state=0)
    options = {"estimator": RidgeVAR(1), "remove_first_component": False}
    return stats.onset_zone(raw, 10.0, period=5.0, random_state=0, **options), driver


def test_group_network_points_from_source_to_target(group):
    figure = viz.plot_group_network(group)
    assert arrows(figure)[0] == ("A", "B", True)
    written = {text.get_position() for text in figure.axes[1].texts}
    assert (1, 0) in written
    assert (3, 0) not in written  # nobody covers A -> D


def test_coverage_leaves_uncovered_pairs_blank(group):
    figure = viz.plot_coverage(group, ax=new_axes())
    assert cells(figure)["A", "B"] == 4
    assert cells(figure)["B", "C"] == 8
    assert (color_at(figure, 3, 0) == 255).all()


def test_heatmaps_have_sources_in_rows(group):
    panels = np.reshape(viz.plot_group_heatmaps(group).axes[:16], (4, 4))
    forward, back = (panels[p].images[0].get_array() for p in [(0, 1), (1, 0)])
    assert forward.max() > 0.8 > back.max()
    assert not panels[0, 3].images


def test_onset_figures_show_the_driver(onset):
    result, driver = onset
    ax = viz.plot_outflow_change(result, ax=new_axes()).axes[0]
    tallest = max(ax.patches, key=lambda bar: bar.get_height())
    assert ax.get_xticklabels()[round(tallest.get_center()[0])].get_text() == driver
    axes = [new_axes() for _ in range(3)]
    viz.plot_onset_networks(result, axes=axes)
    before, after = (
        sum(tail == driver for tail, *_ in arrows(ax.figure)[:5]) for ax in axes[1:]
    )
    assert after > before


@pytest.mark.parametrize("plot", [viz.plot_coverage, viz.plot_outflow_change])
def test_other_results_are_refused(plot):
    with pytest.raises(TypeError, match="Expected the result of stats"):
        plot(np.eye(3))


def test_a_result_masks_by_name(one_edge, make_raw):
    raw = make_raw(one_edge.simulate(1000, random_state=0), one_edge.ch_names)
    result = stats.edge_test(RidgeVAR(2, picks=[2, 1, 0]), raw, level=1e-3)
    figure = viz.plot_matrix(one_edge.connectivity(), mask=result, ax=new_axes())
    drawn = figure.axes[0].images[0].get_array()
    assert np.argwhere(~np.ma.getmaskarray(drawn)).tolist() == [[0, 1]]
