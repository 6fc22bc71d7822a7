import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_mvar import stats, viz
from tests.viz.drawn import cells, container, new_axes, tick_names

NAMES = ["a", "$b_$", "c"]
BANDS = {
    "freqs": [5, 15],
    "band_names": ["x", "y"],
    "band_fmin": [0, 10],
    "band_fmax": [10, 20],
}
VALUES = np.random.default_rng(0).uniform(0, 0.1, (2, 10, 3, 3, 2))
VALUES[1, :, 0, 2, 1] += 0.5  # a -> c, in band y of the others
SIDES = [[container(own, NAMES, **BANDS) for own in side] for side in VALUES]
RESULT = stats.cohort_test(*SIDES, random_state=0)


@pytest.fixture(autouse=True)
def _close():
    yield
    plt.close("all")


def test_a_difference_has_a_centred_scale_and_a_dot_on_its_edge():
    figure = viz.plot_difference(RESULT, band="y", regions=list("PQP"), ax=new_axes())
    ax = figure.axes[0]
    ((column, row),) = ax.collections[-1].get_offsets()
    assert (tick_names(ax.yaxis)[row], tick_names(ax.xaxis)[column]) == ("a", "c")
    assert cells(figure)["a", "c"] == pytest.approx(-0.5, abs=0.05)
    assert sum(ax.images[0].get_clim()) == 0
    assert figure.axes[1].get_ylabel() == "Difference in gPDC"
    assert not len(
        viz.plot_difference(RESULT, band="x").axes[0].collections[-1].get_offsets()
    )


def test_a_seed_shows_every_subject_on_the_right_side():
    figure = viz.plot_seed(RESULT, "c", band="y", labels=("_wake", "$"))
    figure.draw_without_rendering()
    into, out_of = figure.axes
    assert_allclose(into.collections[1].get_offsets()[::2, 0], VALUES[1, :, 0, 2, 1])
    assert out_of.patches[0].get_width() == pytest.approx(VALUES[0, :, 2, 0, 1].mean())
    assert [text.get_position()[1] for text in into.texts] == [0] and not out_of.texts


def test_node_flows_put_senders_first():
    ax = viz.plot_node_flow(SIDES[1][0], band="y").axes[0]
    assert (tick_names(ax.yaxis)[0], tick_names(ax.yaxis)[2]) == ("a", "c")
    assert ax.patches[3].get_width() == pytest.approx(VALUES[1, 0, 0, 1:, 1].mean())


def test_coverage_of_a_result_or_of_networks():
    networks = [*SIDES[0], container(VALUES[0, 0, :2, :2], ["a", "c"], **BANDS)]
    for cohort in networks, stats.cohort_test(networks):
        found = cells(viz.plot_coverage(cohort))
        assert (found["a", "c"], found["a", r"\$b_\$"]) == (11, 10)


def test_what_cannot_be_drawn_is_named():
    with pytest.raises(ValueError, match="no difference"):
        viz.plot_difference(stats.cohort_test(SIDES[0]))
    with pytest.raises(ValueError, match="seed must be one of 'a'"):
        viz.plot_seed(RESULT, "z")
