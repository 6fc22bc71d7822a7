"""Where recordings jump, and which annotations count."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

import sklearn_mvar as mvar
from sklearn_mvar._data.recording import open_recording


def stairs(lengths):
    """Two channels, in which each continuous piece has a level of its own."""
    return np.repeat(np.arange(len(lengths)), lengths)[:, np.newaxis] * [1.0, 1.0]


def assert_no_piece_spans_a_step(inst, n_pieces, most_lost=0):
    pieces = list(open_recording(inst))
    assert len(pieces) == n_pieces and max(np.ptp(p) for p in pieces) < 0.01
    assert inst.get_data()[..., 0, :].size - sum(map(len, pieces)) <= most_lost


@pytest.mark.parametrize(
    ("label", "shift"),
    [("New Segment/", 0), ("DC Correction/", 0), ("boundary", -0.5), ("Boundary", 0)],
)
def test_each_vendors_join_falls_on_the_right_sample(make_raw, label, shift):
    raw = make_raw(stairs([100, 101, 102, 103]))
    onsets = (np.array([100, 201, 303]) + shift) / 100
    assert_no_piece_spans_a_step(
        raw.set_annotations(mne.Annotations(onsets, 0.01, label)), 4
    )


def test_single_precision_onsets_late_in_a_file(make_raw, tmp_path):
    lengths = [301, 302, 303, 305, 307]
    raw = make_raw(stairs(lengths), sfreq=2000.0, first_samp=80_000_001)
    raw.set_annotations(
        mne.Annotations(np.cumsum(lengths)[:-1] / 2000, 0, "BAD boundary")
    )
    raw.save(tmp_path / "late_raw.fif")
    assert_no_piece_spans_a_step(mne.io.read_raw(tmp_path / "late_raw.fif"), 5, 40)


def test_joins_that_resampling_has_moved(make_raw):
    pieces = [make_raw(np.full((403, 2), float(k)), sfreq=400.0) for k in range(12)]
    assert_no_piece_spans_a_step(mne.concatenate_raws(pieces).resample(100), 12)


@pytest.mark.parametrize("step", ["shift", "decimate"])
def test_epochs_whose_times_have_changed(make_raw, step):
    raw = make_raw(stairs([100, 300]))
    raw.set_annotations(mne.Annotations(1, 0, "boundary"))
    epochs = mne.Epochs(
        raw, np.array([[50, 0, 1]]), None, -0.2, 1.39, None, preload=True
    )
    epochs.shift_time(0.3) if step == "shift" else epochs.decimate(2, verbose="error")
    assert_no_piece_spans_a_step(epochs, 2)


@pytest.mark.parametrize("in_epochs", [False, True])
def test_a_span_counts_only_if_it_names_a_channel_in_use(make_raw, in_epochs):
    X = np.random.default_rng(0).standard_normal((600, 3))
    raw = make_raw(X, list("abc"))
    raw.set_annotations(mne.Annotations([1], [2], ["BAD"], ch_names=[["c"]]))
    if in_epochs:
        raw = mne.make_fixed_length_epochs(raw, 6.0, reject_by_annotation=False)
    for picks, pieces in ([0, 1], [X]), ([0, 2], [X[:100], X[300:]]):
        found, expected = (mvar.RidgeVAR(2, picks=picks).fit(x) for x in (raw, pieces))
        assert_allclose(found.coef_, expected.coef_, atol=1e-10)
