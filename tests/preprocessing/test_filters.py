from functools import partial

import mne
import numpy as np
import pytest

from sklearn_mvar._data.recording import open_recording
from sklearn_mvar._data.spans import raw_spans
from sklearn_mvar.preprocessing import filter_segments


def rhythms(times):
    return np.sin(2 * np.pi * np.outer(times, [7.0, 31.0]))


@pytest.mark.parametrize("sfreq", [1000.0, 999.412, 512.0])
def test_rhythms_pass_and_lines_go_right_up_to_the_ends(make_raw, sfreq):
    times = np.arange(round(10 * sfreq)) / sfreq
    lines = sum(np.sin(2 * np.pi * f * times + 1) for f in (60.01, 120.02, 180.03))
    raw = make_raw(rhythms(times) + lines[:, np.newaxis] + 1e6, sfreq=sfreq)
    out = filter_segments(raw, notch=60, resample=250)
    assert (out.info["sfreq"], out.info["lowpass"]) == (250, 125)
    assert raw_spans(out) in ([(10, 2490)], [(10, 2489)])
    data, times = out[:, 10:2489]
    # One per cent of the three lines' peak.
    np.testing.assert_allclose(data.T - 1e6, rhythms(times), atol=0.03)


def test_the_high_pass_removes_drift(make_raw):
    times = np.arange(3000) / 100
    out = filter_segments(make_raw(rhythms(times) + times[:, None]), highpass=0.5)
    assert out.info["highpass"] == 0.5 and raw_spans(out) == [(0, 3000)]
    inner = slice(300, -300)
    np.testing.assert_allclose(
        out.get_data().T[inner], rhythms(times)[inner], atol=1e-2
    )


@pytest.mark.parametrize("new_sfreq", [None, 250])
def test_bad_spans_and_joins_do_not_spread(make_raw, new_sfreq):
    pieces = np.random.default_rng(0).standard_normal((3, 2000, 2))
    pieces += np.array([0, 1e4, -1e4])[:, np.newaxis, np.newaxis]
    gap = np.full((400, 2), np.nan)
    first = make_raw(np.r_[pieces[0], gap, pieces[1]], sfreq=1000, first_samp=123)
    first.set_annotations(mne.Annotations(2, 0.4, "bad_gap"))
    raw = mne.concatenate_raws([first, make_raw(pieces[2], sfreq=1000)])
    apply = partial(filter_segments, highpass=1.0, notch=[50], resample=new_sfreq)
    out = apply(raw)
    assert len(raw_spans(out)) == 3
    for piece, (start, stop) in zip(pieces, raw_spans(out), strict=True):
        alone = apply(make_raw(piece, sfreq=1000))
        expected = alone.get_data(reject_by_annotation="omit")
        np.testing.assert_allclose(out.get_data(start=start, stop=stop), expected)
        assert np.abs(expected).max() < 6


def test_all_else_about_the_recording_is_kept(make_raw):
    data = np.random.default_rng(0).standard_normal((4000, 3))
    data[:, 1], data[:, 2] = np.nan, 5 * (np.arange(4000) == 1001)
    raw = make_raw(data, sfreq=1000, ch_types=["seeg", "seeg", "stim"], first_samp=8000)
    raw.info["bads"] = ["ch1"]
    names = [[], ["ch1"], []]
    raw.set_annotations(
        mne.Annotations(
            [1.5, 0, 3], [0.5, 4, 0.2], ["seizure", "BAD", "BAD"], ch_names=names
        )
    )
    out = filter_segments(raw, highpass=1, resample=250)
    assert out.info["bads"] == ["ch1"] and out.first_time == raw.first_time
    assert mne.find_events(out, "ch2").tolist() == [[2250, 0, 5]]
    assert out.annotations.onset[out.annotations.description == "seizure"] == 9.5
    segments = open_recording(out).segments
    assert [(s.start, s.stop) for s in segments] == [(10, 740), (810, 990)]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"notch": "auto"}, "names its mains"),
        ({"notch": 50}, "below the Nyquist"),
        ({"highpass": "1"}, "highpass must be a finite number"),
        ({"resample": 500}, "higher rate adds nothing"),
    ],
)
def test_impossible_filters_are_refused(make_raw, options, words):
    with pytest.raises(ValueError, match=words):
        filter_segments(make_raw(np.zeros((100, 2))), **options)
