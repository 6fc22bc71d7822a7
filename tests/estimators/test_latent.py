"""LatentVAR against networks and distortions that are known."""

import pickle

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, KFold

import sklearn_mvar as mvar
from sklearn_mvar import LatentVAR, diagnostics, metrics, stats, viz
from sklearn_mvar._solvers.latent import fit as solver
from sklearn_mvar.datasets import distort, make_ieeg
from sklearn_mvar.exceptions import (
    LeftOutWarning,
    MisfitWarning,
    ReversibleEdgesWarning,
    UnderdeterminedWarning,
)

pytestmark = pytest.mark.slow

ORDER, TOGETHER = 4, {"leak": 0.25, "common": 1.0, "noise": 0.3}


def edges_of(model):
    return model.coef.any(axis=0).T & ~np.eye(len(model.ch_names), dtype=bool)


def rates(found, model):
    """The false discovery rate and the power."""
    true = edges_of(model)
    return (found & ~true).sum() / max(found.sum(), 1), found[true].mean()


def dense(con):
    return con.get_data("dense")


def scene(n_channels=16, duration=40.0, distortion=TOGETHER, **options):
    options = {"order": ORDER, "n_sources": 1, "random_state": 0} | options
    raw, model = make_ieeg(n_channels, duration, **options)
    return distort(raw, **distortion, random_state=1), model


@pytest.fixture(scope="module")
def known():
    raw, model = scene(two_way=0.8)
    return raw, model, LatentVAR(ORDER).fit(raw)


@pytest.mark.filterwarnings("ignore::sklearn_mvar.exceptions.MVARWarning")
def test_finds_both_directions_where_the_other_tests_fail(known):
    raw, model, var = known
    false, power = rates(stats.edge_test(var, raw).significant, model)
    assert false <= 0.15 and power >= 0.85
    robust = stats.edge_test(mvar.GroupLassoVAR(ORDER), raw, robust=True)
    assert rates(robust.plain.significant, model)[0] > 0.3
    assert rates(robust.significant, model)[1] < 0.6


def test_recovers_the_distortion(known):
    _, model, var = known
    beside = np.abs(np.subtract.outer(range(16), range(16))) == 1
    beside[7, 8] = beside[8, 7] = False
    assert np.median(var.mixing_[beside]) == pytest.approx(0.25, abs=0.03)
    assert np.median(np.abs(var.mixing_ - np.eye(16))[~beside]) < 0.01
    assert_array_equal(var.mixing_.diagonal(), 1)
    without = scene(two_way=0.8, distortion=TOGETHER | {"noise": 0})[0]
    added = (known[0].get_data() - without.get_data()).var(axis=1)
    assert np.median(var.sensor_noise_ / added) == pytest.approx(1, abs=0.3)
    assert var.driver_loadings_.shape == (16, 0)
    assert var.misfit_ == pytest.approx(1, abs=0.2)
    variances = var.noise_cov_.diagonal() / model.noise_cov.diagonal()
    assert np.median(variances) == pytest.approx(1, abs=0.15)


def test_strengths_and_intervals_are_those_of_the_sources(known):
    _, model, var = known
    true, edges = dense(model.connectivity()), edges_of(model)
    assert np.median(dense(var.connectivity())[edges] / true[edges]) == pytest.approx(
        1, abs=0.2
    )
    low, high = map(dense, var.connectivity_interval(level=0.9))
    assert ((low <= true) & (true <= high))[edges].mean() >= 0.75


def test_any_reference_and_any_order_give_the_same(known):
    raw, _, var = known
    expected = stats.edge_test(var, raw).p_values
    rng, data = np.random.default_rng(0), raw.get_data()
    order = rng.permutation(16)
    cells = np.ix_(order, order)
    for reference in (
        data.mean(axis=0),
        data[3] + 1e-3 * rng.standard_normal(raw.n_times),
    ):
        moved = 1e6 * (data - reference)[order].T
        other = LatentVAR(ORDER, n_jobs=1).fit(moved)
        assert_allclose(
            stats.edge_test(other, moved).p_values, expected[cells], atol=1e-6
        )
        assert_allclose(other.mixing_, var.mixing_[cells], atol=1e-6)
        assert_allclose(
            dense(other.connectivity()), dense(var.connectivity())[cells], atol=1e-6
        )


def test_an_average_on_each_shaft_is_a_reference_too(known):
    raw, model, _ = known
    shafts = raw.get_data().reshape(2, 8, -1)
    data = (shafts - shafts.mean(axis=1, keepdims=True)).reshape(16, -1).T
    false, power = rates(LatentVAR(ORDER).fit(data).support_, model)
    assert false <= 0.2 and power >= 0.75


