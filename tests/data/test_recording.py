import pickle
import tracemalloc

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_mvar import GroupLassoVAR
from sklearn_mvar._data.recording import open_recording
from sklearn_mvar._data.regions import resolve_regions


@pytest.fixture
def X():
    return np.random.default_rng(0).standard_normal((600, 5))


@pytest.fixture
def raw(X, make_raw):
    raw = make_raw(X, list("abcde"), ch_types=["seeg", "ecog", "stim", "seeg", "ecg"])
    raw.info["bads"] = ["d"]
    return raw


@pytest.mark.parametrize(
    ("picks", "expected"),
    [
        (None, "ab"),
        ("data", "ab"),
        ("seeg", "a"),
        (["ecg", "ecog"], "be"),
        ("all", "abce"),
        (["d", "a"], "da"),
        ("b", "b"),
        ([3, 0], "da"),
        (np.array([-1]), "e"),
        (slice(1, 3), "bc"),
    ],
    ids=str,
)
def test_picks(raw, picks, expected):
    assert open_recording(raw, picks=picks).ch_names == tuple(expected)


@pytest.mark.parametrize(
    ("picks", "message"),
    [
        (["a", "z"], "no channel 'z'"),
        ([7], r"\[7\] lie outside"),
        ("meg", "selects no good channel"),
        ([], "selects no good channel"),
        ([0, 0], "repeat: 'a'"),
        ([0.5], "names, types or indices"),
    ],
    ids=str,
)
def test_bad_picks(raw, picks, message):
    with pytest.raises(ValueError, match=message):
        open_recording(raw, picks=picks)


def test_lists_match_channels_by_name_and_pool_the_bads(X, make_raw):
    first = make_raw(X, list("abcde"))
    second = first.copy().reorder_channels(list("edcba"))
    second.info["bads"] = ["b"]
    recording = open_recording([first, second, pd.DataFrame(X, columns=list("abcde"))])
    assert recording.ch_names == tuple("acde") and len(recording.segments) == 3
    for segment in recording.segments:
        assert_array_equal(recording.read(segment), X[:, [0, 2, 3, 4]])
    with pytest.raises(ValueError, match="differ in the channels 'e'"):
        open_recording([first, first.copy().drop_channels("e")])
    with pytest.raises(ValueError, match="50 and 100 Hz"):
        open_recording([first, make_raw(X, list("abcde"), sfreq=50.0)])


@pytest.mark.parametrize("preload", [True, False])
def test_bad_spans_and_joins_inside_epochs(X, make_raw, preload):
    raw = make_raw(X, first_samp=123)
    raw.set_annotations(mne.Annotations([1.2, 3.1], [0.1, 0], ["bad", "EDGE boundary"]))
    events = np.array([[123 + 100, 0, 1], [123 + 300, 0, 1]])
    epochs = mne.Epochs(
        raw, events, None, -0.5, 0.49, None, preload=preload, reject_by_annotation=False
    )
    recording = open_recording(epochs)
    expected = [X[50:120], X[130:150], X[250:310], X[310:350]]
    for segment, piece in zip(recording.segments, expected, strict=True):
        assert_array_equal(recording.read(segment), piece)


def test_eeglab_boundary_cuts_without_dropping_samples(X, make_raw):
    raw = make_raw(X).set_annotations(mne.Annotations([2.0], [1.5], ["boundary"]))
    assert [len(segment) for segment in open_recording(raw).segments] == [200, 400]


def test_window_carries_only_its_own_samples(X):
    window = pickle.loads(blob := pickle.dumps(open_recording(X).window(100, 150)))
    assert_array_equal(window.read(window.segments[0]), X[100:150])
    assert len(blob) < 2 * X[100:150].nbytes


@pytest.mark.slow
def test_memory_does_not_grow_with_a_raw_on_disk(tmp_path, make_raw, monkeypatch):
    monkeypatch.setattr("sklearn_mvar._data.accumulate._CHUNK_VALUES", 2**14)
    data = np.random.default_rng(0).standard_normal((400_000, 8))
    make_raw(data).save(tmp_path / "long_raw.fif")
    raw = mne.io.read_raw(tmp_path / "long_raw.fif")
    GroupLassoVAR(2).fit(data[:100] + np.roll(data[:100], 1))  # loads the kernels
    tracemalloc.start()
    raw.get_data(stop=1)  # older versions of MNE build the whole time axis to read
    reading = tracemalloc.get_traced_memory()[1]
    GroupLassoVAR(2).fit(raw).score(raw)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak - reading < data.nbytes / 8 and not raw.preload


def test_too_many_channels_are_refused_with_the_memory_needed():
    with pytest.raises(ValueError, match=r"2000 channels at order 8 .* \d+ GB"):
        GroupLassoVAR().fit(np.broadcast_to(0.0, (5000, 2000)))


def test_wide_arrays_warn_unless_their_channels_are_named():
    wide = np.zeros((30, 40))
    with pytest.warns(RuntimeWarning, match="looks transposed"):
        open_recording(wide)
    assert len(open_recording(wide[:10], ch_names=range(40)).ch_names) == 40


def test_arrays_may_hold_all_or_only_the_picked_channels(X):
    var = GroupLassoVAR(2, alpha=0.5, picks=[3, 1]).fit(X)
    everything = var.predict(X)
    assert np.isnan(everything[:, [0, 2, 4]]).all()
    assert_allclose(var.predict(X[:, [3, 1]])[2:], everything[2:, [3, 1]])


@pytest.mark.parametrize(
    "X", ["recording.edf", None, [], np.zeros((2, 2, 2, 2))], ids=repr
)
def test_things_that_are_not_recordings(X):
    with pytest.raises((TypeError, ValueError), match="read_raw|empty"):
        open_recording(X)


def test_regions():
    names = ["a", "b", "c"]
    labelled = {"c": "y", "z": "w", "b": "x", "a": "y"}
    for regions in (labelled, pd.Series(labelled), ["y", "x", "y"]):
        found = resolve_regions(regions, names)
        assert [(k, v.tolist()) for k, v in found.items()] == [
            ("y", [0, 2]),
            ("x", [1]),
        ]
    with pytest.raises(ValueError, match="no region for 'b', 'c'"):
        resolve_regions({"a": "x", "b": np.nan}, names)
    with pytest.raises(ValueError, match="2 labels for the 3 channels"):
        resolve_regions(["x", "y"], names)
    with pytest.raises(TypeError, match="read_regions"):
        resolve_regions("electrodes.tsv", names)
