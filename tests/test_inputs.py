"""Awkward recordings, put to every estimator and every adapter.

Each case compares two inputs that must mean the same, or expects a named refusal.
"""

import pickle

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import sklearn_mvar as mvar
from sklearn_mvar import stats

NAMES = ["a", "b", "c", "d"]
PRIOR = pd.DataFrame(np.add.outer(range(4), range(4)) / 7, NAMES, NAMES)
ESTIMATORS = {
    "lasso": mvar.GroupLassoVAR(2, tol=1e-6),
    "weighted": mvar.WeightedGroupLassoVAR(2, prior=PRIOR, tol=1e-6),
    "bayes": mvar.EmpiricalBayesVAR(2, prior=PRIOR),
    "latent": mvar.LatentVAR(2),
    "source": mvar.SourceVAR(2),
    "least squares": mvar.LeastSquaresVAR(2),
    "ridge": mvar.RidgeVAR(2),
    # A region a channel, since PCA within a region depends on units by definition
    "pca": mvar.RegionalPCAVAR(2, regions=dict(zip(NAMES, "wxyz", strict=True))),
    "block": mvar.StochasticBlockVAR(n_clusters=2, n_draws=40, random_state=0),
}
LAGGED = [name for name in ESTIMATORS if name != "block"]

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings(
        "ignore:.*(chains|R-hat|highest order|has no position|to locate)"
    ),
]


def dense(con):
    return con.get_data("dense")


def fitted(name):
    return lambda X, **kw: dense(
        clone(ESTIMATORS[name]).set_params(**kw).fit(X).connectivity()
    )


# Each turns an input into numbers.
POOLING = {name: fitted(name) for name in ESTIMATORS} | {
    "var_connectivity": lambda X, **kw: dense(
        mvar.var_connectivity(X, estimator=ESTIMATORS["lasso"], **kw)
    ),
    "select_order": lambda X, **kw: np.asarray(mvar.select_order(X, 3, **kw).criterion),
    "edge_test": lambda X, **kw: (
        stats.edge_test(mvar.LeastSquaresVAR(2, **kw), X).p_values
    ),
    "robust": lambda X, **kw: (
        stats.edge_test(mvar.RidgeVAR(2, **kw), X, robust=True).p_values
    ),
}
SLIDING = {
    "sliding": lambda X, **kw: dense(
        mvar.sliding_connectivity(X, estimator=ESTIMATORS["ridge"], window=2.0, **kw)
    ),
    "time-varying": lambda X, **kw: dense(
        mvar.TimeVaryingVAR(2, window=2.0, **kw).fit(X).connectivity()
    ),
}
ON_TRIALS = {
    "features": lambda X, **kw: mvar.ConnectivityFeatures(
        estimator=ESTIMATORS["ridge"], **kw
    ).fit_transform(X),
    "plv": lambda X, **kw: dense(mvar.plv_connectivity(X, bands={"b": (10, 20)}, **kw)),
}
EVERYTHING = POOLING | SLIDING | ON_TRIALS


def over(functions):
    return pytest.mark.parametrize("analyse", functions.values(), ids=list(functions))


@pytest.fixture(params=list(ESTIMATORS))
def estimator(request):
    return clone(ESTIMATORS[request.param])


@pytest.fixture(scope="module")
def X():
    """Four channels at 100 Hz, with b(t) = 0.8 a(t - 2) + noise."""
    data = np.random.default_rng(0).standard_normal((1202, 4))
    data[2:, 1] += 0.8 * data[:-2, 0]
    return data[2:]


def cut(raw, preload=True):
    return mne.make_fixed_length_epochs(raw, 2.0, preload=preload)


@pytest.fixture
def epochs_of(make_raw):
    return lambda data, names=NAMES, **kw: cut(make_raw(data, names, **kw))


def same(first, second):
    assert np.isfinite(second).any()
    assert_allclose(first, second, atol=1e-5)


