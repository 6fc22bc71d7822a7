import pickle

import mne
import numpy as np
import pytest
from mne_connectivity import read_connectivity
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning

import sklearn_mvar as mvar
from sklearn_mvar import EmpiricalBayesVAR, GroupLassoVAR, RegionalPCAVAR, metrics
from sklearn_mvar._estimators import empirical_bayes
from sklearn_mvar._measures.table import model_measures
from sklearn_mvar._model import bayesian
from sklearn_mvar._solvers.bayes import propagate
from sklearn_mvar.exceptions import UnderdeterminedWarning

BANDS = {"alpha": (8, 14), "gamma": (30, 80)}


def dense(con):
    return con.get_data("dense")


def between(con):
    return dense(con)[~np.eye(con.n_nodes, dtype=bool)]


@pytest.fixture(scope="module")
def scene():
    return mvar.datasets.make_ieeg(40, 4.0, return_regions=True, random_state=1)


@pytest.fixture(scope="module")
def var(scene):
    return EmpiricalBayesVAR().fit(scene[0])


@pytest.fixture(scope="module")
def small(make_raw):
    """A chain of four channels, at 250 Hz."""
    coef = np.multiply.outer([0.6, -0.3, 0.15], np.eye(4))
    coef[0, 1, 0], coef[2, 2, 1], coef[1, 3, 2] = 0.5, 0.4, -0.3
    names = ["A1", "A2", "A3", "A4"]
    truth = mvar.VARModel(coef, np.eye(4), sfreq=250.0, ch_names=names)
    raw = make_raw(truth.simulate(2000, random_state=0), names, 250.0)
    return raw, truth, EmpiricalBayesVAR(3).fit(raw)


@pytest.mark.slow
def test_it_has_the_pattern_and_the_strength_that_the_lasso_lacks(scene, var):
    raw, truth, regions = scene
    lasso = GroupLassoVAR().fit(raw)
    ours, theirs = (
        metrics.cosine_similarity(fit.connectivity(), truth.connectivity())
        for fit in (var, lasso)
    )
    assert ours > theirs
    ours, theirs, true = (
        between(fit.connectivity("bpdc", regions=regions)).mean()
        for fit in (var, lasso, truth)
    )
    assert theirs / true < 0.8 < ours / true < 1.25


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{}, {"bands": BANDS}, {"freqs": [5, 40]}], ids=["all", "bands", "freqs"]
)
@pytest.mark.parametrize("method", ["gpdc", "bpdc"])
def test_intervals_hold_the_truth_and_are_not_vacuous(scene, var, method, options):
    _, truth, regions = scene
    options = options | {"regions": regions if method == "bpdc" else None}
    low, high = map(between, var.connectivity_interval(method, **options))
    mean, true = (between(fit.connectivity(method, **options)) for fit in (var, truth))
    assert ((low <= mean + 1e-7) & (mean <= high + 1e-7)).all()
    inside, strong = (low <= true + 1e-12) & (true <= high), true > 0.02
    assert inside.mean() > 0.8 and inside[strong].mean() > 0.8
    assert (low[strong] > 0).mean() > 0.5


def test_intervals_narrow_with_the_level_and_with_more_data(one_edge):
    def width(n_times, level):
        fit = EmpiricalBayesVAR(2).fit(one_edge.simulate(n_times, random_state=0))
        low, high = map(dense, fit.connectivity_interval(level=level))
        return (high - low)[0, 1]

    assert width(1000, 0.9) / width(16_000, 0.9) == pytest.approx(4, rel=0.2)
    assert width(1000, 0.5) / width(1000, 0.9) == pytest.approx(0.41, rel=0.35)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:You are writing invalid netcdf")
@pytest.mark.parametrize("method", [m for m in model_measures() if m != "delay"])
def test_every_measure_has_a_mean_and_an_interval(small, method, tmp_path):
    _, truth, fit = small
    options = {"bands": BANDS, "regions": list("aabb") if method == "bpdc" else None}
    low, high = fit.connectivity_interval(method, **options)
    mean, true = (between(x.connectivity(method, **options)) for x in (fit, truth))
    assert np.corrcoef(mean.ravel(), true.ravel())[0, 1] > 0.9
    assert (between(low) <= mean + 1e-7).all() and (mean <= between(high) + 1e-7).all()
    low.save(tmp_path / "low.nc")
    assert read_connectivity(tmp_path / "low.nc").attrs["level"] == 0.9