def test_the_test_uses_the_fit_only_for_its_own_data(known, monkeypatch):
    raw, _, var = known
    other = scene(n_sources=0)[0]
    assert stats.edge_test(var, other).significant.sum() <= 1
    monkeypatch.setattr(LatentVAR, "estimate", None)
    result = stats.edge_test(var, raw)
    assert_array_equal(result.significant, var.support_)
    assert result.latent and "sources" in repr(result) and not result.robust


@pytest.fixture(scope="module")
def one_way():
    """The robust test cannot show the two-way pairs of the other scenes."""
    raw, model = scene(distortion={"leak": 0.25})
    return raw, model, LatentVAR(ORDER).fit(raw)


def test_robust_edges_pass_both_tests(one_way):
    raw, model, var = one_way
    result = stats.edge_test(var, raw, robust=True)
    channels = stats.edge_test(mvar.LeastSquaresVAR(ORDER), raw, robust=True)
    own = stats.edge_test(var, raw)
    assert_array_equal(result.p_values, np.maximum(own.p_values, channels.p_values))
    assert_array_equal(result.plain.p_values, own.p_values)
    assert_array_equal(result.strength, own.strength)
    assert result.robust and result.latent and "robust" in repr(result)
    assert result.significant.any() and rates(result.significant, model)[0] <= 0.15
    assert (result.reasons[own.significant & ~result.significant] != "").all()
    assert "Wald" in result.methods and "time reversed" in result.methods


def many_sources(seed):
    """Twelve contacts along 120 sources of unlike spectra."""
    rng = np.random.default_rng(seed)
    drive = rng.standard_normal((120, 8000))
    poles = rng.uniform(0.5, 0.95, 120) * np.exp(1j * rng.uniform(0, 2, 120))
    sources = [
        lfilter([1], np.poly([pole, pole.conjugate()]), u)
        for pole, u in zip(poles, drive, strict=True)
    ]
    offsets = np.subtract.outer(np.arange(5, 120, 10), np.arange(120))
    return (1 / (1 + (offsets / 6) ** 2) @ sources).T


@pytest.mark.parametrize("seed", range(3))
def test_a_mixture_of_many_sources_is_marked_and_fails_the_robust_test(seed):
    data = many_sources(seed)
    var = LatentVAR(ORDER).fit(data)
    with pytest.warns(ReversibleEdgesWarning, match="Mixing could.*robust=True"):
        own = stats.edge_test(var, data)
    assert own.significant.sum() >= 10
    assert own.reversible[own.significant].mean() > 0.5
    assert not own.reversible[~own.significant].any()
    assert own.to_frame()["reversible"].sum() == own.reversible.sum()
    assert not stats.edge_test(var, data, robust=True).significant.any()
    nodes = {"regions": list("aabbccddeeff"), "bands": {"a": (0, 20), "b": (20, 50)}}
    assert stats.edge_test(var, data, sfreq=100.0, **nodes).reversible.any()
    by_region = stats.edge_test(var, data, sfreq=100.0, robust=True, **nodes)
    assert by_region.plain.significant.any() and not by_region.significant.any()


def test_edges_that_cannot_be_checked_for_mixing_say_so(known):
    data = known[0].get_data().T
    data[:, 0] = data[:, 1] - 0.3 * data[:, 2] + 2 * data[:, 9]
    with pytest.warns(mvar.exceptions.MVARWarning) as caught:
        result = stats.edge_test(LatentVAR(ORDER), data)
    assert result.reversible is None and result.significant.any()
    assert "was not checked" in str(caught.pop(LeftOutWarning).message)


def test_bands_and_regions():
    """A filter passes only low frequencies, from the first region to the second."""
    coef = np.zeros((8, 6, 6))
    coef[0], coef[:, 3, 0] = np.diag(np.linspace(0, 0.6, 6)), 0.1 * np.hanning(10)[1:-1]
    data = mvar.VARModel(coef, np.eye(6)).simulate(6000, random_state=0)
    var, bands = LatentVAR(sfreq=100.0).fit(data), {"low": (0, 8), "high": (30, 50)}
    result = stats.edge_test(var, data, bands=bands, regions=list("aabbcc"), level=0.01)
    assert np.argwhere(result.significant).tolist() == [[0, 1, 0]]


