"""MNE's other outputs, and what data says of itself."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import sklearn_mvar as mvar
from sklearn_mvar import preprocessing, stats
from sklearn_mvar.exceptions import AmbiguousInputWarning, LineNoiseWarning

NAMES = list("abcd")


@pytest.fixture
def raw(make_raw):
    data = np.random.default_rng(0).standard_normal((1200, 4))
    data[1:, 1] += 0.7 * data[:-1, 0]
    return make_raw(data, NAMES, ch_types="eeg")


def network(X, **options):
    con = mvar.var_connectivity(X, estimator=mvar.RidgeVAR(2), **options)
    return con.get_data("dense")


def test_label_time_courses_go_in_as_a_generator_or_stacked():
    src = mne.setup_volume_source_space(
        pos={"rr": np.eye(3) / 100, "nn": np.eye(3)}, verbose="error"
    )
    trials = np.random.default_rng(0).standard_normal((8, 3, 100))
    stcs = [mne.VolSourceEstimate(x, [src[0]["vertno"]], 0, 0.01) for x in trials]
    for given in stcs, stcs[0], iter(stcs):
        with pytest.raises(TypeError, match="extract_label_time_course"):
            network(given)
    assert_allclose(network(stc.data for stc in stcs), network(trials))
    features = mvar.ConnectivityFeatures(mvar.RidgeVAR(2))
    assert_allclose(
        features.fit_transform(iter(trials)), features.fit_transform(trials)
    )
    uneven = [trials[0], trials[1, :, :70]]
    assert_allclose(network(iter(uneven)), network([x.T for x in uneven]))
    with pytest.raises(ValueError, match="only once"):
        network(iter([]))


def test_a_list_in_mnes_layout_is_warned_of():
    white = np.random.default_rng(0).standard_normal((20, 40, 40))
    trials = lfilter([1], [1, -0.9], white)
    with pytest.warns(AmbiguousInputWarning, match="more smoothly.*labels as ch_names"):
        mvar.RidgeVAR(1).fit(list(trials))
    assert mvar.RidgeVAR(1).fit([trial.T for trial in trials]).coef_.shape == (
        1,
        40,
        40,
    )


@pytest.mark.slow
@pytest.mark.parametrize("index", [None, "time"])
@pytest.mark.parametrize("time_format", [None, "ms", "timedelta"])
def test_frames_equal_the_objects_that_they_came_from(raw, time_format, index):
    for inst in raw, mne.make_fixed_length_epochs(raw, 2.0, preload=True):
        frame = inst.to_data_frame(time_format=time_format, index=index)
        assert_allclose(network(frame), network(inst), atol=1e-9)
    unmixed = preprocessing.Unmixer(2).fit_transform(frame)
    assert unmixed["condition"].equals(frame["condition"])


def test_rows_dropped_from_a_frame_are_a_join(raw):
    frame, X = raw.to_data_frame(), raw.get_data().T
    assert_allclose(network(frame.drop(range(500, 503))), network([X[:500], X[503:]]))
    with pytest.raises(ValueError, match="long_format=False"):
        network(raw.to_data_frame(long_format=True))


def test_projectors_that_wait_are_named(raw):
    fit = mvar.RidgeVAR(2).fit(raw)
    raw.set_eeg_reference(projection=True)
    for use in mvar.RidgeVAR(2).fit, fit.score, lambda x: stats.edge_test(fit, x):
        with pytest.warns(AmbiguousInputWarning, match="'Average EEG.*apply_proj"):
            use(raw)
    mvar.RidgeVAR(2).fit(raw.apply_proj())


def test_channels_that_have_since_been_marked_bad_are_named(raw):
    epochs = mne.make_fixed_length_epochs(raw, 2.0, preload=True)
    fit, unmixer = mvar.RidgeVAR(2).fit(epochs), preprocessing.Unmixer(2).fit(epochs)
    features = mvar.ConnectivityFeatures(fit).fit(epochs)
    epochs.info["bads"] = ["c"]
    for use in fit.score, fit.predict, unmixer.transform, features.transform:
        with pytest.warns(AmbiguousInputWarning, match="marks 'c' as bad"):
            use(epochs)
    mvar.RidgeVAR(2, picks=NAMES).fit(epochs).score(epochs)


@pytest.mark.parametrize("picks", [None, [0, 1, 3]])
def test_the_edge_test_keeps_the_order_of_a_fit(raw, picks):
    fit = mvar.RidgeVAR(2, picks=picks).fit(raw)
    result = stats.edge_test(fit, raw.copy().reorder_channels(NAMES[::-1]))
    assert result.ch_names == fit.ch_names_
    assert_allclose(result.p_values, stats.edge_test(fit, raw).p_values)


def test_networks_say_how_many_epochs_they_pool(raw):
    epochs = mne.make_fixed_length_epochs(raw, 2.0, preload=True)
    assert mvar.var_connectivity(epochs[:5]).n_epochs_used == 5


def test_picks_take_families_of_types(raw):
    kinds = dict(zip("abc", ["hbo", "hbr", "hbo"], strict=True))
    raw.set_channel_types(kinds, on_unit_change="ignore")
    assert mvar.RidgeVAR(picks="fnirs").fit(raw).ch_names_ == list("abc")


@pytest.mark.parametrize(
    ("line", "names", "advice"),
    [
        (25, NAMES, {"notch": 25}),
        (50, NAMES, {"resample": 80}),
        (25, ["A1-A2", "A2-A3", "B1-B2", "B2-B3"], {"notch": 25}),
    ],
)
def test_the_advice_on_line_noise_can_be_followed(raw, make_raw, line, names, advice):
    hum = 3 * np.cos(2 * np.pi * line * raw.times)
    noisy = make_raw((raw.get_data() + hum).T, names)
    with pytest.warns(LineNoiseWarning) as caught:
        mvar.RidgeVAR(1).fit(noisy)
    (text,) = (str(w.message) for w in caught if w.category is LineNoiseWarning)
    assert "{}={})".format(*next(iter(advice.items()))) in text
    assert ("bipolar" in text) == (names is NAMES and line == 25)
    fit = mvar.RidgeVAR(1).fit(preprocessing.filter_segments(noisy, **advice))
    assert fit.connectivity().get_data("dense")[2, 3] < 0.01
