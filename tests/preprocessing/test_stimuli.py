import pickle

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sklearn_mvar import RidgeVAR, datasets, stats
from sklearn_mvar.exceptions import LeftOutWarning, UnderdeterminedWarning
from sklearn_mvar.preprocessing import StimulusRegression

N_TIMES, FIRST = 6000, 130
KERNELS = np.random.default_rng(0).standard_normal((2, 3, 21))  # [code, channel, lag]
SPAN = {"tmin": 0, "tmax": 0.2}


def scene(noise=0.0):
    """Overlapping responses to two codes, as triggers and as annotations."""
    rng = np.random.default_rng(1)
    onsets = np.cumsum(rng.integers(5, 40, 250))
    codes, data = rng.integers(2, size=250), np.zeros((4, N_TIMES))
    data[:3] = noise * rng.standard_normal((3, N_TIMES))
    for onset, code in zip(onsets, codes, strict=True):
        data[:3, onset : onset + 21] += KERNELS[code]
        data[3, onset : onset + 2] = code + 1
    info = mne.create_info([*"abc", "STI"], 100.0, ["seeg"] * 3 + ["stim"])
    raw = mne.io.RawArray(data, info, first_samp=FIRST)
    labels = np.array(["tone/low", "tone/high"])[codes]
    raw.annotations.append((onsets + FIRST) / 100, 0, labels)
    return raw


def test_the_responses_and_the_rest_are_those_of_mne():
    raw = scene(noise=1.0)
    before, events = raw.get_data(), mne.find_events(raw)
    step = StimulusRegression("STI", tmin=-0.05, tmax=0.3)
    rest = step.fit_transform(raw).get_data()
    peers = mne.stats.linear_regression_raw(raw, events, tmin=-0.05, tmax=0.3)
    expected = np.pad(before, [(0, 0), (5, 40)])
    for code, peer in peers.items():
        assert_allclose(step.responses_[f"STI/{code}"].data, peer.data, atol=1e-10)
        assert_allclose(step.responses_[f"STI/{code}"].times, peer.times)
        assert step.responses_[f"STI/{code}"].nave == peer.nave
    for sample, _, code in events:
        expected[:3, sample - FIRST : sample - FIRST + 36] -= peers[str(code)].data
    assert_allclose(rest, expected[:, 5:-40], atol=1e-10)
    assert_array_equal(raw.get_data(), before)


@pytest.mark.parametrize("as_epochs", [False, True])
def test_annotations_give_the_planted_responses(as_epochs):
    X = mne.make_fixed_length_epochs(scene(), 1.0) if as_epochs else scene()
    step = StimulusRegression(["low", "tone/high"], **SPAN).fit(X)
    assert_allclose([x.data for x in step.responses_.values()], KERNELS, atol=1e-9)
    rest = pickle.loads(pickle.dumps(step)).transform(X)
    assert type(rest) is type(X) and np.abs(rest.get_data("seeg")).max() < 1e-9


def test_without_overlap_it_subtracts_each_condition_s_mean():
    data = np.random.default_rng(0).standard_normal((20, 3, 50))
    events = np.c_[np.arange(20), np.zeros(20, int), np.arange(20) % 2 + 1]
    info = mne.create_info(3, 100.0, "eeg")
    epochs = mne.EpochsArray(data, info, events, -0.1, {"x": 1, "y": 2})
    rest = StimulusRegression(["x", "y"], tmin=-0.1, tmax=0.39).fit_transform(epochs)
    assert_allclose(rest["y"].get_data(), data[1::2] - data[1::2].mean(0), atol=1e-10)
    with pytest.warns(UnderdeterminedWarning, match="only 40 of the 101"):
        StimulusRegression("x", tmin=0, tmax=1).fit(epochs)


def test_a_continuous_input_in_an_array():
    rng = np.random.default_rng(0)
    envelope = 5 + rng.standard_normal(N_TIMES)
    signals = [lfilter(kernel, 1, envelope - envelope.mean()) for kernel in KERNELS[0]]
    step = StimulusRegression("env", **SPAN, sfreq=100.0, ch_names=[*"abc", "env"])
    rest = step.fit_transform(np.c_[np.transpose(signals) + 30, envelope])
    assert_allclose(step.responses_["env"].data, KERNELS[0], atol=1e-9)
    assert_allclose(rest, np.c_[np.full((N_TIMES, 3), 30), envelope], atol=1e-8)


def test_offsets_bad_spans_and_joins_do_not_enter_the_responses():
    raw = scene()
    raw[:3] = raw.get_data("seeg") + 1e3
    raw[:3, 1000:1100] = np.nan
    raw.annotations.append(raw.first_time + 10, 1, "BAD")
    cut = raw.annotations.onset[100] - raw.first_time + 0.02  # within a response
    joined = mne.concatenate_raws([raw.copy().crop(0, cut), scene()])
    joined[:3, -N_TIMES:] = scene().get_data("seeg") + 1e3
    step = StimulusRegression("STI", **SPAN).fit(joined)
    assert_allclose([x.data for x in step.responses_.values()], KERNELS, atol=1e-6)


def test_stimuli_give_no_edges_among_slow_channels():
    raw, model = datasets.make_ieeg(16, 60.0, random_state=0)
    rng, train = np.random.default_rng(0), np.zeros(raw.n_times)
    onsets = np.cumsum(rng.integers(25, 125, 180))
    train[onsets] = 1
    raw.annotations.append(onsets / 250, 0, "tone")
    for row in range(0, 16, 2):
        kernel = np.pad(np.hanning(20), (row, 0)) * 3 * raw.get_data()[row].std()
        raw[row] = raw.get_data()[row] + lfilter(kernel, 1, train)
    true, step = model.coef.any(axis=0).T, StimulusRegression("tone", tmin=0, tmax=0.5)
    found = stats.edge_test(make_pipeline(step, RidgeVAR()), raw).significant
    assert found[true & ~np.eye(16, dtype=bool)].mean() > 0.9
    assert (found & ~true).sum() <= 0.15 * found.sum()


@pytest.mark.slow
def test_a_search_passes_it_folds_of_epochs():
    epochs = mne.make_fixed_length_epochs(scene(noise=1.0), 2.0, preload=True)
    steps = make_pipeline(StimulusRegression("STI", **SPAN), RidgeVAR(2))
    search = GridSearchCV(steps, {"ridgevar__order": [1, 2]}, cv=3).fit(epochs)
    assert np.isfinite(search.cv_results_["mean_test_score"]).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("inputs", "span", "message"),
    [
        ("flash", SPAN, "'flash' is not in the data.*'tone/high'"),
        ([], SPAN, "inputs must name"),
        (np.ones((3, 3), int), SPAN, "annotations_from_events"),
        ("STI", {"tmin": 1, "tmax": 0}, "rising seconds"),
        ("STI", {"tmin": 0, "tmax": 20}, "Too little data"),
    ],
)
def test_bad_input_is_named(inputs, span, message):
    with pytest.raises((ValueError, TypeError), match=message):
        StimulusRegression(inputs, **span).fit(scene())


def test_new_data_must_have_the_inputs():
    raw = scene()
    step = StimulusRegression("STI", **SPAN).fit(raw)
    with pytest.raises(ValueError, match="lacks the input 'STI'"):
        step.transform(raw.copy().drop_channels("STI"))
    raw[3, -3:] = 7
    with pytest.warns(LeftOutWarning, match="'STI/7'"):
        step.transform(raw)
