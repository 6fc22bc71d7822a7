import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from mne_connectivity import read_connectivity
from numpy.testing import assert_allclose

from sklearn_mvar import RidgeVAR, sliding_connectivity, viz
from tests.viz.drawn import NAMES, container, new_axes, tick_names

VALUES = np.random.default_rng(0).uniform(0, 0.01, (3, 3, 4, 5))
VALUES[0, 1] *= 100
CON = container(VALUES, NAMES, freqs=[2, 4, 8, 16], times=range(5))
PLOTS = [
    viz.plot_edges_over_time,
    viz.plot_outflow_over_time,
    lambda con, **options: viz.plot_time_frequency(con, "a", **options),
]


def mesh(figure):
    return figure.axes[0].collections[0]


def test_the_strongest_row_is_not_saturated():
    drawn = mesh(viz.plot_edges_over_time(CON, ax=new_axes()))
    assert drawn.get_clim() == (0, VALUES[0, 1].mean(axis=0).max())


def test_outflow_is_that_of_the_rows_node():
    figure = viz.plot_outflow_over_time(CON, band=4, ax=new_axes())
    assert tick_names(figure.axes[0].yaxis)[1] == "b"
    assert_allclose(mesh(figure).get_array()[1], VALUES[1, [0, 2], 1].mean(axis=0))


def test_time_by_frequency_of_an_edge_and_of_a_node():
    figure = viz.plot_time_frequency(CON, "a", "b", ax=new_axes())
    assert_allclose(mesh(figure).get_array(), VALUES[0, 1])
    assert figure.axes[0].get_title() == "a → b"
    outflow = mesh(viz.plot_time_frequency(CON, "c", ax=new_axes())).get_array()
    assert_allclose(outflow, VALUES[2, :2].mean(axis=0))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:You are writing invalid netcdf")
@pytest.mark.parametrize("plot", PLOTS)
def test_annotations_and_events_are_marked_where_they_are(
    plot, one_edge, make_raw, tmp_path
):
    raw = make_raw(one_edge.simulate(1000, random_state=0), NAMES)
    raw.set_annotations(
        mne.Annotations([5.0, 0.5], [1.5, 0], ["_$sz_$", "cropped"])
    ).crop(2)
    con = sliding_connectivity(raw, window=2.0, estimator=RidgeVAR(2), freqs=[5, 10])
    con.save(tmp_path / "con.nc")
    figure = plot(
        read_connectivity(tmp_path / "con.nc"), events={"cue": 6}, ax=new_axes()
    )
    figure.draw_without_rendering()
    ax = figure.axes[0]
    assert [t.get_text() for t in ax.get_legend().texts] == [r"_\$sz_\$", "cue"]
    assert_allclose(ax.collections[1].get_segments()[0][:, 0], [3.0, 4.5])
    assert ax.collections[4].get_segments()[0][0, 0] == 6


def test_many_kinds_of_events_share_a_colour():
    events = {str(kind): kind / 10 for kind in range(30)}
    legend = (
        viz.plot_edges_over_time(CON, events=events, ax=new_axes()).axes[0].get_legend()
    )
    assert len(legend.texts) == 9 and legend.texts[-1].get_text() == "22 other kinds"


def test_bad_requests_leave_no_figure():
    before = plt.get_fignums()
    with pytest.raises(ValueError, match="no frequencies"):
        viz.plot_time_frequency(container(VALUES[:, :, 0], NAMES, times=range(5)), "a")
    with pytest.raises(ValueError, match="no channel 'z'"):
        viz.plot_time_frequency(CON, "a", "z")
    with pytest.raises(TypeError, match="dict from a name to times"):
        viz.plot_outflow_over_time(CON, events=[1, 2])
    assert plt.get_fignums() == before
