import mne
import numpy as np
import pytest

from sklearn_mvar._data.spans import raw_spans
from sklearn_mvar.pipeline._filters import Filters


def rhythms(times):
    return np.sin(2 * np.pi * np.outer(times, [7.0, 31.0]))


@pytest.mark.parametrize("sfreq", [1000.0, 999.412, 512.0])
def test_rhythms_pass_and_lines_go_right_up_to_the_ends(make_raw, sfreq):
    times = np.arange(round(10 * sfreq)) / sfreq
    lines = sum(np.sin(2 * np.pi * f * times + 1) for f in (60.01, 120.02, 180.03))
    raw = make_raw(rhythms(times) + lines[:, np.newaxis] + 1e6, sfreq=sfreq)
    out = Filters(sfreq, lines=[60], new_sfreq=250).apply(raw)
    assert (out.info["sfreq"], out.info["lowpass"]) == (250, 125)
    assert raw_spans(out) in ([(10, 2490)], [(10, 2489)])
    data, times = out[:, 10:2489]
    # One per cent of the three lines' peak.
    np.testing.assert_allclose(data.T - 1e6, rhythms(times), atol=0.03)


def test_the_high_pass_removes_drift(make_raw):
    times = np.arange(3000) / 100
    out = Filters(100, highpass=0.5).apply(make_raw(rhythms(times) + times[:, None]))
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
    filters = Filters(1000, 1.0, [50], new_sfreq)
    out = filters.apply(raw)
    assert len(raw_spans(out)) == 3
    for piece, (start, stop) in zip(pieces, raw_spans(out), strict=True):
        alone = filters.apply(make_raw(piece, sfreq=1000))
        expected = alone.get_data(reject_by_annotation="omit")
        np.testing.assert_allclose(out.get_data(start=start, stop=stop), expected)
        assert np.abs(expected).max() < 6
