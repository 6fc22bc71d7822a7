import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import false_discovery_control
from sklearn.base import clone

import sklearn_mvar as mvar
from sklearn_mvar import exceptions, stats, viz
from sklearn_mvar.anatomy._proximity import proximity

NAMES = ["A1-A2", "A2-A3", "A6-A7", "B'1-B'2", "B'2-B'3"]
MILLIMETRES = np.array([[0, 5, 25, 0, 5], [1, 1, 1, 41, 41], [1] * 5]).T
VAR = mvar.LeastSquaresVAR(1)


@pytest.fixture
def raw(make_raw):
    """A1-A2 drives its neighbour, and A6-A7 drives B'2-B'3 more weakly."""
    coef = np.zeros((1, 5, 5))
    coef[0, 1, 0], coef[0, 4, 2] = 0.8, 0.3
    raw = make_raw(mvar.VARModel(coef, np.eye(5)).simulate(3000, random_state=0), NAMES)
    for channel, place in zip(raw.info["chs"], MILLIMETRES, strict=True):
        channel["loc"][:3] = place / 1000
    return raw


def test_tables_say_how_near_the_ends_lie(raw):
    halves = raw.copy().crop(0, 14), raw.copy().crop(15)
    for result in stats.edge_test(VAR, raw), stats.contrast_test(VAR, *halves):
        frame = (
            result.to_frame()
            .set_index(["source", "target"])
            .loc["A1-A2"]
            .loc[NAMES[1:]]
        )
        assert_allclose(frame["distance"], [0.005, 0.025, 0.04, np.hypot(0.005, 0.04)])
        assert frame["same_shaft"].tolist() == [True, True, False, False]
        for column in "shared_contact", "neighbours":
            assert frame[column].tolist() == [True, False, False, False]


def test_neighbours_on_a_grid_and_on_the_scalp():
    grid = {
        f"G{4 * y + x + 1}": (0.01 * x, 0.01 * y, 0.05)
        for y in range(3)
        for x in range(4)
    }
    beside = proximity([*grid], grid)["neighbours"]
    assert np.flatnonzero(beside[0]).tolist() == [0, 1, 4, 5]
    scalp = ["Cz..", "C1..", "C2..", "C3..", "Fcz.", "Oz..", "O1..", "Fc1."]
    found = proximity(scalp, None)
    assert np.flatnonzero(found["neighbours"][0]).tolist() == [0, 1, 2, 4, 7]
    assert not found["same_shaft"].any() and "distance" not in found


def test_near_pairs_are_left_out_before_the_correction(raw):
    whole, far = (stats.edge_test(VAR, raw, min_distance=x) for x in (None, 0.01))
    kept = np.linalg.norm(MILLIMETRES[:, None] - MILLIMETRES, axis=2) >= 10
    assert np.isnan(far.p_values[~kept]).all() and len(far.to_frame()) == kept.sum()
    assert_allclose(
        far.adjusted_p_values[kept], false_discovery_control(whole.p_values[kept])
    )
    between = stats.edge_test(
        VAR, raw, regions=list("xyyzz"), min_distance=0.01, robust=True
    )
    assert not between.significant[0, 1] and between.significant[1, 2]
    with pytest.raises(ValueError, match="It is in metres"):
        stats.edge_test(VAR, raw, min_distance=10)
    with pytest.raises(ValueError, match="with positions"):
        stats.edge_test(VAR, raw.get_data().T, min_distance=0.01)


@pytest.mark.parametrize("bands", [None, {"all": (1, 49)}])
def test_a_region_s_edge_names_the_contacts_that_carry_it(raw, bands):
    row = (
        stats.edge_test(VAR, raw, regions=list("xxxyy"), bands=bands).to_frame().iloc[0]
    )
    assert row[["source_channel", "target_channel"]].tolist() == ["A6-A7", "B'2-B'3"]
    assert row["distance"] == pytest.approx(np.hypot(0.02, 0.04))


def test_strength_against_distance(raw):
    con, edges = VAR.fit(raw).connectivity(), stats.edge_test(VAR, raw, level=1e-4)
    figure = viz.plot_distance(con, raw.info, mask=edges)
    masked, near, far = (dots.get_offsets() for dots in figure.axes[0].collections)
    assert len(masked) == 18
    assert_allclose(near, [[5, con.get_data("dense")[0, 1]]])
    assert_allclose(far, [[np.hypot(20, 40), con.get_data("dense")[2, 4]]])
    plt.close(figure)


def test_python_warns_as_the_command_line_does(raw, make_raw):
    seizure = raw.copy().set_annotations(mne.Annotations(12, 0, "Seizure onset"))
    for call in VAR.fit, lambda inst: stats.edge_test(clone(VAR), inst):
        with pytest.warns(
            exceptions.MixedStatesWarning, match="spans a marked seizure"
        ):
            call(seizure)
    mvar.sliding_connectivity(seizure, window=10.0, estimator=VAR)
    VAR.fit(seizure.crop(0, 11))
    with pytest.warns(
        exceptions.AmbiguousInputWarning, match="'EKG1' are typed as data"
    ):
        VAR.fit(raw.copy().rename_channels({"A6-A7": "EKG1"}))
    with pytest.warns(exceptions.SamplingRateWarning, match="looks back only 1 ms"):
        VAR.fit(make_raw(raw.get_data().T, sfreq=1000.0))


def test_a_seizure_is_found_in_epochs_and_a_stimulus_is_none(raw):
    marked = raw.copy().set_annotations(mne.Annotations(15, 0, "sz")).crop(3)
    epochs = mne.make_fixed_length_epochs(marked, 2.0, preload=True)
    with pytest.warns(exceptions.MixedStatesWarning, match="'sz', 12.0 s into"):
        VAR.fit(epochs)
    for one_state in epochs[:6], epochs[6:]:
        VAR.fit(one_state)
    VAR.fit(raw.set_annotations(mne.Annotations([5, 10, 15, 20], 0, "onset")))