def test_hidden_drivers_are_found():
    """Each reaches twelve channels, with delays, at 0.7 of their innovations."""
    raw, model = make_ieeg(32, 24.0, order=ORDER, n_sources=2, random_state=0)
    rng, data = np.random.default_rng(1), raw.get_data()
    reached = rng.permutation(32)[:24].reshape(2, 12)
    for driver, channels in zip(
        rng.standard_normal((2, raw.n_times)), reached, strict=True
    ):
        for k in channels:
            size, own = 0.7 * np.sqrt(model.noise_cov[k, k]), [1, *-model.coef[:, k, k]]
            data[k] += lfilter([size], own, np.roll(driver, rng.integers(4)))
    var = LatentVAR(ORDER).fit(data.T)
    false, power = rates(var.support_, model)
    assert false <= 0.15 and power >= 0.8
    means = var.driver_loadings_[reached].mean(axis=1)  # [true, fitted]
    assert sorted(means.argmax(axis=1)) == [0, 1]
    assert (means.max(axis=1) > 4 * means.min(axis=1)).all()
    assert rates(LatentVAR(ORDER, n_drivers=0).fit(data.T).support_, model)[0] > 0.4


def test_a_recorded_hub_is_no_hidden_driver():
    coef = np.zeros((2, 24, 24))
    coef[0], coef[1, 1:13, 0] = np.diag(np.linspace(0.2, 0.8, 24)), 0.3
    hub = mvar.VARModel(coef, np.eye(24))
    var = LatentVAR(2).fit(hub.simulate(5000, random_state=0))
    assert var.driver_loadings_.shape == (24, 0) and var.support_[0, 1:13].all()


def test_bipolar_pairs_show_only_the_edges_of_their_contacts():
    raw = scene(n_sources=0, distortion={"reference": "bipolar"})[0]
    assert not LatentVAR(ORDER).fit(raw).support_.any()
    # Without their names, nothing tells that the channels share contacts.
    assert LatentVAR(ORDER).fit(raw.get_data().T).support_.sum() > 5
    contacts = scene(n_sources=0, distortion={})[0]
    new = np.diff(contacts.get_data("A1")[0], 2, prepend=[0, 0])
    size = contacts.get_data("A5").std() / contacts.get_data("A1").std()
    contacts[4, 2:] = contacts[4, 2:][0] + size * new[:-2]
    bipolar = distort(contacts, reference="bipolar")
    assert LatentVAR(ORDER).fit(bipolar).support_[0, 3:5].any()


def test_shared_bursts_give_no_excess_of_small_p_values():
    rng = np.random.default_rng(0)
    noise = rng.standard_normal((12_000, 12)) * rng.lognormal(0, 0.6, (120, 1)).repeat(
        100, 0
    )
    poles = np.linspace(0.1, 0.9, 12)
    data = np.column_stack(
        [lfilter([1], [1, -a], u) for a, u in zip(poles, noise.T, strict=True)]
    )
    p_values = stats.edge_test(LatentVAR(ORDER), data).p_values
    # Of 132 tests; a variance that took no account of the bursts would give about 60 %.
    assert (p_values < 0.05).sum() <= 16


def test_predicts_the_recorded_channels(known):
    raw, model, _ = known
    fitted, held = raw.copy().crop(0, 10), raw.copy().crop(10)
    var = LatentVAR(ORDER).fit(fitted)
    with pytest.warns(mvar.exceptions.SharedSignalWarning):
        plain = mvar.LeastSquaresVAR(ORDER).fit(fitted)
    assert var.score(held) > plain.score(held)
    assert np.isnan(var.predict(held)).sum() == 16 * ORDER
    assert 0.9 < metrics.normalized_prediction_error(var, plain, held) < 1


def test_a_search_prefers_the_true_order():
    raw = scene(6, 20.0)[0]
    epochs = mne.make_fixed_length_epochs(raw, 2.0, preload=True)
    search = GridSearchCV(LatentVAR(), {"order": [1, ORDER]}, cv=KFold(2), refit=False)
    assert search.fit(epochs).best_params_ == {"order": ORDER}


def test_the_file_and_the_pickle_keep_everything(known, tmp_path):
    raw, _, var = known
    var.model_.save(tmp_path / "model.npz")
    copy = pickle.loads(pickle.dumps(var))
    for model in mvar.read_model(tmp_path / "model.npz"), copy.model_:
        assert model == var.model_
        assert_array_equal(dense(model.connectivity()), dense(var.connectivity()))
        assert metrics.normalized_prediction_error(model, var, raw) == 1
        assert_allclose(
            viz.plot_distortion(model).axes[0].images[0].get_array()[0, 1:],
            var.mixing_[0, 1:],
        )
    entries = dict(np.load(tmp_path / "model.npz"))
    assert entries["format_version"] == 3
    np.savez(tmp_path / "bad.npz", **entries | {"mixing": np.eye(3)})
    with pytest.raises(ValueError, match="mixing must have shape"):
        mvar.read_model(tmp_path / "bad.npz")


