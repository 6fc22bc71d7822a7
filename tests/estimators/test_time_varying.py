import pickle

import joblib
import mne
import numpy as np
import pytest
from mne_connectivity import read_connectivity
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV

from sklearn_mvar import (
    EmpiricalBayesVAR,
    TimeVaryingVAR,
    VARModel,
    datasets,
    sliding_connectivity,
    var_connectivity,
)
from sklearn_mvar._estimators.time_varying import deviation
from sklearn_mvar._solvers.bayes.shrink import RELATIVE_SCALES, shrink
from sklearn_mvar.exceptions import WindowWarning

NAMES = list("abcdef")


def model(weight, loudness=1.0):
    """a -> b has this weight; c -> d never changes."""
    coef = np.zeros((2, 6, 6))
    coef[0] = 0.5 * np.eye(6)
    coef[1, 1, 0], coef[0, 3, 2] = weight, 0.4
    noise = np.diag([loudness**2, 1, 1, 1, 1, 1])
    return VARModel(coef, noise, sfreq=100.0, ch_names=NAMES)


OFF, ON = model(0.0), model(0.6)


def switch(seed, n_each=1200, after=ON):
    return np.r_[
        OFF.simulate(n_each, random_state=seed),
        after.simulate(n_each, random_state=seed + 1),
    ]


def fit(X, **options):
    return TimeVaryingVAR(2, **{"window": 2.0, "sfreq": 100.0} | options).fit(X)


def dense(con):
    return con.get_data("dense")


@pytest.fixture(scope="module")
def raw(make_raw):
    raw = make_raw(switch(0), NAMES, first_samp=500)
    return raw.set_annotations(mne.Annotations(12.0, 1.0, "change"))


@pytest.fixture(scope="module")
def fitted(raw):
    return fit(raw)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["gpdc", "dtf", "granger", "coh"])
def test_an_edge_switches_on_at_its_time_and_size(fitted, method):
    course, truth = dense(fitted.connectivity(method)), dense(ON.connectivity(method))
    assert course[0, 1, 6:].mean() == pytest.approx(truth[0, 1], rel=0.15)
    assert course[0, 1, :6].mean() < 0.2 * truth[0, 1]
    assert_allclose(course[2, 3], truth[2, 3], rtol=0.3)


@pytest.mark.filterwarnings("ignore:You are writing invalid netcdf")
def test_containers_are_those_of_sliding_windows(raw, tmp_path):
    options = {"bands": {"low": (0, 10), "high": (20, 50)}, "regions": list("XYYZZZ")}
    con = fit(raw, window=5.0, step=3.0).connectivity("bpdc", **options)
    other = sliding_connectivity(raw, "bpdc", window=5.0, step=3.0, **options)
    assert type(con) is type(other) and con.shape == other.shape
    assert (con.times, con.names) == (other.times, other.names)
    con.save(tmp_path / "con.nc")
    stored = read_connectivity(tmp_path / "con.nc")
    assert_array_equal(dense(stored), dense(con))
    assert stored.attrs["annotation_onset"] == 12.0


@pytest.mark.slow
def test_a_steady_network_stays_flat():
    raw, truth = datasets.make_ieeg(12, 20.0, random_state=0)
    between = ~np.eye(12, dtype=bool)
    moving = dense(TimeVaryingVAR(window=2.0).fit(raw).connectivity())[between]
    afresh = dense(sliding_connectivity(raw, window=2.0))[between]
    assert moving.var(axis=1).sum() < 0.1 * afresh.var(axis=1).sum()
    expected = dense(truth.connectivity())[between]
    assert np.linalg.norm(moving.mean(axis=1) - expected) < 0.15 * np.linalg.norm(
        expected
    )


def test_a_loud_change_is_kept_whole_and_does_not_show_before_it():
    loud = model(0.6, loudness=20.0)
    X = np.r_[OFF.simulate(3000, random_state=0), loud.simulate(200, random_state=1)]
    course, truth = dense(fit(X).connectivity())[0, 1], dense(loud.connectivity())[0, 1]
    assert course[-1] > 0.9 * truth and course[:-1].mean() < 0.03 * truth
    assert (
        dense(var_connectivity(X, estimator=EmpiricalBayesVAR(2)))[0, 1] > 0.5 * truth
    )


@pytest.mark.slow
def test_intervals_hold_the_estimate_and_mostly_the_truth(fitted):
    low, high = map(dense, fitted.connectivity_interval(level=0.9))
    course = dense(fitted.connectivity())
    assert (low <= course).all() and (course <= high).all()
    truth = dense(ON.connectivity())
    inside = (low <= truth[..., None]) & (truth[..., None] <= high)
    assert inside[0, 1, 6:].sum() + inside[2, 3].sum() >= 15  # of 18
    assert high[0, 1, :6].mean() < low[0, 1, 6:].mean()


def test_predictions_follow_the_time_and_beat_one_model(fitted, raw):
    fresh = switch(10)
    assert fitted.score(fresh) > EmpiricalBayesVAR(2).fit(raw).score(fresh) + 0.01
    predicted = fitted.predict(raw)
    assert np.isnan(predicted[:, :2]).all() and np.isfinite(predicted[:, 2:]).all()
    cropped = fitted.predict(raw.copy().crop(15).reorder_channels(NAMES[::-1]))
    assert_allclose(cropped[::-1, 2:], predicted[:, 1502:])
    longer = np.r_[fresh, fresh]
    assert_allclose(
        fitted.predict(longer)[2700:], fitted.pooled_.predict(longer)[2700:]
    )


