import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from sklearn_mvar import plv_connectivity

BANDS = {"theta": (4, 8), "beta": (15, 30)}


@pytest.fixture
def trials():
    return np.random.default_rng(0).standard_normal((30, 3, 200))


def dense(data, **options):
    options = {"bands": BANDS, "sfreq": 100.0, **options}
    return plv_connectivity(data, **options).get_data("dense")


@pytest.mark.parametrize(
    ("band", "design"),
    [((4, 8), ((4, 8), "band")), ((0, 8), (8, "low")), ((30, 50), (30, "high"))],
)
def test_follows_the_definition(trials, band, design, monkeypatch):
    monkeypatch.setattr("sklearn_mvar._measures.plv._CHUNK_VALUES", 5000)
    sections = signal.butter(4, *design, fs=100, output="sos")
    centred = signal.detrend(trials, type="constant")
    phase = np.angle(signal.hilbert(signal.sosfiltfilt(sections, centred)))
    expected = np.abs(np.exp(1j * (phase[:, :, None] - phase[:, None])).mean(axis=0))
    actual = dense(trials, bands={"band": band})[:, :, 0]
    assert_allclose(actual, expected, atol=1e-8)
    assert_array_equal(actual, actual.swapaxes(0, 1))


def test_finds_a_lagged_rhythm_in_its_band_and_time(trials):
    times = np.arange(200) / 100 - 1
    phase = 2 * np.pi * (20 * times + np.random.default_rng(1).random((30, 1)))
    trials[:, 0] += 3 * np.sin(phase) * (times > 0)
    trials[:, 2] += 3 * np.sin(phase - 1) * (times > 0)
    epochs = mne.EpochsArray(trials, mne.create_info(3, 100.0, "seeg"), tmin=-1)
    con = plv_connectivity(epochs, bands=BANDS)
    assert_allclose(con.times, times)
    assert con.n_epochs_used == 30 and con.freqs == [6, 22.5]
    values = con.get_data("dense")
    assert values[0, 2, 1, 120:180].min() > 0.9
    for unlocked in (values[0, 2, 1, :80], values[0, 2, 0], values[0, 1, 1]):
        assert unlocked.mean() < 0.3
    assert_array_equal(epochs.get_data(), trials)


def test_subtracting_the_evoked_response(trials):
    evoked = trials + 5 * np.sin(2 * np.pi * 6 * np.arange(200) / 100)
    assert dense(evoked)[0, 1, 0].mean() > 0.9
    assert dense(evoked, subtract_evoked=True)[0, 1, 0].mean() < 0.3


def test_units_offsets_regions_and_decimation(trials):
    plain = dense(trials)
    assert_allclose(dense((trials + 1e3) * [[1e-13], [1], [1e6]]), plain, atol=1e-8)
    con = plv_connectivity(
        list(trials.swapaxes(1, 2)),
        bands=BANDS,
        sfreq=100,
        regions=list("yxy"),
        decim=7,
        tmin=-1,
    )
    values, plain = con.get_data("dense"), plain[..., ::7]
    assert_allclose(con.times, np.arange(-1, 1, 0.07))
    assert_allclose(values[0, 0], plain[0, 2])
    assert_allclose(values[0, 1], (plain[0, 1] + plain[2, 1]) / 2)
    assert con.names == ["y", "x"] and np.isnan(values[1, 1]).all()


def test_interrupted_trials_are_left_out(trials, make_raw):
    spoilt = trials.copy()
    spoilt[1, :, 50:60] = np.nan
    raw = make_raw(np.hstack(list(spoilt)).T)
    raw.set_annotations(mne.Annotations(2.5, 0.1, "BAD_gap"))
    epochs = mne.make_fixed_length_epochs(raw, 2.0, reject_by_annotation=False)
    with pytest.warns(RuntimeWarning, match="1 of 30 trials"):
        assert_allclose(dense(epochs), dense(np.delete(trials, 1, axis=0)))


@pytest.mark.filterwarnings("ignore:.*overlap or repeat")
def test_what_has_no_phase_locking_is_refused(trials, make_raw):
    for single in (trials[:1], make_raw(trials[0].T)):
        with pytest.raises(ValueError, match="across trials.*always 1"):
            dense(single)
    with pytest.raises(ValueError, match="fewer than 3"):
        dense(trials[:2], subtract_evoked=True)
    with pytest.raises(ValueError, match="equals the evoked response"):
        dense(trials[[0, 0, 0]], subtract_evoked=True)
    with pytest.raises(ValueError, match="equally long"):
        dense([trials, trials[..., :100]])
    with pytest.raises(ValueError, match="Pass sfreq"):
        dense(trials, sfreq=None)
    with pytest.raises(ValueError, match="above the Nyquist"):
        dense(trials, sfreq=50.0)
    trials[4, 1] = 7.0
    with pytest.raises(ValueError, match="Channel '1' is flat in epoch '4'"):
        dense(trials)


def test_trials_shorter_than_a_cycle(trials):
    with pytest.warns(RuntimeWarning, match="less than one cycle of band 'theta',"):
        assert np.isfinite(dense(trials[..., :12])).all()
