"""Many sources on a folded cortex, and the score of edges against its truth."""

import tracemalloc
from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import csd, lfilter
from scipy.spatial.distance import cdist, pdist
from sklearn.utils import Bunch

from sklearn_mvar import LeastSquaresVAR, stats
from sklearn_mvar.datasets import make_cortex
from sklearn_mvar.datasets._cortex import activity, implants, scalp, surface
from sklearn_mvar.metrics import edge_recovery


@pytest.fixture(scope="module")
def shafts():
    return make_cortex("shafts", 2.0, n_channels=12, random_state=0)


def test_the_surface_is_closed_and_its_normals_point_outwards():
    for right in False, True:
        cortex = surface.fold_hemisphere(np.random.default_rng(0), right=right)
        assert ((cortex.points[:, 0] > 0) == right).all()
        assert_allclose(cortex.moments.sum(axis=0), 0, atol=1e-12)
        litres = 1e3 * (cortex.points * cortex.moments).sum() / 3  # by Gauss's theorem
        assert 0.25 < litres < 0.6


def test_a_uniform_dipole_layer_has_the_potential_of_its_solid_angle():
    cortex = surface.fold_hemisphere(np.random.default_rng(0))
    inside_and_outside = np.array([[-0.028, 0, 0.05], [-0.1, 0, 0.05]])
    total = implants._dipole_gains(inside_and_outside, cortex, 642).sum(axis=1)
    assert_allclose(total / (4 * np.pi), [-1, 0], atol=0.03)


def test_signals_follow_the_planted_model():
    """Undoing each patch's filter leaves innovations with just the planted lags."""
    rng = np.random.default_rng(0)
    scene = implants.implant("grid", 3, 642, False, 200.0, rng)
    scene = replace(scene, gains=np.eye(3), noise=np.zeros((3, 3)))
    filters = activity.draw_filters(3, 200.0, rng)
    edges = activity.Couplings(*map(np.array, ([0, 1], [1, 0], [0.3, -0.2], [2, 4])))
    spread = activity.Couplings(*map(np.array, ([1], [2], [0.25], [1])))
    X = activity.record(scene, filters, edges, spread, 100_000, rng)
    X = np.array([lfilter(a, 1, x)[50:] for a, x in zip(filters, X, strict=True)])
    past = np.vstack([X[:, 4 - lag : -lag] for lag in range(1, 5)])
    coef = np.linalg.lstsq(past.T, X[:, 4:].T)[0]
    expected = np.zeros((4, 3, 3))  # [lag, source, target]
    expected[1, 0, 1], expected[3, 1, 0], expected[0, 1, 2] = 0.3, -0.2, 0.25
    assert_allclose(coef.reshape(4, 3, 3), expected, atol=0.015)
    assert_allclose((X[:, 4:] - coef.T @ past).std(axis=1), 1, atol=0.015)