# SourceVAR needs more channels than these, and warns of that.
@pytest.mark.parametrize("name", [name for name in LAGGED if name != "source"])
def test_direction(X, make_raw, name):
    var = clone(ESTIMATORS[name]).fit(make_raw(X, NAMES))
    network = dense(var.connectivity())
    assert network[0, 1] > 0.3 and network[1, 0] < 0.01
    assert var.coef_[1, 1, 0] == pytest.approx(0.8, abs=0.1)
    if hasattr(var, "support_"):
        assert var.support_[0, 1]


# LatentVAR and SourceVAR model leakage in volts, so their channels need one unit.
@over({k: one for k, one in EVERYTHING.items() if k not in ("latent", "source")})
def test_units_do_not_matter(X, epochs_of, analyse):
    expected = analyse(epochs_of(X))
    for scale in (1e-6, 1e-13, [1, 1e6, 1, 1]):
        same(analyse(epochs_of(X * scale)), expected)
    types = ["mag", "grad", "grad", "mag"]
    same(analyse(epochs_of(X * [1e-13, 1e-11, 1e-11, 1e-13], ch_types=types)), expected)


@over(EVERYTHING)
def test_offsets_and_sample_types_do_not_matter(X, epochs_of, analyse):
    whole = (X * 3000).round()
    expected = analyse(epochs_of(whole))
    same(analyse(epochs_of(whole + 3e9)), expected)
    for dtype in (np.int16, np.float32):
        trials = epochs_of(whole).get_data().astype(dtype)
        same(analyse(trials, sfreq=100.0, ch_names=NAMES), expected)


@pytest.mark.parametrize(
    ("name", "as_epochs"),
    [(name, False) for name in POOLING | SLIDING]
    + [(name, True) for name in EVERYTHING],
)
def test_bad_and_auxiliary_channels_are_dropped(X, make_raw, name, as_epochs):
    junk = np.c_[X[:, 0] * 1e30, np.zeros(len(X)), X[:, 1], np.full(len(X), np.nan)]
    types = ["seeg", "stim", "ecg", "misc"] + ["seeg"] * 4
    messy = make_raw(np.c_[junk, X], ["bad", "STI", "ECG", "x", *NAMES], ch_types=types)
    messy.info["bads"] = ["bad"]
    clean, shape = make_raw(X, NAMES), cut if as_epochs else lambda raw: raw
    same(EVERYTHING[name](shape(messy)), EVERYTHING[name](shape(clean)))


@over(EVERYTHING)
def test_picks_keep_their_order(X, epochs_of, analyse):
    expected = analyse(epochs_of(X[:, [2, 0, 1]], ["c", "a", "b"]))
    same(analyse(epochs_of(X), picks=[2, 0, 1]), expected)
    same(analyse(epochs_of(X), picks=["c", "a", "b"]), expected)


def test_later_calls_match_channels_by_name(X, make_raw, estimator):
    raw = make_raw(X, NAMES)
    estimator.set_params(picks=[2, 0]).fit(raw)
    assert estimator.ch_names_ == ["c", "a"]
    backwards = raw.copy().reorder_channels(NAMES[::-1])
    same(estimator.predict(backwards)[::-1], estimator.predict(raw))
    same(estimator.score(backwards), estimator.score(raw))
    same(
        estimator.score(pd.DataFrame(X, columns=NAMES)[["a", "c"]]),
        estimator.score(raw),
    )
    with pytest.raises(ValueError, match="no channel 'c'"):
        estimator.score(raw.copy().drop_channels("c"))
    with pytest.raises(ValueError, match="rates differ"):
        estimator.score(make_raw(X, NAMES, sfreq=200.0))


def test_every_form_gives_one_fit_and_is_left_unchanged(X, make_raw, estimator):
    raw, frame = make_raw(X, NAMES), pd.DataFrame(X, columns=NAMES)
    epochs = cut(raw)
    trials = epochs.get_data()
    estimator.set_params(ch_names=NAMES)
    for forms in (
        [raw, X, frame, X.tolist(), X.T[np.newaxis]],
        [epochs, trials, [t.T for t in trials], [epochs[i] for i in range(6)]],
    ):
        before = pickle.dumps(forms)
        first, *others = (estimator.fit(form).coef_ for form in forms)
        for other in others:
            same(other, first)
        assert pickle.dumps(forms) == before
    predicted = estimator.predict([X, raw, epochs])
    assert [p.shape for p in predicted] == [X.shape, X.T.shape, trials.shape]
    same(predicted[0], predicted[1].T)
    assert (
        np.isnan(predicted[2][:, :, 0]).all()
        and np.isfinite(predicted[2][..., 2:]).all()
    )


