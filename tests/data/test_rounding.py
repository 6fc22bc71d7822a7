"""Dependent channels stay dependent when they are stored as integers."""

import mne
import numpy as np
import pytest
from scipy.signal import lfilter

import sklearn_mvar as mvar
from sklearn_mvar import preprocessing, stats
from sklearn_mvar._data.recording import open_recording
from sklearn_mvar._data.rounding import restore_dependence

SIZE = 24
PATTERN = np.cos(np.arange(SIZE))[np.newaxis]
MIXTURES = {
    "average": np.eye(SIZE) - 1 / SIZE,
    "average of each shaft": np.kron(np.eye(2), np.eye(12) - 1 / 12),
    "interpolation": np.vstack([np.eye(SIZE)[:-1], [0.5, 0.3, 0.2] + [0] * (SIZE - 3)]),
    "a component removed": np.eye(SIZE) - np.linalg.pinv(PATTERN) @ PATTERN,
}


def stored(mixture):
    white = np.random.default_rng(0).standard_normal((6000, SIZE))
    return (30 * lfilter([1], [1, -0.9], white, axis=0) @ mixture.T).round()


@pytest.mark.slow
@pytest.mark.parametrize("filtered", [False, True])
@pytest.mark.parametrize("name", MIXTURES)
def test_what_needs_full_rank_refuses_them(make_raw, name, filtered):
    raw = make_raw(stored(MIXTURES[name]))
    if filtered:
        raw = preprocessing.filter_segments(raw, highpass=0.5)
    with pytest.raises(ValueError, match=r"have rank 2[23]"):
        mvar.LeastSquaresVAR(2).fit(raw)
    with pytest.raises(ValueError, match="singular"):
        mvar.GroupLassoVAR(2).fit(raw).connectivity("pcoh")


def test_an_average_is_known_after_any_filter(make_raw):
    raw = make_raw(stored(MIXTURES["average"])).filter(1, None)
    with pytest.raises(ValueError, match="average reference"):
        mvar.LeastSquaresVAR(2).fit(raw)


@pytest.mark.parametrize("name", ["average", "average of each shaft"])
def test_rounded_averages_give_no_false_edges(name):
    result = stats.edge_test(mvar.RidgeVAR(2), stored(MIXTURES[name]))
    assert result.significant.sum() <= 1


def test_samples_move_by_less_than_a_step_and_only_if_dependent():
    dependent, drifting = stored(MIXTURES["average"]), stored(np.eye(SIZE))
    (restored,) = restore_dependence(open_recording(dependent))
    assert 0 < np.abs(restored - dependent).max() < 0.5
    drifting += np.linspace(0, 1e5, len(drifting)).round()[:, np.newaxis]
    (restored,) = restore_dependence(open_recording(drifting))
    assert np.array_equal(restored, drifting)


def test_real_recordings_are_left_as_they_are(data_dir):
    for path in [
        *data_dir.glob("*/sample_*.edf"),
        *data_dir.glob("scalp_task/*03.edf"),
    ]:
        recording = open_recording(mne.io.read_raw(path, verbose="error"))
        assert np.array_equal(*restore_dependence(recording), *recording)