@pytest.mark.slow
@pytest.mark.parametrize(
    "coupling", [{}, {"n_pairs": 6}, {"local": 0.3}, {"driver": 0.5}]
)
def test_only_a_coupling_gives_an_imaginary_cross_spectrum(coupling):
    settings = {"n_channels": 8, "n_pairs": 0, "random_state": 0} | coupling
    X = make_cortex("grid", 120.0, **settings)[0].get_data()
    S = csd(X[:, np.newaxis], X, nperseg=64, noverlap=0)[1][..., 2:-1]
    power = np.einsum("iif->if", S).real
    coherency = (S / np.sqrt(power[:, np.newaxis] * power))[np.triu_indices(8, 1)]
    chi2 = 2 * (X.shape[1] // 64) * coherency.imag**2 / (1 - coherency.real**2)
    assert (chi2.mean(axis=1).max() > 3) == bool(coupling)
    assert np.abs(coherency.real).max() > 0.3


def test_shafts_have_positions_and_a_truth(shafts):
    raw, truth = shafts
    assert raw.ch_names[7:] == ["A8", "B1", "B2", "B3", "B4"] and raw.n_times == 400
    positions = np.array(list(raw.get_montage().get_positions()["ch_pos"].values()))
    assert_allclose(positions, truth.centres)
    assert_allclose(np.linalg.norm(np.diff(positions[:8], axis=0), axis=1), 0.005)
    assert_allclose(truth.shares.sum(axis=1), 1)
    assert truth.edges["weight"].abs().between(0.15, 0.3).all()
    assert set(truth.edges["delay"] * 200) <= {1, 2, 3, 4}
    assert truth.forward is None and 1e-5 < np.median(raw.get_data().std(axis=1)) < 3e-4


def test_bipolar_channels_are_differences_of_the_same_recording(shafts):
    raw, truth = make_cortex("shafts", 2.0, n_channels=12, bipolar=True, random_state=0)
    assert raw.ch_names[6:8] == ["A7-A8", "B1-B2"]
    expected = np.delete(-np.diff(shafts[0].get_data(), axis=0), 7, axis=0)
    assert_allclose(raw.get_data(), expected, atol=1e-9)
    assert truth.edges.equals(shafts[1].edges)
    assert edge_recovery(np.ones((10, 10), bool), truth).power == 1


def test_the_truth_depends_only_on_the_seed(shafts):
    same = make_cortex("shafts", 0.5, n_channels=12, local=0.2, random_state=0)[1]
    other = make_cortex("shafts", 0.5, n_channels=12, random_state=1)[1]
    assert same.edges.equals(shafts[1].edges) and not other.edges.equals(same.edges)


@pytest.mark.slow
@pytest.mark.parametrize("sensors", ["shafts", "grid"])
def test_a_large_implant(sensors):
    raw, truth = make_cortex(
        sensors, 1.0, n_channels=256, patches="fine", random_state=0
    )
    assert np.isfinite(raw.get_data()).all() and truth.shares.shape == (256, 2562)
    assert pdist(truth.centres).min() > 0.003


@pytest.mark.slow
def test_the_patches_time_courses_are_never_held():
    tracemalloc.start()
    raw = make_cortex("shafts", 300.0, n_channels=8, random_state=0)[0]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 642 * raw.n_times * 8 / 5


@pytest.mark.slow
@pytest.mark.parametrize(("sensors", "n_regions"), [("eeg", 24), ("meg", 68)])
def test_a_forward_model_explains_the_data_without_holding_a_source(sensors, n_regions):
    raw, truth = make_cortex(sensors, 2.0, n_regions=n_regions, random_state=0)
    forward, ends = truth.forward, truth.edges[["source", "target"]].to_numpy()
    assert isinstance(forward, mne.Forward) and forward.ch_names == raw.ch_names
    assert [label.name for label in truth.regions] == list(truth.network.index)
    assert truth.network.shape == (n_regions, n_regions)
    assert truth.network.to_numpy().sum() == len(ends) >= 8
    distances = cdist(truth.positions, forward["source_rr"])
    assert distances.min() > 1e-5 and np.median(distances.min(axis=1)) < 0.005
    of_points = np.empty(forward["nsource"], object)
    for label in truth.regions:
        of_points[label.vertices + (label.hemi == "rh") * len(of_points) // 2] = (
            label.name
        )
    nearest = of_points[distances.argmin(axis=1)]
    assert (nearest == truth.shares.idxmax()).mean() > 0.8
    gains, X = forward["sol"]["data"], raw.get_data()
    if sensors == "eeg":
        assert_allclose(X.mean(axis=0), 0, atol=1e-15)
        gains = gains - gains.mean(axis=0)
    scale = X.std(axis=1, keepdims=True)
    span = np.linalg.svd(gains / scale, full_matrices=False)[0][:, : len(X) // 2]
    assert ((span.T @ (X / scale)) ** 2).sum() / X.size > 0.97
    scores = edge_recovery(truth.network, truth)
    assert (scores.false_discovery_rate, scores.power) == (0, 1)


@pytest.mark.slow
def test_deep_sources_and_a_wrong_head():
    (raw, truth), (_, deep), (wrong_raw, wrong) = (
        make_cortex("eeg", 2.0, n_channels=32, random_state=0, **settings)
        for settings in ({}, {"deep": True}, {"head_error": True})
    )
    radii = np.linalg.norm(truth.positions - scalp._ORIGIN, axis=1)
    assert radii[deep.edges["source"]].mean() < radii[truth.edges["source"]].mean()
    assert wrong.edges.equals(truth.edges)
    assert_array_equal(wrong.forward["sol"]["data"], truth.forward["sol"]["data"])
    agreement = np.corrcoef(raw.get_data().ravel(), wrong_raw.get_data().ravel())[0, 1]
    assert 0.9 < agreement < 0.999


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sensors": "ecog"}, "sensors must be one of"),
        ({"sensors": "eeg", "n_channels": 20}, "n_channels of EEG"),
        ({"sensors": "meg", "n_regions": 7}, "must be even"),
        ({"sensors": "eeg", "bipolar": True}, "for shafts and grids"),
        ({"deep": True}, "for EEG and MEG"),
        ({"n_channels": 4, "n_pairs": 7}, "Lower n_pairs"),
        ({"duration": 1e-4}, "duration"),
    ],
)
def test_bad_arguments(settings, message):
    with pytest.raises(ValueError, match=message):
        make_cortex(**settings)


# Patch 0 drives 1, and 1 drives 2. Channels a and b both see patch 0.
TRUTH = Bunch(
    edges=pd.DataFrame({"source": [0, 1], "target": [1, 2]}),
    shares=pd.DataFrame(
        [[0.9, 0.04, 0], [0.06, 0, 0], [0, 0.8, 0], [0, 0, 1]], list("abcd")
    ),
)


def test_edge_recovery_by_hand():
    found = pd.DataFrame(np.eye(4, dtype=bool), list("abcd"), list("abcd"))
    for source, target in "ac", "bc", "ca", "ad":
        found.loc[source, target] = True
    for same in found, found.to_numpy(), found.iloc[::-1, ::-1]:
        scores = edge_recovery(same, TRUTH)
        assert (scores.false_discovery_rate, scores.power) == (0.5, 0.5)
        assert scores.n_found == 4 and scores.recovered.tolist() == [True, False]
        assert scores.false.loc["c", "a"] and scores.false.loc["a", "d"]
    assert edge_recovery(found, TRUTH, min_share=0.03).power == 1
    assert edge_recovery(found.iloc[1:, 1:], TRUTH).false_discovery_rate == 0
    assert edge_recovery(found & False, TRUTH).false_discovery_rate == 0


@pytest.mark.parametrize(
    ("found", "message"),
    [
        (np.full((4, 4), 0.3), "threshold first"),
        (np.eye(3), "3 nodes without names"),
        (pd.DataFrame(np.eye(2), ["a", "x"], ["a", "x"]), "no node 'x'"),
    ],
)
def test_edge_recovery_refuses(found, message):
    with pytest.raises(ValueError, match=message):
        edge_recovery(found, TRUTH)


@pytest.mark.slow
def test_edge_recovery_takes_a_test():
    raw, truth = make_cortex("grid", 30.0, n_channels=8, random_state=0)
    result = stats.edge_test(LeastSquaresVAR(8).fit(raw), raw)
    scores = edge_recovery(result, truth)
    assert scores.n_found == result.significant.sum() > 0
    assert scores.false.equals(edge_recovery(result.significant, truth).false)