def test_a_broadband_mean_is_that_of_the_spectrum(small):
    fit, freqs = small[2], (np.arange(500) + 0.5) / 4
    spectrum = dense(fit.connectivity(freqs=freqs))
    assert_allclose(dense(fit.connectivity()), spectrum.mean(axis=2), atol=5e-3)
    assert_allclose(spectrum.sum(axis=1), 1)


def test_a_long_frequency_axis_is_bounded_in_parts(small, monkeypatch):
    whole = small[2].connectivity_interval(freqs=[3, 9, 27])
    monkeypatch.setattr(bayesian, "_HELD_VALUES", 1)
    parts = small[2].connectivity_interval(freqs=[3, 9, 27])
    assert_allclose([*map(dense, parts)], [*map(dense, whole)], atol=1e-6)


def test_the_order_of_the_channels_does_not_matter(small):
    raw, _, fit = small
    turned = EmpiricalBayesVAR(3, picks=raw.ch_names[::-1]).fit(raw)
    for ours, theirs in zip(
        fit.connectivity_interval(), turned.connectivity_interval(), strict=True
    ):
        assert_allclose(dense(ours), dense(theirs)[::-1, ::-1], atol=1e-5)


def test_threads_do_not_matter(scene, var):
    assert EmpiricalBayesVAR(n_jobs=2).fit(scene[0]).model_ == var.model_


@pytest.mark.slow
@pytest.mark.parametrize("variance", [None, 1.0, 0.7])
def test_saved_and_pickled_fits_give_the_same_intervals(small, variance, tmp_path):
    raw, _, fit = small
    regions = list("aabb")
    if variance:
        inner = EmpiricalBayesVAR()
        fit = RegionalPCAVAR(3, regions=regions, variance=variance, estimator=inner)
        fit.fit(raw)
    fit.model_.save(tmp_path / "model.npz")
    found = [
        [
            dense(x.connectivity("bpdc", regions=regions)),
            *map(dense, x.connectivity_interval("bpdc", regions=regions)),
        ]
        for x in (
            fit,
            mvar.read_model(tmp_path / "model.npz"),
            pickle.loads(pickle.dumps(fit)),
        )
    ]
    assert_array_equal(found[1], found[0])
    assert_array_equal(found[2], found[0])


def test_a_full_rotation_keeps_the_intervals_of_channels(one_edge):
    X = one_edge.simulate(4000, random_state=0) @ np.diag([1, 1, 2])
    pca = RegionalPCAVAR(
        2, regions=list("xyx"), variance=1, estimator=EmpiricalBayesVAR()
    )
    low, high = map(dense, pca.fit(X).connectivity_interval("gpdc"))
    plain = dense(mvar.LeastSquaresVAR(2).fit(X).connectivity())[0, 1]
    assert (
        plain - 0.05 < low[0, 1] < plain < high[0, 1] < plain + 0.05
        and high[2, 1] < 0.02
    )


def test_a_damaged_posterior_is_refused(small, tmp_path):
    entries = small[2].model_._entries()
    np.savez(tmp_path / "a.npz", **entries | {"posterior_noise": np.ones(3)})
    with pytest.raises(ValueError, match="noise is damaged"):
        mvar.read_model(tmp_path / "a.npz")


@pytest.mark.slow
def test_the_fit_learns_how_far_to_trust_a_prior(scene):
    raw, truth, _ = scene
    raw, rng = raw.copy().crop(0, 1.5), np.random.default_rng(0)
    linked = truth.coef.any(axis=0).T
    good = (0.2 + 0.4 * linked + rng.normal(0, 0.1, linked.shape)).clip(0, 1)
    priors = None, good, rng.permutation(good), good.T
    fits = [EmpiricalBayesVAR(prior=prior).fit(raw) for prior in priors]
    none, right, shuffled, transposed = (
        metrics.cosine_similarity(fit.connectivity(), truth.connectivity())
        for fit in fits
    )
    assert right > max(none, transposed) + 0.02 and shuffled > none - 0.02
    gains = [
        np.nanmean(fit.expected_strength_[fit.prior_ > 0.5])
        / np.nanmean(fit.expected_strength_[fit.prior_ < 0.3])
        for fit in fits[1:3]
    ]
    assert gains[0] > 3 and 0.6 < gains[1] < 1.6