@over(POOLING)
def test_bad_spans_leave_the_clean_pieces(X, make_raw, analyse):
    spoilt = X.copy()
    spoilt[300:380], spoilt[380:450], spoilt[900:910] = np.nan, 1e30, np.inf
    raw = make_raw(spoilt, NAMES, first_samp=777)
    labels = ["BAD_a", "bad b", "Bad", "spike"]
    raw.set_annotations(mne.Annotations([3, 3.5, 9, 6], [1, 1, 0.1, 1], labels))
    pieces = [X[100:300], X[450:900], X[910:]]
    same(analyse(raw.crop(1.0)), analyse(pieces, ch_names=NAMES))


def test_predict_and_score_skip_bad_spans(X, make_raw, estimator):
    estimator.fit(raw := make_raw(X, NAMES))
    raw[:, 300:400] = np.nan
    raw.set_annotations(mne.Annotations([3], [1], ["BAD"]))
    predicted = estimator.predict(raw).T
    assert np.isnan(predicted[300:401]).all()
    same(predicted[400:], estimator.predict(X[400:]))
    same(estimator.score(raw), estimator.score([X[:300], X[400:]]))


@pytest.mark.filterwarnings("ignore:.*unstable")  # the steps are a pole at 1
@over(POOLING)
def test_lags_do_not_cross_a_join(X, make_raw, analyse):
    pieces = [X[:333], X[333:700] + 2, X[700:] - 1]
    joined = mne.concatenate_raws([make_raw(piece, NAMES) for piece in pieces])
    same(analyse(joined), analyse(pieces, ch_names=NAMES))


@over(EVERYTHING)
def test_data_on_disk(X, make_raw, tmp_path, analyse):
    make_raw(X, NAMES).save(tmp_path / "x_raw.fif", fmt="double")
    raw = mne.io.read_raw(tmp_path / "x_raw.fif")
    lazy = cut(raw, preload=False)
    same(analyse(lazy), analyse(cut(raw)))
    with pytest.raises(RuntimeError, match="bad epochs have not been dropped"):
        len(lazy)
    if analyse not in ON_TRIALS.values():
        same(analyse(raw), analyse(make_raw(X, NAMES)))
    assert not raw.preload and not lazy.preload


@over(POOLING | SLIDING)
def test_one_long_epoch_at_an_odd_rate(X, make_raw, analyse):
    raw = make_raw(np.r_[X, X[::-1]], NAMES, sfreq=999.412)
    same(analyse(mne.EpochsArray(raw.get_data()[np.newaxis], raw.info)), analyse(raw))


def test_plv_refuses_a_single_epoch(X, epochs_of):
    with pytest.raises(ValueError, match="epoch|trial"):
        ON_TRIALS["plv"](epochs_of(X)[0])


DEFICIENT = {
    "average reference": lambda X: X - X.mean(axis=1, keepdims=True),
    "duplicate": lambda X: X[:, [0, 1, 2, 1]],
    "few rows": lambda X: X[:10],
}


@pytest.mark.filterwarnings("ignore:The fitted model is unstable|Short data")
@pytest.mark.parametrize("fault", DEFICIENT)
def test_rank_deficient_data(X, make_raw, estimator, fault):
    raw = make_raw(DEFICIENT[fault](X), NAMES)
    too_short = fault == "few rows" and isinstance(estimator, mvar.LatentVAR)
    if too_short or isinstance(estimator, mvar.LeastSquaresVAR | mvar.RegionalPCAVAR):
        with pytest.raises(ValueError, match="RidgeVAR|GroupLassoVAR") as caught:
            estimator.fit(raw)
        assert not isinstance(caught.value, np.linalg.LinAlgError)
    else:
        assert np.isfinite(dense(estimator.fit(raw).connectivity())).all()


