"""Finding artifacts in long files, and applying what was found."""

import tracemalloc

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_mvar.preprocessing import _artifacts, annotate_artifacts, mark_artifacts

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("date", [None, 0])
def test_old_and_new_spans_stay_where_they_are(make_raw, date):
    X = np.random.default_rng(0).standard_normal((7500, 4))
    X[5000, 1] = 50
    raw = make_raw(X, sfreq=250.0).set_meas_date(date)
    raw.set_annotations(mne.Annotations(12, 1, "BAD_old")).crop(10)
    marked = mark_artifacts(raw, annotate_artifacts(raw)[0], ["ch3"])
    gone = np.isnan(marked.get_data(reject_by_annotation="NaN")[0])
    assert gone[500:750].all() and gone[2500] and gone.sum() < 320
    assert marked.info["bads"] == ["ch3"] and len(raw.annotations) == 1
    with pytest.raises(ValueError, match="no channel 'x'"):
        mark_artifacts(raw, raw.annotations, ["x"])


def test_a_long_file_is_read_in_pieces_and_gives_the_same(
    make_raw, tmp_path, monkeypatch
):
    X = np.random.default_rng(0).standard_normal((240_000, 24))
    X[:, 5] *= 4
    X[[15_000, 100_000], [0, 7]] = 40  # the first is where two pieces meet
    X[50_000:50_100] += 3 * np.sin(2 * np.pi * 0.36 * np.arange(100))[:, np.newaxis]
    make_raw(X, sfreq=250.0).save(tmp_path / "long_raw.fif")
    raw = mne.io.read_raw(tmp_path / "long_raw.fif")
    monkeypatch.setattr(_artifacts, "_VALUES", X.size)
    whole, bads = annotate_artifacts(raw)
    monkeypatch.setattr(_artifacts, "_VALUES", 1)
    tracemalloc.start()
    pieces, same_bads = annotate_artifacts(raw)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < X.nbytes / 3 and bads == same_bads == ["ch5"]
    assert_allclose(whole.onset, [59.9, 199.9, 399.9], atol=0.1)
    assert_allclose(pieces.onset, whole.onset, atol=0.01)
    assert_allclose(pieces.duration, whole.duration, atol=0.01)