def test_a_constant_prior_is_none(small):
    fit = EmpiricalBayesVAR(3, prior=np.full((4, 4), 0.5)).fit(small[0])
    assert_allclose(fit.coef_, small[2].coef_, atol=1e-9)


def test_strength_is_the_size_of_a_contribution(one_edge):
    fit = EmpiricalBayesVAR(2).fit(one_edge.simulate(20_000, random_state=0))
    assert fit.strength_[0, 1] == pytest.approx(0.8 / np.hypot(1, 0.8), abs=0.02)
    assert fit.strength_[1, 0] < 0.02


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Short data|.*unstable")
def test_band_passed_data_is_worth_less_and_is_not_overfitted(scene):
    narrow = scene[0].copy().filter(1, 40).get_data().T
    train, test = narrow[:500], narrow[500:]
    fit = EmpiricalBayesVAR().fit(train)
    assert np.median(fit.n_effective_) < 300
    assert fit.score(test) > GroupLassoVAR().fit(train).score(test) - 0.02


def test_short_data_is_warned_of(scene):
    with pytest.warns(UnderdeterminedWarning, match="Short data.*strengths need 320"):
        EmpiricalBayesVAR().fit(scene[0].copy().crop(0, 1.0))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*unstable")
def test_a_collapse_is_warned_of(scene, monkeypatch):
    monkeypatch.setattr(
        empirical_bayes, "_INFLATION_POWER", 0.0
    )  # which is what prevents it
    with pytest.warns(UnderdeterminedWarning, match="collapsed"):
        EmpiricalBayesVAR().fit(scene[0].copy().filter(1, 40).crop(1, 2))


@pytest.mark.parametrize(
    ("shift", "expected"),
    [
        (0.1, pytest.warns(ConvergenceWarning, match="'A2' did not settle")),
        (np.nan, pytest.raises(ValueError, match="'A2' diverged.*GroupLassoVAR")),
        (50.0, pytest.raises(ValueError, match="'A2' diverged")),
    ],
)
def test_messages_that_disagree_are_never_silent(small, monkeypatch, shift, expected):
    infer = empirical_bayes.infer

    def disturbed(messages: propagate.Propagation, *rest):
        n_iter = infer(messages, *rest)
        messages.mean[1] += shift
        return n_iter

    monkeypatch.setattr(empirical_bayes, "infer", disturbed)
    with expected:
        EmpiricalBayesVAR(3).fit(small[0])


@pytest.mark.slow
def test_mains_hum_on_real_channels_does_not_derail_it(data_dir):
    X = np.load(data_dir / "ieeg200.npz")["X"][:, 140:]
    fit, lasso = (e.fit(X[:2000]) for e in (EmpiricalBayesVAR(), GroupLassoVAR()))
    assert fit.score(X[2000:]) > lasso.score(X[2000:])


def test_one_channel_is_its_own_autoregression(small):
    fits = (
        cls(3, picks=[0]).fit(small[0])
        for cls in (EmpiricalBayesVAR, mvar.LeastSquaresVAR)
    )
    assert_allclose(*(fit.coef_ for fit in fits), atol=1e-8)


@pytest.mark.slow
def test_windows_features_and_order_selection_take_it(small):
    raw, _, fit = small
    options = {"estimator": EmpiricalBayesVAR(3)}
    assert_allclose(
        dense(mvar.sliding_connectivity(raw, window=8.0, **options))[..., 0],
        dense(fit.connectivity()),
    )
    epochs = mne.make_fixed_length_epochs(raw, 8.0, preload=True)
    features = mvar.ConnectivityFeatures(**options).fit_transform(epochs)
    assert_allclose(features[0], between(fit.connectivity()))
    assert mvar.select_order(raw, [1, 3, 12], **options).order == 3


def test_impossible_intervals_are_refused(small):
    with pytest.raises(ValueError, match="level.*at most 0.98"):
        small[2].connectivity_interval(level=90)
    with pytest.raises(ValueError, match="no posterior.*EmpiricalBayesVAR"):
        GroupLassoVAR(3).fit(small[0]).connectivity_interval()
