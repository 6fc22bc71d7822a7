"""SourceVAR on intracranial recordings in which each contact sums many sources."""

import pickle

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from scipy.spatial.distance import cdist
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV

import sklearn_mvar as mvar
from sklearn_mvar import SourceVAR, stats, viz
from sklearn_mvar.datasets import make_cortex
from sklearn_mvar.exceptions import SettingWarning
from sklearn_mvar.metrics import edge_recovery
from sklearn_mvar.preprocessing import filter_segments
from sklearn_mvar.viz._report.page import Page
from tests.oracles import design

pytestmark = pytest.mark.slow

PLACES = np.c_[0.005 * np.arange(12), np.full((12, 2), 0.02)]


@pytest.fixture(scope="module")
def known():
    raw, truth = make_cortex("grid", 180.0, n_channels=16, random_state=0)
    return raw, truth, SourceVAR().fit(raw)


def shaft(seed, edges=(), n_times=8000):
    """Twelve contacts along 60 dipoles. An edge is (source, target, weight, delay)."""
    rng = np.random.default_rng(seed)
    drive = rng.standard_normal((60, n_times))
    for source, target, weight, delay in edges:
        drive[target, delay:] += weight * drive[source, :-delay].copy()
    poles = rng.uniform(0.3, 0.9, 60) * np.exp(1j * rng.uniform(0, 1, 60))
    sources = [
        lfilter([1], np.poly([pole, pole.conjugate()]), u)
        for pole, u in zip(poles, drive, strict=True)
    ]
    # Every fifth dipole lies beside a contact, and the others farther off.
    aside = np.where(np.arange(60) % 5, 0.007, 0.003)
    along = np.subtract.outer(PLACES[:, 0], 0.001 * np.arange(60))
    data = aside / (along**2 + aside**2) ** 1.5 @ sources
    data += 0.01 * data.std() * rng.standard_normal(data.shape)
    info = mne.create_info([f"A{k + 1}" for k in range(12)], 200.0, "seeg")
    places = dict(zip(info.ch_names, PLACES, strict=True))
    info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    return mne.io.RawArray(1e-10 * data, info)


def test_a_search_whose_pairs_keep_moving_is_not_to_be_reported(known, monkeypatch):
    raw, _, settled = known
    assert not settled.findings_
    monkeypatch.setattr("sklearn_mvar._solvers.sources.search._SAME_PLACE", np.inf)
    monkeypatch.setattr(Page, "add_sheet", lambda *a, **k: None)
    with pytest.warns(ConvergenceWarning, match="100% of them moved"):
        var = SourceVAR().fit(raw)
    edges = stats.edge_test(var, raw)
    report = viz.make_report(var.connectivity(), estimator=var, edges=edges)
    assert "Do not report these edges yet" in "".join(report.html)


def test_it_finds_planted_edges_where_the_plain_test_finds_false_ones(known):
    raw, truth, var = known
    result = stats.edge_test(var, raw)
    found = edge_recovery(result, truth)
    assert found.power >= 0.55 and found.false_discovery_rate <= 0.2
    plain = edge_recovery(stats.edge_test(mvar.LeastSquaresVAR(), raw), truth)
    assert plain.false_discovery_rate > 0.5
    assert result.robust and result.latent
    assert_array_equal(result.significant, var.support_)
    assert_array_equal(stats.edge_test(var, raw, robust=True).p_values, result.p_values)
    assert (result.adjusted_p_values >= result.p_values)[result.significant].all()


def test_sources_lie_within_their_uncertainty_of_true_ones(known):
    raw, truth, var = known
    ends = truth.positions[np.unique(truth.edges[["source", "target"]])]
    errors = cdist(var.sources_[[*"xyz"]], ends).min(axis=1)
    assert (errors < 2 * var.sources_["uncertainty"]).mean() >= 0.7
    assert var.sources_["uncertainty"].between(0.003, 0.015).all()
    for row in stats.edge_test(var, raw).to_frame().query("significant").itertuples():
        assert row.source_x in var.sources_.query("node == @row.source")["x"].tolist()
        assert row.target_z in var.sources_.query("node == @row.target")["z"].tolist()


