import pickle
import warnings

import joblib
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_mvar import (
    GroupLassoVAR,
    LeastSquaresVAR,
    VARModel,
    sliding_connectivity,
    var_connectivity,
)
from sklearn_mvar._data.recording import Recording
from sklearn_mvar.exceptions import UnstableModelWarning, WindowWarning


@pytest.fixture
def data(one_edge):
    return one_edge.simulate(1000, random_state=0)


@pytest.fixture
def fits(monkeypatch):
    """The windows that LeastSquaresVAR has been fitted to."""
    seen, fit = [], LeastSquaresVAR._fit_recording

    def spy(self, recording):
        seen.append(recording)
        fit(self, recording)

    monkeypatch.setattr(LeastSquaresVAR, "_fit_recording", spy)
    return seen


def slide(inst, method="gpdc", **options):
    defaults = {"window": 2.0, "sfreq": 100.0, "estimator": LeastSquaresVAR(2)}
    return sliding_connectivity(inst, method, **{**defaults, **options})


def once(inst, **options):
    options = {"sfreq": 100.0, "estimator": LeastSquaresVAR(2), **options}
    return var_connectivity(inst, **options).get_data("dense")


def test_each_window_is_a_fit_of_its_own_samples(data, make_raw):
    options = {"estimator": GroupLassoVAR(2), "bands": {"a": (1, 9), "b": (9, 40)}}
    con = slide(make_raw(data, first_samp=77), window=4.0, step=2.5, **options)
    assert con.times == [2.0, 4.5, 7.0] and con.attrs["n_samples"] == [398] * 3
    for index, start in enumerate([0, 250, 500]):
        expected = once(data[start : start + 400], **options)
        assert_allclose(con.get_data("dense")[..., index], expected, atol=1e-10)


def test_a_switch_shows_at_its_time(one_edge):
    reverse = VARModel(one_edge.coef.swapaxes(1, 2), np.eye(3))
    halves = [model.simulate(1500, random_state=0) for model in (one_edge, reverse)]
    con = sliding_connectivity(np.vstack(halves), window=4.0, step=2.0, sfreq=100.0)
    values, times = con.get_data("dense"), np.array(con.times)
    before, after = times + 2 <= 15, times - 2 >= 15  # the others hold some of each
    assert values[0, 1, before].min() > 0.2 and values[1, 0, before].max() < 0.03
    assert values[1, 0, after].min() > 0.2 and values[0, 1, after].max() < 0.03


def test_epochs_are_pooled_and_timed_from_the_event(one_edge):
    trials = one_edge.simulate(100, n_epochs=20, random_state=0)
    epochs = mne.EpochsArray(trials, mne.create_info(3, 100.0, "ecog"), tmin=-0.3)
    for inst, tmin in [
        (epochs, None),
        ([epochs[:5], epochs[5:]], None),
        (trials, -0.3),
    ]:
        con = slide(inst, window=0.3, tmin=tmin)
        assert_allclose(con.times, [-0.15, 0.15, 0.45])
        assert con.n_epochs_used == 20
        assert_allclose(con.get_data("dense")[..., 1], once(trials[..., 30:60]))
    with pytest.raises(ValueError, match="start at different times"):
        slide([epochs, epochs.copy().shift_time(0.1)], window=0.3)


def test_an_odd_rate_does_not_drift(data):
    con = slide(data, sfreq=99.412, window=1.0, step=0.25)
    assert_allclose(con.times, 0.5 + 0.25 * np.arange(37), atol=1 / 99.412)


def test_unusable_windows_are_nan_with_one_warning(data, make_raw):
    data[200:380], data[400:450], data[600:800, 1] = np.nan, 1e9, 3.0
    raw = make_raw(data)
    raw.set_annotations(mne.Annotations([2, 4], [1.8, 0.5], "bad"))
    with pytest.warns(RuntimeWarning) as record:
        con = slide(raw)
    (message,) = (str(warning.message) for warning in record)
    assert "too little clean data: 1 of 5 windows (at 3 s)" in message
    assert "flat channel: 1 of 5 windows (at 7 s); in the first: 'ch1'" in message
    values = con.get_data("dense")
    assert np.isnan(values[..., [1, 3]]).all() and np.isfinite(values[..., ::2]).all()
    assert_allclose(values[..., 2], once(data[450:600]))
    assert con.attrs["n_samples"] == [198, 18, 148, 198, 198]
    with pytest.warns(RuntimeWarning, match="flat channel"):
        values = slide(raw, min_clean=0).get_data("dense")
    assert_allclose(values[..., 1], once(data[380:400]))