@pytest.mark.slow
def test_trials_are_pooled_in_windows_and_searched():
    trials = np.array([switch(2 * seed, 40).T for seed in range(40)])
    epochs = mne.EpochsArray(trials, mne.create_info(NAMES, 100.0, "seeg"), tmin=-0.4)
    search = GridSearchCV(TimeVaryingVAR(2, window=0.1), {"window": [0.2, 0.8]}, cv=2)
    con = search.fit(epochs).best_estimator_.connectivity()
    assert_allclose(con.times, [-0.3, -0.1, 0.1, 0.3])
    assert dense(con)[0, 1, :2].max() < 0.1 * dense(con)[0, 1, 2:].min()
    assert fit(epochs, window=[0.8, 0.2]).window_ == 0.2


@pytest.mark.slow
def test_the_window_is_chosen_on_held_out_time():
    X = np.concatenate([switch(2 * seed, 200, model(1.0)) for seed in range(8)])
    found = fit(X, window=[0.1, 2.0, 8.0])
    assert found.window_ == 2.0 and found.window_scores_.idxmax() == 2.0
    assert found.window_scores_.index.tolist() == [0.1, 2.0, 8.0, np.inf]


@pytest.mark.slow
def test_units_offsets_and_an_average_reference(fitted, raw):
    scaled = fit(raw.get_data().T * [1e-13, 1e6, 1, 1, 1, 1] + [0, 0, 1e6, 0, 0, 0])
    assert_allclose(
        dense(scaled.connectivity()), dense(fitted.connectivity()), atol=1e-4
    )
    averaged = fit(raw.copy().set_eeg_reference(ch_type="seeg"))
    for method in "gpdc", "granger":
        course = dense(averaged.connectivity(method))[0, 1]
        assert course[6:].min() > course[:6].max()
    with pytest.raises(ValueError, match="singular"):
        averaged.connectivity("pcoh")


@pytest.mark.slow
def test_windows_without_usable_data_are_nan(make_raw):
    X = switch(0)
    X[400:600], X[990:1200, 4] = np.nan, 0.0
    raw = make_raw(X, NAMES).set_annotations(mne.Annotations(4.0, 2.0, "BAD"))
    with pytest.warns(
        WindowWarning, match=r"(?s)too little clean.*at 5 s.*flat.*at 11 s"
    ):
        found = fit(raw)
    for con in found.connectivity(), found.connectivity_interval()[1]:
        assert np.flatnonzero(np.isnan(dense(con)).any(axis=(0, 1))).tolist() == [2, 5]
    assert np.isfinite(found.score(raw))


def test_jobs_pickles_and_a_resumed_fit_give_the_same(
    fitted, raw, tmp_path, monkeypatch
):
    expected = dense(fitted.connectivity())
    with joblib.parallel_config("threading"):
        first = fit(raw, memory=tmp_path, n_jobs=2)
    monkeypatch.setattr(deviation, "_fit_deviation", lambda *_: 1 / 0)
    for other in (
        pickle.loads(pickle.dumps(first.set_params(n_jobs=None))),
        fit(raw, memory=tmp_path),
    ):
        assert_array_equal(dense(other.connectivity()), expected)
    with pytest.raises(ZeroDivisionError):
        fit(raw, memory=tmp_path, window=3.0)


def test_a_file_is_read_a_window_at_a_time(raw, tmp_path, monkeypatch):
    runs = [raw.copy().apply_function(lambda x, k=k: k * x) for k in (1, -1, 1.2, -1.2)]
    mne.concatenate_raws(runs).save(tmp_path / "long_raw.fif")
    lazy, lengths, read = (
        mne.io.read_raw(tmp_path / "long_raw.fif"),
        [],
        mne.io.BaseRaw.get_data,
    )

    def get_data(self, *args):
        lengths.append((data := read(self, *args)).shape[1])
        return data

    monkeypatch.setattr(mne.io.BaseRaw, "get_data", get_data)
    assert len(fit(lazy, window=4.0).times_) == 24
    assert not lazy.preload and max(lengths) <= lazy.n_times / 4


def test_shrinking_comes_close_to_knowing_the_prior():
    rng = np.random.default_rng(0)
    truth = rng.normal(scale=3, size=20_000) * (rng.random(20_000) < 0.1)
    seen = truth + rng.normal(size=20_000)
    kept, variance = shrink(seen**2, np.ones(20_000), RELATIVE_SCALES)
    odds = np.exp(seen**2 * 0.45) / 9 / np.sqrt(10)
    assert_allclose(kept, 0.9 * odds / (1 + odds), atol=0.08)
    assert variance.mean() == pytest.approx(
        ((kept * seen - truth) ** 2).mean(), rel=0.1
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 100.0}, "longer than the data"),
        ({"window": 0.04}, "window is too short"),
        ({"window": "cv"}, "list of lengths"),
        ({"window": []}, "list of lengths"),
        ({"window": [1.0, -1.0]}, "window must be"),
        ({"step": 0.001}, "at least one sample"),
        ({"sfreq": None}, "sampling rate is unknown"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        fit(switch(0), **options)


def test_it_must_be_fitted():
    with pytest.raises(NotFittedError):
        TimeVaryingVAR(window=1.0).connectivity()
