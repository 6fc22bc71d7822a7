"""Samples that occur twice must give what the same samples give once."""

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from sklearn.model_selection import GridSearchCV

import sklearn_mvar as mvar
from sklearn_mvar import diagnostics, preprocessing, stats
from sklearn_mvar.exceptions import OverlapWarning

pytestmark = pytest.mark.slow

SEEDED = settings(max_examples=12, derandomize=True, deadline=None, database=None)
NAMES = list("abcd")


def noise(seed, n_times=2000):
    white = np.random.default_rng(seed).standard_normal((n_times, 4))
    return lfilter([1], [1, -0.8], white, axis=0)


def cut(raw, starts, length, **options):
    events = np.c_[np.add(starts, raw.first_samp), np.ones((len(starts), 2), int)]
    options = {"baseline": None, "preload": True} | options
    return mne.Epochs(raw, events, tmin=0, tmax=(length - 1) / 100, **options)


def results(X):
    lasso = mvar.GroupLassoVAR(2, tol=1e-7, ch_names=NAMES).fit(X)
    return np.r_[lasso.coef_.ravel(), stats.edge_test(lasso, X).p_values.ravel()]


@SEEDED
@given(
    st.integers(0, 999),
    st.lists(st.integers(1, 146) | st.integers(151, 170), min_size=6, max_size=10),
    st.sampled_from(["loaded", "lazy", "array", "split", "crops"]),
)
def test_overlapping_trials_equal_their_union(make_raw, seed, gaps, form):
    X, starts, length = noise(seed), np.cumsum(gaps), 150
    raw = make_raw(X, NAMES, first_samp=seed)
    epochs = cut(raw, starts, length, preload=form != "lazy")
    given = {
        "array": epochs.get_data,
        "split": lambda: [epochs[k] for k in range(len(starts))],
        "crops": lambda: [raw.copy().crop(s / 100, (s + 149) / 100) for s in starts],
    }.get(form, lambda: epochs)()
    covered = np.zeros(len(X), bool)
    covered[np.add.outer(starts, range(length))] = True
    union = [X[run] for run in np.ma.clump_masked(np.ma.masked_array(covered, covered))]
    assert_allclose(results(given), results(union), atol=1e-6)


@SEEDED
@given(st.integers(0, 999), st.sampled_from(["fif", "edf", "vhdr"]), st.booleans())
def test_lazy_and_loaded_files_agree(make_raw, tmp_path_factory, seed, kind, in_epochs):
    raw = make_raw(1e-5 * noise(seed), NAMES, ch_types="eeg")
    raw.set_annotations(mne.Annotations(seed / 100, 0.37, "BAD"))
    path = tmp_path_factory.mktemp("files") / f"a_raw.{kind}"
    raw.save(path) if kind == "fif" else raw.export(path, verbose="error")
    forms = [mne.io.read_raw(path, preload=flag) for flag in (False, True)]
    if in_epochs:
        starts = range(0, 1800, 70)
        forms = [cut(one, starts, 200, preload=one.preload) for one in forms]
    assert_allclose(*map(results, forms), atol=1e-7)


def test_baselines_shuffling_and_copies_do_not_hide_an_overlap(make_raw):
    X = noise(0)
    epochs = cut(make_raw(X, NAMES), range(0, 1801, 50), 200, baseline=(None, None))
    shuffled = np.random.default_rng(0).permutation(len(epochs))
    joined = mne.concatenate_raws([make_raw(X[:1500], NAMES), make_raw(X[900:], NAMES)])
    expected = mvar.LeastSquaresVAR(2).fit(X).coef_
    for form in epochs[shuffled], epochs.get_data().astype(np.float32), [X, X], joined:
        assert_allclose(mvar.LeastSquaresVAR(2).fit(form).coef_, expected, atol=1e-5)


@pytest.mark.parametrize("step", ["detrend", "evoked", "resample", "decimate", "array"])
def test_epochs_that_were_processed_after_cutting_give_no_edges(make_raw, step):
    raw = make_raw(noise(1, 8000), NAMES)
    epochs = cut(
        raw, range(0, 7601, 100), 400, detrend=1 if step == "detrend" else None
    )
    if step == "evoked":
        epochs.subtract_evoked()
    elif step == "resample":
        epochs.resample(50)
    elif step == "decimate":
        epochs.decimate(2, verbose="error")
    elif step == "array":
        epochs = epochs.filter(1, None, method="iir").get_data()
    p_values = stats.edge_test(mvar.LeastSquaresVAR(4), epochs).p_values
    assert np.nanmin(p_values) > 0.001 and np.nanmedian(p_values) > 0.15


@pytest.mark.parametrize(
    "response",
    [3 * np.sin(np.arange(100) / 8), 50 * np.sin(np.arange(100) * np.pi / 2)],
    ids=["evoked", "hum"],
)
def test_distinct_runs_with_the_same_events_and_response_stay_whole(make_raw, response):
    wave = np.tile(response, 20)[:, np.newaxis]
    runs = [
        cut(make_raw(noise(k) + wave, NAMES), range(0, 2000, 100), 100) for k in (0, 1)
    ]
    trials = np.concatenate([run.get_data() for run in runs])
    past, now = (np.hstack(list(x)) for x in (trials[..., :-1], trials[..., 1:]))
    expected = np.linalg.lstsq(np.c_[past.T, np.ones(past.shape[1])], now.T)[0][:-1].T
    for form in runs, mne.EpochsArray(trials, runs[0].info):
        assert_allclose(mvar.LeastSquaresVAR(1).fit(form).coef_[0], expected, atol=1e-9)


@pytest.mark.filterwarnings("ignore:The highest order")
@pytest.mark.parametrize(
    "analyse",
    [
        lambda X: mvar.select_order(X, 3).criterion,
        lambda X: mvar.EmpiricalBayesVAR(2).fit(X).n_effective_,
        lambda X: preprocessing.Unmixer(2).fit(X).unmixing_,
        lambda X: mvar.RidgeVAR(2).fit(noise(5)).score(X),
        lambda X: diagnostics.diagnose(mvar.RidgeVAR(2).fit(X), X).to_frame()["value"],
    ],
)
def test_everything_that_pools_counts_once(analyse):
    X = noise(2)
    trials = np.array([X[start : start + 200].T for start in range(0, 1801, 100)])
    assert_allclose(analyse(trials), analyse(X), atol=1e-7)


@pytest.mark.filterwarnings("ignore:Too few")
@pytest.mark.parametrize(
    "analyse",
    [
        lambda X: mvar.plv_connectivity(X, bands={"b": (10, 20)}),
        lambda X: mvar.ConnectivityFeatures(mvar.RidgeVAR(2)).fit_transform(X),
        lambda X: mvar.sliding_connectivity(X, window=1.5, estimator=mvar.RidgeVAR(2)),
        lambda X: GridSearchCV(mvar.RidgeVAR(), {"order": [1]}, cv=2).fit(X),
        lambda X: stats.group_test(
            [X], [list("xxyy")], baseline=(0, 0.5), n_surrogates=19
        ),
    ],
)
def test_trials_that_must_stay_whole_are_warned_of(make_raw, analyse):
    raw = make_raw(noise(3), NAMES)
    analyse(cut(raw, range(0, 1801, 200), 200))
    with pytest.warns(OverlapWarning, match="overlap"):
        analyse(cut(raw, range(0, 1801, 100), 200))