def test_unstable_and_failed_windows_share_the_warning(data):
    data[:200, 2] += 1.03 ** np.arange(200)
    data[400:600, 2] = data[400:600, 0]
    with pytest.warns(RuntimeWarning) as record:
        gpdc, granger = slide(data, ["gpdc", "granger"])
    (message,) = (str(warning.message) for warning in record)
    assert "Unstable model" in message and "gpdc is NaN after an error" in message
    assert_array_equal(np.isnan(gpdc.get_data("dense")[0, 1]), [0, 0, 1, 0, 0])
    assert_array_equal(np.isnan(granger.get_data("dense")[0, 1]), [1, 0, 1, 0, 0])


def test_warnings_of_the_fits_are_summed_up(data):
    with pytest.warns(RuntimeWarning, match="ConvergenceWarning: 5 of 5") as record:
        slide(data, estimator=GroupLassoVAR(2, alpha=0.01, max_iter=1, tol=1e-12))
    assert len(record) == 1


@pytest.mark.parametrize(("step", "n_fits"), [(2.0, 5), (0.1, 20)])
def test_a_fault_of_all_windows_is_an_early_error(data, fits, step, n_fits):
    with pytest.raises(ValueError, match=f"failed in each of the first {n_fits} "):
        slide(data - data.mean(axis=1, keepdims=True), step=step)
    assert len(fits) == n_fits


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 11}, "longer than the data, which lasts 10 s"),
        ({"window": 0.05}, "window is too short"),
        ({"window": -1}, "window must be"),
        ({"step": 0}, "step must be"),
        ({"step": 0.001}, "step must be at least one sample"),
        ({"min_clean": 2}, "min_clean must be"),
        ({"sfreq": None}, "Pass sfreq"),
        ({"tmin": "0"}, "tmin must be"),
        ({"n_jobs": 0}, "n_jobs must be"),
    ],
)
def test_bad_arguments(data, options, message):
    with pytest.raises(ValueError, match=message):
        slide(data, **options)


def test_nan_outside_bad_spans_is_an_error(data):
    data[750, 1] = np.nan
    with pytest.raises(ValueError, match="channel '1', first at 7.500 s"):
        slide(data)


def test_tasks_are_lazy_and_carry_only_their_window(data, fits, monkeypatch):
    fitted_before, window = [], Recording.window

    def spy(self, start, stop):
        fitted_before.append(len(fits))
        return window(self, start, stop)

    monkeypatch.setattr(Recording, "window", spy)
    slide(data)
    assert fitted_before == [0, 1, 2, 3, 4]
    assert max(len(pickle.dumps(fit)) for fit in fits) < data[:200].nbytes + 1000


def test_threads_give_the_serial_result(data):
    with joblib.parallel_config(backend="threading"):
        threaded = slide(data, n_jobs=2)
    assert_array_equal(threaded.get_data("dense"), slide(data).get_data("dense"))


def test_an_interrupted_run_resumes(data, fits, tmp_path, monkeypatch):
    window = Recording.window

    def interrupt(self, start, stop):
        if start == 600:
            raise KeyboardInterrupt
        return window(self, start, stop)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Recording, "window", interrupt)
        slide(data, memory=tmp_path)
    assert len(fits) == 3
    resumed = slide(data, memory=str(tmp_path), verbose="error")
    assert len(fits) == 5
    assert_array_equal(resumed.get_data("dense"), slide(data).get_data("dense"))


def test_no_change_hits_a_stale_entry(data, fits, tmp_path, make_raw):
    data, annotated = data[:200], make_raw(data[:200], ["0", "1", "2"])
    annotated.set_annotations(mne.Annotations(1.0, 0.0, "BAD boundary"))
    nudged = data.copy()
    nudged[100, 1] = np.nextafter(nudged[100, 1], 9)
    runs = [
        (data, {}),
        (nudged, {}),
        (annotated, {}),
        (data, {"estimator": LeastSquaresVAR(3)}),
        (data, {"method": "dtf"}),
        (data, {"noise": "full"}),
        (data, {"picks": [1, 0, 2]}),
        (data, {"regions": list("xxy")}),
        (data, {"regions": list("xyy")}),
        (data, {"freqs": [5]}),
        (data, {"freqs": [5], "sfreq": 200.0, "window": 1.0}),
        (data, {"bands": {"a": (1, 9), "b": (9, 20)}}),
        (data, {"bands": {"b": (9, 20), "a": (1, 9)}}),
    ]
    for _ in range(2):
        for inst, options in runs:
            slide(inst, memory=tmp_path, **options)
        assert len(fits) == len(runs)


def test_a_filtered_class_is_left_out_of_the_summary(data):
    data[:200, 2] += 1.03 ** np.arange(200)
    data[400:600, 2] = 0
    with pytest.warns(WindowWarning, match="flat channel") as record:
        warnings.simplefilter("ignore", UnstableModelWarning)
        slide(data)
    assert "Unstable" not in str(record.pop(WindowWarning).message)