@pytest.mark.parametrize("weight", [0.5, -0.5])
@pytest.mark.parametrize(("source", "target"), [(10, 45), (45, 10)])
def test_the_direction_and_the_delay_of_one_edge(source, target, weight):
    """All four have one imaginary part, up to its sign."""
    var = SourceVAR().fit(shaft(0, [(source, target, weight, 3)]))
    assert np.argwhere(var.support_).tolist() == [[source // 5, target // 5]]
    for name, at_most in ("gpdc", 0), ("dtf", 1e-12):
        network = var.connectivity(name).get_data("dense")
        assert network[source // 5, target // 5] > 0.01
        assert network[target // 5, source // 5] <= at_most
    delay = var.connectivity("delay").get_data("dense")[source // 5, target // 5]
    assert 2 <= 200 * delay <= 4


def test_a_sure_pair_without_a_direction_is_said_to_be_that():
    evidence = mvar.EdgeEvidence(
        p_values=np.array([[1, 0.5, 1e-3], [0.6, 1, 1], [0.4, 1, 1]]),
        pair_p_values=np.array([[1, 1e-6, 1e-6], [1e-6, 1, 0.5], [1e-6, 0.5, 1]]),
        robust=True,
    )

    class Fixed(mvar.LeastSquaresVAR):
        def edge_evidence(self, recording, contrast):
            return evidence

    X = np.random.default_rng(0).standard_normal((500, 3))
    result = stats.edge_test(Fixed(2), X)
    assert np.argwhere(result.significant).tolist() == [[0, 2]]
    # Four directions of two sure pairs share the level.
    assert_allclose(result.adjusted_p_values[0, 2], 4e-3)
    assert (
        result.reasons[0, 1]
        == result.reasons[1, 0]
        == "the pair is sure, its direction is not"
    )
    assert (
        "only its other direction" in result.reasons[2, 0] and not result.reasons[1, 2]
    )
    assert result.interacting.sum() == 4 and result.to_mask().to_numpy().sum() == 1


def spikes(raw, rng):
    data = raw.get_data()
    for at in rng.integers(100, raw.n_times - 100, 20):
        data[2:6, at : at + 5] += 8 * data.std() * np.hanning(7)[1:-1]
    return mne.io.RawArray(data, raw.info)


def bridged(raw, rng):
    data = raw.get_data()
    data[4] = data[3] + 0.01 * data[3].std() * rng.standard_normal(raw.n_times)
    return mne.io.RawArray(data, raw.info)


def mains(raw, rng):
    phases = rng.uniform(0, 2 * np.pi, (12, 1))
    data = raw.get_data()
    return mne.io.RawArray(
        data + 0.3 * data.std() * np.sin(100 * np.pi * raw.times + phases), raw.info
    )


def bursts(raw, rng):
    envelope = np.exp(rng.standard_normal(raw.n_times // 200)).repeat(200)
    return mne.io.RawArray(raw.get_data() * envelope, raw.info)


def unnamed_bipolar(raw, rng):
    return mne.io.RawArray(
        np.diff(raw.get_data(), axis=0), raw.copy().pick(range(11)).info
    )


NULLS = {
    "as it is": lambda raw, rng: raw,
    "low-pass": lambda raw, rng: raw.filter(None, 80),
    "resampled": lambda raw, rng: filter_segments(raw, resample=100),
    "average reference": lambda raw, rng: raw.set_eeg_reference(),
    **{f.__name__: f for f in (spikes, bridged, mains, bursts, unnamed_bipolar)},
}


@pytest.mark.parametrize("name", NULLS)
def test_without_an_interaction_there_is_rarely_a_pair(name):
    """At the promised rate of 0.05, more than 2 of 10 have a chance of 0.012."""
    raws = (
        NULLS[name](shaft(k, n_times=4000), np.random.default_rng([k, 1]))
        for k in range(10)
    )
    assert sum(len(SourceVAR().fit(raw).sources_) > 0 for raw in raws) <= 2


def test_a_reference_a_unit_and_the_threads_change_nothing(known):
    raw, _, var = known
    expected = var.connectivity().get_data("dense")
    again = SourceVAR(n_jobs=2).fit(raw)
    assert again.model_ == var.model_ and again.sources_.equals(var.sources_)
    common = 3e-5 * np.random.default_rng(0).standard_normal(raw.n_times)
    for data in 1e6 * raw.get_data(), raw.get_data() + common:
        other = SourceVAR().fit(mne.io.RawArray(data, raw.info))
        assert_array_equal(other.support_, var.support_)
        found = other.connectivity().get_data("dense")
        assert_allclose(found[var.support_], expected[var.support_], rtol=0.1)


def test_bipolar_channels_and_a_lost_rank():
    raw = shaft(1, [(10, 45, 0.6, 2)], 16_000)
    bipolar = SourceVAR().fit(mvar.preprocessing.make_bipolar(raw))
    ((source, target),) = np.argwhere(bipolar.support_)
    assert source in (1, 2) and target in (8, 9)
    lost = np.random.default_rng(0).standard_normal((12, 1))
    data = raw.get_data() - lost @ np.linalg.pinv(lost) @ raw.get_data()
    reduced = SourceVAR().fit(mne.io.RawArray(data, raw.info))
    assert np.argwhere(reduced.support_).tolist() == [[2, 9]]


def test_without_positions_it_takes_the_shafts_order_and_says_so():
    raw = shaft(0, [(10, 45, 0.5, 3)]).set_montage(None)
    with pytest.warns(SettingWarning, match="no position, so each electrode"):
        var = SourceVAR().fit(raw)
    assert np.argwhere(var.support_).tolist() == [[2, 9]]
    assert var.sources_[["x", "uncertainty"]].isna().all(axis=None)
    assert pickle.loads(pickle.dumps(var.model_)) == var.model_


def test_coefficients_are_least_squares_of_the_nodes_signals():
    raw = shaft(0, [(10, 45, 0.5, 3)])
    var = SourceVAR().fit(raw)
    past, now = design(raw.get_data().T @ var.filters_.T, 8)
    columns = np.c_[past[:, [2, 9]].reshape(len(now), -1), np.ones(len(now))]
    coef, squares = np.linalg.lstsq(columns, now[:, 9])[:2]
    assert_allclose(var.coef_[:, 9, [2, 9]].T.ravel(), coef[:-1], atol=1e-5)
    error = squares[0] / len(now) * np.linalg.inv(columns.T @ columns).diagonal()
    draw = var.model_._posterior.sampler()
    draws = [c[:, 9, 2] for pair in range(50) for c, _ in draw(pair)]
    assert_allclose(np.mean(draws, axis=0), coef[:8], atol=1e-4)
    assert 0.7 < np.mean(np.var(draws, axis=0) / error[:8]) < 1.4
    low, high = (x.get_data("dense")[2, 9] for x in var.connectivity_interval())
    assert 0 < low < var.connectivity().get_data("dense")[2, 9] < high


def test_bands_hold_the_edge_where_it_acts():
    raw = shaft(0, [(10, 45, 0.25, delay) for delay in (2, 3, 4, 5)], 16_000)
    result = stats.edge_test(SourceVAR(), raw, bands={"low": (1, 20), "gap": (48, 52)})
    assert result.significant[2, 9].tolist() == [True, False]


def test_it_predicts_the_channels_and_survives_a_file(known, tmp_path):
    raw, _, var = known
    held_out = make_cortex("grid", 30.0, n_channels=16, random_state=0)[0]
    assert abs(var.score(held_out) - mvar.RidgeVAR().fit(raw).score(held_out)) < 0.02
    var.model_.save(tmp_path / "model.npz")
    model = mvar.read_model(tmp_path / "model.npz")
    assert model == var.model_ and model.sources.equals(var.sources_)
    assert np.load(tmp_path / "model.npz")["format_version"] == 4
    again = pickle.loads(pickle.dumps(var))
    assert_array_equal(stats.edge_test(again, raw).significant, var.support_)


def test_a_search_prefers_the_order_that_the_data_has():
    epochs = mne.make_fixed_length_epochs(shaft(0), 4.0, preload=True)
    assert (
        GridSearchCV(SourceVAR(), {"order": [1, 6]}, cv=2)
        .fit(epochs)
        .best_params_["order"]
        == 6
    )


def test_a_contrast_finds_the_edge_that_changes():
    """One seed gives both conditions the same spectra, and other samples come later."""
    edges = [(10, 45, 0.6, 2), (20, 55, 0.6, 3)]
    a = shaft(0, edges, 24_000).crop(0, 60)
    b = shaft(0, edges[:1], 24_000).crop(60)
    result = stats.contrast_test(SourceVAR(), a, b, n_resamples=500, random_state=0)
    assert np.argwhere(result.significant).tolist() == [[4, 11]]
    assert result.difference.get_data("dense")[4, 11] > 0


def test_windows_keep_the_positions():
    raw = shaft(0, [(10, 45, 0.6, 2)])
    found = mvar.sliding_connectivity(raw, window=20.0, estimator=SourceVAR())
    assert (found.get_data("dense")[2, 9] > 0.01).all()


def test_regions_without_a_forward_model_are_refused():
    with pytest.raises(ValueError, match="pass forward too"):
        SourceVAR(regions=list("ab")).fit(shaft(0, n_times=500))


def test_few_channels_are_warned_of():
    with pytest.warns(mvar.exceptions.UnderdeterminedWarning, match="few to locate"):
        SourceVAR().fit(shaft(0, n_times=2000).pick(range(5)))
