"""Seeded property tests of the data path."""

import mne
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_mvar import GroupLassoVAR, LeastSquaresVAR, RidgeVAR, datasets
from sklearn_mvar._data import accumulate as accumulation
from sklearn_mvar._data import sums
from sklearn_mvar._data.moments import total
from sklearn_mvar._data.recording import open_recording
from tests.oracles import design

pytestmark = pytest.mark.slow

seeded = settings(derandomize=True, deadline=None, max_examples=40, database=None)


def joint_rows(pieces, order):
    past, now = design(pieces, order)
    return np.c_[now, past.transpose(0, 2, 1).reshape(len(now), -1)]


@seeded
@given(
    lengths=st.lists(st.integers(1, 90), min_size=1, max_size=8),
    order=st.integers(1, 5),
    n_folds=st.integers(1, 4),
    chunk=st.integers(1, 300),
    keep_rows=st.booleans(),
    max_edges=st.integers(1, 4),
)
def test_chunked_moments_equal_the_plain_design(
    lengths, order, n_folds, chunk, max_edges, keep_rows
):
    assume(sum(max(n - order, 0) for n in lengths) >= 2 * (order + 2))
    rng = np.random.default_rng(lengths)
    pieces = [rng.standard_normal((n, 3)).cumsum(axis=0) + 50 for n in lengths]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(accumulation, "_CHUNK_VALUES", chunk)
        patch.setattr(sums, "_MAX_EDGES", max_edges)
        patch.setattr(accumulation, "_SHORT", 1000)
        folds = accumulation.accumulate(
            open_recording(pieces), order, n_folds, keep_rows=keep_rows
        )
    rows = joint_rows(pieces, order)
    parts = [*np.array_split(rows, n_folds), rows]
    for moments, part in zip([*folds, total(folds)], parts, strict=True):
        assert moments.n_rows == len(part)
        assert_allclose(moments.covariance(), np.cov(part.T, bias=True), atol=1e-10)
        assert_allclose(
            moments.means + np.tile(moments.offset, order + 1), part.mean(0)
        )


def test_projection_and_truncation_of_moments():
    rng = np.random.default_rng(0)
    X, components = rng.standard_normal((50, 4)) + 3, rng.standard_normal((2, 4))
    (moments,) = accumulation.accumulate(open_recording(X), 3)
    rows = joint_rows(X[1:] @ components.T, 2)
    smaller = moments.project(components).truncate(2)
    assert_allclose(smaller.covariance(), np.cov(rows.T, bias=True))
    assert_allclose(smaller.intercept(np.zeros((2, 2, 2))), rows.mean(axis=0)[:2])


marks = st.tuples(
    st.integers(0, 199),
    st.integers(0, 40),
    st.sampled_from(["BAD_x", "bad", "Bad blink", "EDGE boundary", "stimulus"]),
)


@seeded
@given(
    marks=st.lists(marks, max_size=6),
    first_samp=st.integers(0, 10_000),
    sfreq=st.sampled_from([100.0, 999.412]),
    dated=st.booleans(),
    crop=st.integers(0, 50),
)
def test_segments_follow_the_annotations(
    make_raw, marks, first_samp, sfreq, dated, crop
):
    raw = make_raw(np.arange(250.0)[:, None], sfreq=sfreq, first_samp=first_samp)
    raw.set_meas_date(1e9 if dated else None)
    onsets, lengths, labels = zip(*marks, strict=True) if marks else ([], [], [])
    raw.set_annotations(
        mne.Annotations(np.divide(onsets, sfreq), np.divide(lengths, sfreq), labels)
    )
    recording = open_recording(raw.crop(crop / sfreq))

    cuts = [(start, start + n) for start, n, label in marks if label != "stimulus"]
    expected = []
    for sample in range(crop, 250):
        if any(start <= sample < stop for start, stop in cuts):
            continue
        if sample == crop or any(sample == stop for _, stop in cuts):
            expected.append([])
        expected[-1].append(sample)
    assert [recording.read(s)[:, 0].tolist() for s in recording.segments] == expected


@pytest.fixture(scope="module")
def X():
    return datasets.make_ieeg(6, 4.0, order=4, random_state=0)[0].get_data().T


@pytest.mark.parametrize(
    "estimator", [GroupLassoVAR(4, tol=1e-6), RidgeVAR(4), LeastSquaresVAR(4)], ids=repr
)
@settings(seeded, max_examples=15)
@given(
    decades=st.lists(st.integers(-13, 8), min_size=6, max_size=6),
    offsets=st.lists(st.floats(-1e6, 1e6), min_size=6, max_size=6),
    order=st.permutations(range(6)),
)
def test_units_offsets_and_channel_order_do_not_matter(
    X, estimator, decades, offsets, order
):
    changed = (X + np.multiply(offsets, X.std(axis=0))) * 10.0 ** np.array(decades)
    expected = estimator.fit(X).connectivity().get_data("dense")[np.ix_(order, order)]
    found = estimator.fit(changed[:, order]).connectivity().get_data("dense")
    assert_allclose(found, expected, atol=1e-6)
    assert_array_equal(found == 0, expected == 0)
