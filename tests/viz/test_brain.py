import numpy as np
import pytest
from matplotlib.patches import FancyArrowPatch, PathPatch

from sklearn_mvar import exceptions, stats, viz
from tests.viz.drawn import NAMES, arrows, container, new_axes

pytestmark = pytest.mark.slow

MNI = {"a": (-40, -60, 10), "b": (30, 40, 20), "c": (10, -10, 60)}
ONE_EDGE = [[0, 0.5, 0], [0, 0, 0], [0, 0, 0]]


def brain(con, positions=MNI, view="axial", **options):
    return viz.plot_brain(con, positions, view=view, ax=new_axes((8, 8)), **options)


def dots(figure):
    return np.vstack([group.get_offsets() for group in figure.axes[0].collections])


@pytest.mark.parametrize(
    ("view", "axes", "extent"),
    [
        ("axial", [0, 1], [-72, -107, 72, 73]),
        ("sagittal", [1, 2], [-107, -72, 73, 82]),
        ("coronal", [0, 2], [-72, -72, 72, 82]),
    ],
)
def test_the_edge_points_the_right_way_inside_the_mni_brain(view, axes, extent):
    in_metres = {name: np.divide(xyz, 1000) for name, xyz in MNI.items()}
    figure = brain(container(ONE_EDGE, NAMES), in_metres, view)
    assert arrows(figure) == [("a", "b", True)]
    np.testing.assert_allclose(dots(figure), np.array([*MNI.values()])[:, axes])
    ax = figure.axes[0]
    outline = [p.get_window_extent() for p in ax.patches if isinstance(p, PathPatch)]
    box = outline[0].union(outline).transformed(ax.transData.inverted())
    np.testing.assert_allclose(box.extents, extent, atol=6)


def test_a_weak_long_edge_is_drawn_on_top_of_many_strong_neighbours():
    xyz = np.r_[np.arange(12)[:, None] * [2.0, 0, 0] - [50, 0, 0], [[50, 40, 0]]]
    values = np.zeros((13, 13))
    values[:12, :12], values[12, 0] = 0.5, 0.001
    drawn = brain(container(values), xyz, n_edges=20).axes[0].patches
    lengths = [
        np.ptp(p.get_path().vertices[:, 0])
        for p in drawn
        if isinstance(p, FancyArrowPatch)
    ]
    assert len(lengths) == 20 and lengths[-1] > 90 > max(lengths[:-1])


def test_a_cohorts_regions_lie_at_the_mean_of_their_channels():
    cohort = stats.cohort_test(
        [container(np.multiply(ONE_EDGE, k), NAMES) for k in (1, 1.1, 1.2)]
    )
    positions = {
        "1": (-30, 0, 0),
        "2": (-50, 20, 0),
        "3": (40, -50, 0),
        "4": (20, 50, 0),
    }
    regions = dict(zip(positions, "aabc", strict=True))
    figure = brain(cohort, positions, regions=regions)
    assert dots(figure).tolist() == [[-40, 10], [40, -50], [20, 50]]
    assert arrows(figure) == [("a", "b", True)]
    # The mean of a left and a right contact would lie in neither hemisphere.
    figure = brain(cohort, positions | {"2": (50, 20, 0)}, regions=regions)
    assert dots(figure).tolist() == [[-40, 10], [-40, -50], [-20, 50]]
    assert "Both hemispheres" in figure.axes[0].get_title()


def test_long_names_go_to_a_key():
    names = ["Superior temporal gyrus", "$x_$", "_Insula"]
    ax = brain(container(ONE_EDGE, names), np.array([*MNI.values()]), "all").axes[0]
    ax.figure.draw_without_rendering()
    assert ax.get_legend().get_texts()[0].get_text() == "1  Superior temporal gyrus"
    assert (30, 40) in [
        text.get_position() for text in ax.texts if "2" in text.get_text()
    ]


def test_positions_that_are_absent_or_not_in_mni_space():
    con = container(ONE_EDGE, NAMES)
    with pytest.raises(ValueError, match="'c' lie outside the standard brain"):
        brain(con, MNI | {"c": (128, 128, 128)})
    with pytest.warns(exceptions.LeftOutWarning, match="No position for 'c'"):
        assert len(dots(brain(con, {"a": MNI["a"], "b": MNI["b"]}))) == 2