@pytest.mark.parametrize("name", ["lasso", "weighted", "bayes", "ridge"])
@pytest.mark.parametrize("fault", ["average reference", "duplicate"])
def test_full_noise_is_refused_for_rank_deficient_data(X, make_raw, name, fault):
    var = clone(ESTIMATORS[name]).fit(make_raw(DEFICIENT[fault](X), NAMES))
    with pytest.raises(ValueError, match="average ref.*diagonal"):
        var.connectivity(noise="full")


@over(EVERYTHING)
def test_flat_and_missing_values_are_named(X, epochs_of, analyse):
    flat, gap = X.copy(), X.copy()
    flat[:, 2], gap[450, 3] = 1e-3, np.nan
    with pytest.raises(ValueError, match="'c'.* flat"):
        analyse(epochs_of(flat))
    with pytest.raises(ValueError, match=r"NaN.*'d'.*0\.500 s.*epoch 2"):
        analyse(epochs_of(gap))


@over(POOLING)
def test_short_segments_are_named(X, analyse):
    with pytest.raises(ValueError, match=r"Too little data.* 1 sample"):
        analyse(X[:100, :, np.newaxis], ch_names=NAMES)


@over(EVERYTHING)
def test_a_transposed_array_is_refused(analyse):
    with pytest.raises(ValueError, match=r"transposed.*get_data\(\)\.T"):
        analyse(np.broadcast_to(1.0, (76, 20_000)), sfreq=100.0)


@pytest.mark.filterwarnings("ignore:.*(unstable|does not describe|did not converge)")
@over({k: v for k, v in EVERYTHING.items() if k != "plv"})
def test_filtering_and_line_noise_are_pointed_out(make_raw, analyse, request):
    if request.node.callspec.id == "features":
        pytest.skip("a classifier claims no edge: see test_findings.py")
    rng = np.random.default_rng(0)
    raw = make_raw(rng.standard_normal((2500, 4)), NAMES, sfreq=250.0)
    with pytest.warns(RuntimeWarning, match="Narrow band"):
        assert np.isfinite(analyse(cut(raw.copy().filter(1, 40)))).any()
    raw.apply_function(lambda x: x + 3 * np.sin(2 * np.pi * 60 * raw.times))
    with pytest.warns(RuntimeWarning, match="Line noise"):
        assert np.isfinite(analyse(cut(raw))).any()


def test_impossible_frequencies_are_named(X, make_raw, estimator):
    estimator.fit(make_raw(X, NAMES))
    with pytest.raises(ValueError, match="gamma.*Nyquist"):
        estimator.connectivity(bands={"gamma": (30, 80)})
    with pytest.raises(ValueError, match="void"):
        estimator.connectivity(bands={"void": (10, 10)})
    with pytest.raises(ValueError, match="sfreq"):
        estimator.set_params(ch_names=NAMES).fit(X).connectivity(freqs=[10])


@pytest.mark.parametrize("name", [name for name in LAGGED if name != "latent"])
def test_an_unstable_fit_warns_and_refuses(X, make_raw, name):
    growing = X[:200] + np.outer(1.04 ** np.arange(200), [1, 0, 0, 0])
    with pytest.warns(RuntimeWarning, match="unstable"):
        var = clone(ESTIMATORS[name]).fit(make_raw(growing, NAMES))
    with pytest.raises(ValueError, match="unstable"):
        var.model_.simulate(10)
    with pytest.raises(ValueError, match="unstable"):
        var.connectivity("granger")


def test_refit_after_set_params_equals_a_fresh_estimator(X, make_raw, estimator):
    raw = make_raw(X, NAMES)
    estimator.fit(raw).set_params(picks=["b", "a"]).fit(raw)
    fresh = clone(estimator).fit(raw)
    assert vars(estimator).keys() == vars(fresh).keys()
    assert_array_equal(estimator.coef_, fresh.coef_)