def test_a_contrast_sees_the_network_and_not_the_recording():
    raw, model = make_ieeg(8, 30.0, order=ORDER, n_sources=1, random_state=0)
    a = distort(raw, **TOGETHER, random_state=1)
    strength = dense(model.connectivity()) * edges_of(model)
    source, target = np.unravel_index(strength.argmax(), strength.shape)
    coef = model.coef.copy()
    coef[:, target, source] = 0
    raw[:] = (
        mvar.VARModel(coef, model.noise_cov).simulate(raw.n_times, random_state=2).T
    )
    b = distort(raw, **TOGETHER, reference="average", random_state=1)
    result = stats.contrast_test(LatentVAR(ORDER), a, b, random_state=0)
    assert np.argwhere(result.significant).tolist() == [[source, target]]
    found = dense(result.difference)[source, target]
    assert found == pytest.approx(strength[source, target], rel=0.35)


def test_a_limit_cycle_is_reported():
    rng = np.random.default_rng(0)
    phases = np.cumsum(0.3 + 0.05 * rng.standard_normal((4000, 6)), axis=0)
    data = np.sin(phases) + 0.05 * rng.standard_normal(phases.shape)
    with pytest.warns(MisfitWarning, match="limit cycle"):
        var = LatentVAR(ORDER).fit(data)
    table = diagnostics.diagnose(var, data).to_frame().set_index("check")
    verdict = table["verdict"]["misfit of sources and recording"]
    assert verdict.startswith("Warning") and "limit cycle" in verdict


def test_edges_beyond_the_order_are_reported():
    coef = np.zeros((5, 6, 6))
    coef[0], coef[4] = np.diag(np.linspace(0, 0.5, 6)), 0.4 * np.eye(6, k=1)
    data = mvar.VARModel(coef, np.eye(6)).simulate(4000, random_state=0)
    with pytest.warns(MisfitWarning, match="Raise the order"):
        LatentVAR(2).fit(data)
    assert LatentVAR(5).fit(data).misfit_ < 1.3


def test_a_fit_that_is_cut_short_says_so(known, monkeypatch):
    monkeypatch.setattr(solver, "_MOST_STEPS", 0)
    monkeypatch.setattr(solver, "_GROWTH", 100)
    with pytest.warns(ConvergenceWarning, match="EmpiricalBayesVAR"):
        LatentVAR(ORDER).fit(known[0])


def test_too_little_data_names_what_to_use(known):
    data = known[0].get_data().T
    with pytest.raises(ValueError, match="takes 128.*GroupLassoVAR"):
        LatentVAR(ORDER).fit(data[:120])
    with pytest.warns(UnderdeterminedWarning, match="takes 320.*EmpiricalBayesVAR"):
        LatentVAR(ORDER).fit(data[:300])


def test_few_channels_are_fitted_without_a_reference(one_edge):
    data = one_edge.simulate(2000, random_state=0)
    with pytest.warns(UnderdeterminedWarning, match="fitted none"):
        result = stats.edge_test(LatentVAR(2), data, level=0.01)
    assert_array_equal(result.significant, edges_of(one_edge))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_drivers": "many"}, "'auto'"),
        ({"n_drivers": -1}, "n_drivers"),
        ({"n_drivers": 4}, "at most 3"),
        ({"picks": ["A1"]}, "at least two"),
    ],
)
def test_bad_settings_are_named(known, options, message):
    with pytest.raises(ValueError, match=message):
        LatentVAR(ORDER, **options).fit(known[0])


def test_copies_of_one_signal_are_refused():
    signal = np.random.default_rng(0).standard_normal((500, 1))
    with pytest.raises(ValueError, match="same signal"):
        LatentVAR(2).fit(signal + np.arange(5))


@pytest.mark.parametrize("robust", [False, True])
def test_the_report_shows_the_distortion_and_trusts_only_robust_edges(one_way, robust):
    raw, _, var = one_way
    edges = stats.edge_test(var, raw, robust=robust)
    html = "".join(
        viz.make_report(var.connectivity(), estimator=var, inst=raw, edges=edges).html
    )
    assert "Distortion" in html and "own test" in html
    assert ("You can report" in html) == robust
    assert ("robust=True" in html) != robust


def test_growing_data_is_reported():
    data = np.random.default_rng(0).standard_normal((300, 6))
    data[:, 0] += 1.03 ** np.arange(300)
    with pytest.warns(mvar.exceptions.MVARWarning) as caught:
        LatentVAR(2).fit(data)
    assert mvar.exceptions.UnstableModelWarning in [one.category for one in caught]
