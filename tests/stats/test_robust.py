"""The robust edge test and the warnings, against networks that are known."""

import warnings

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_mvar import GroupLassoVAR, RidgeVAR, VARModel, datasets, stats
from sklearn_mvar.diagnostics import diagnose
from sklearn_mvar.exceptions import LeftOutWarning, ReversibleEdgesWarning

pytestmark = pytest.mark.slow

TOGETHER = {"leak": 0.25, "common": 0.5, "noise": 0.22}


def scene(seed, duration=24.0, n_sources=3, **distortion):
    raw, model = datasets.make_ieeg(
        40, duration, n_sources=n_sources, random_state=seed
    )
    truth = model.coef.any(axis=0).T & ~np.eye(40, dtype=bool)
    return datasets.distort(raw, **distortion, random_state=seed), truth


def robust(data, order=8, **settings):
    return stats.edge_test(GroupLassoVAR(order), data, robust=True, **settings)


@pytest.mark.parametrize(
    ("distortion", "duration"),
    [
        ({"leak": 0.25}, 24.0),
        ({"leak": 0.15, "grid": 8, "reference": "average"}, 24.0),
        (TOGETHER, 24.0),
        (TOGETHER, 120.0),
    ],
)
def test_false_edges_go_and_true_ones_stay(distortion, duration):
    plain, kept, n_true = [], [], 0
    for seed in range(3):
        raw, truth = scene(seed, duration, **distortion)
        result = robust(raw)
        plain += truth[result.plain.significant].tolist()
        kept += truth[result.significant].tolist()
        n_true += truth.sum()
    assert np.mean(plain) < 0.7 and np.mean(kept) >= 0.9
    assert sum(kept) / n_true > 0.6


def test_every_lost_edge_has_a_reason():
    raw, truth = scene(0, **TOGETHER)
    result = robust(raw)
    assert result.unmixed and "after unmixing" in repr(result)
    assert_allclose(result.plain.p_values, stats.edge_test(RidgeVAR(), raw).p_values)
    table = result.to_frame()
    lost = table.query("plain_significant and not significant")
    assert set(lost["reason"]) == {
        "gone after unmixing",
        "the same with time reversed",
        "stronger with time reversed",
        "within what distortion can explain",
        "two-way pair: this direction is unproved",
    }
    assert set(table.query("significant")["reason"]) == {""}
    assert truth[result.reasons == "gone after unmixing"].mean() < 0.2


def test_a_noisy_copy_is_reversible():
    """Two electrodes on one source: the cleaner predicts the other, without an edge."""
    rng = np.random.default_rng(0)
    source = VARModel([[[0.9]]], [[1.0]]).simulate(8000, random_state=rng)
    data = source * [1, 1, 0, 0] + rng.standard_normal((8000, 4)) * [0.7, 2, 1, 1]
    result = robust(data)
    assert result.plain.significant[0, 1] and not result.significant.any()
    assert result.reasons[0, 1] and not result.interacting.any()


def test_a_two_way_pair_is_interacting():
    coef = np.zeros((2, 8, 8))
    coef[0] = np.diag(np.linspace(0.1, 0.7, 8))
    coef[0, 1, 0], coef[1, 0, 1], coef[1, 3, 2] = 0.4, -0.25, 0.4
    result = robust(VARModel(coef, np.eye(8)).simulate(6000, random_state=0), 2)
    assert np.argwhere(result.interacting).tolist() == [[0, 1], [1, 0]]
    assert result.significant[0, 1] and result.significant[2, 3]
    assert result.reasons[1, 0].startswith("two-way")
    assert np.argwhere(result.to_mask()).tolist() == [[0, 1], [1, 0], [2, 3]]


def test_bipolar_pairs_of_unconnected_contacts_give_no_edge():
    result = robust(scene(0, n_sources=0, reference="bipolar")[0])
    assert result.plain.significant.any()
    assert not result.significant.any() and not result.interacting.any()


def test_short_data_gets_time_reversal_alone():
    data = np.random.default_rng(0).standard_normal((300, 40))
    data[1:, 1] += data[:-1, 0]
    with pytest.warns(LeftOutWarning, match="time reversal alone"):
        result = robust(data, 2)
    assert result.unmixed is False and "time reversal alone" in repr(result)
    assert np.argwhere(result.significant).tolist() == [[0, 1]]


@pytest.mark.parametrize("duration", [4.0, 24.0])
def test_clean_data_gets_no_warning(duration):
    raw, _ = scene(0, duration)
    with warnings.catch_warnings(action="error"):
        var = GroupLassoVAR().fit(raw)
        stats.edge_test(var, raw)
    verdicts = diagnose(var, raw).to_frame().set_index("check")["verdict"]
    assert verdicts[["shared signal", "reversible edges"]].str.startswith("OK").all()


def test_the_plain_test_and_diagnose_notice_reversible_edges():
    raw, _ = scene(0, **TOGETHER)
    with pytest.warns(ReversibleEdgesWarning, match="robust=True"):
        stats.edge_test(RidgeVAR(), raw)
    diagnosis = diagnose(RidgeVAR().fit(raw), raw)
    assert diagnosis.reversible_edges > 0.15 and "Reversible edges" in repr(diagnosis)


def test_a_patients_robust_edges_turn_round_with_time(data_dir):
    raw = mne.io.read_raw(data_dir / "rest_patients" / "p007_wake_ieeg.fif")
    data = raw.get_data(reject_by_annotation="omit").T
    forward, backward = robust(data), robust(data[::-1])
    assert backward.plain.significant[forward.plain.significant].mean() > 0.4
    assert backward.significant[forward.significant].mean() < 0.1
    assert backward.significant.T[forward.significant].mean() > 0.5
