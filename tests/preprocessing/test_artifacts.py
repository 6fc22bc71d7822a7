import mne
import numpy as np
import pytest

from sklearn_mvar.datasets import make_ieeg
from sklearn_mvar.preprocessing import annotate_artifacts

SFREQ = 250.0


@pytest.fixture(scope="module")
def clean():
    return make_ieeg(24, 30.0, random_state=0)[0].get_data().T


@pytest.fixture
def data(clean):
    return clean.copy()


@pytest.fixture
def as_raw(make_raw):
    return lambda data, **options: make_raw(data, **{"sfreq": SFREQ, **options})


def at(seconds):
    return round(seconds * SFREQ)


def spans(annotations, description):
    chosen = annotations[annotations.description == description]
    return np.c_[chosen.onset, chosen.onset + chosen.duration]


def test_clean_data_is_left_alone(data, as_raw):
    raw = as_raw(data)
    annotations, bads = annotate_artifacts(raw)
    assert (len(annotations), bads) == (0, [])
    np.testing.assert_array_equal(raw.get_data().T, data)


def test_a_span_runs_between_zero_crossings_plus_margins(as_raw):
    times = np.arange(at(100)) / SFREQ
    data = np.sin(2 * np.pi * times[:, np.newaxis] + np.zeros(3))
    data[at(20.25), 0], data[at(50.75), 1] = 30, -30
    found, bads = annotate_artifacts(
        as_raw(data + 1e3), gamma_threshold=None, picks=[0]
    )
    np.testing.assert_allclose(spans(found, "BAD_amplitude"), [[19.9, 20.6]], atol=0.01)
    found, bads = annotate_artifacts(as_raw(data), gamma_threshold=None, picks=[1])
    np.testing.assert_allclose(spans(found, "BAD_amplitude"), [[50.4, 51.1]], atol=0.01)
    assert bads == []


def test_drift_does_not_stretch_a_span(data, as_raw):
    data[:, 0] += np.linspace(-10, 10, len(data)) * data[:, 0].std()
    data[at(25), 0] += 30 * data[:, 0].std()
    annotations, bads = annotate_artifacts(as_raw(data))
    ((start, stop),) = spans(annotations, "BAD_amplitude")
    assert bads == [] and 24 < start < 25 < stop < 26


def test_a_long_artifact_does_not_hide_itself(data, as_raw):
    data[at(10) : at(11)] += 40 * data.std(axis=0)
    assert np.abs((data - data.mean(axis=0)) / data.std(axis=0)).max() < 10
    ((start, stop),) = spans(annotate_artifacts(as_raw(data))[0], "BAD_amplitude")
    assert 9 < start < 10 and 11 < stop < 12


@pytest.mark.parametrize("unit", [1.0, 1e-7, 1e6])
def test_noisy_flat_and_spiking_channels_are_named_with_reasons(data, as_raw, unit):
    rng = np.random.default_rng(0)
    data[:, [2, 3]] += 2e-4 * rng.standard_normal((len(data), 2))
    data[:, 5] = 1e-3
    data[at(1) :: at(3), 7:9] = 30 * data[:, 7:9].std(axis=0)
    annotations, bads, reasons = annotate_artifacts(
        as_raw(data * unit), return_reasons=True
    )
    assert bads == list(reasons) == ["ch2", "ch3", "ch5", "ch7", "ch8"]
    assert reasons["ch2"].startswith("noisy (70-110 Hz")
    assert reasons["ch5"] == "flat"
    assert len(annotations) == 0


def test_channels_go_only_if_they_cost_more_than_they_add(data, as_raw):
    data[at(1) :: at(3), 7:9] = 30 * data[:, 7:9].std(axis=0)  # both, or neither
    data[at(15), 0] = 30 * data[:, 0].std()
    annotations, bads, reasons = annotate_artifacts(
        as_raw(data), channel_threshold=None, return_reasons=True
    )
    assert bads == ["ch7", "ch8"] and "excursions" in reasons["ch7"]
    ((start, stop),) = spans(annotations, "BAD_amplitude")
    assert start < 15 < stop


def test_a_noisy_channel_is_found_among_few(data, as_raw):
    data[:, 1] += 2e-4 * np.random.default_rng(0).standard_normal(len(data))
    assert annotate_artifacts(as_raw(data[:, :8]))[1] == ["ch1"]


def test_channel_types_are_compared_apart(data, as_raw):
    data[:, :4] *= 1e3
    assert (
        annotate_artifacts(as_raw(data, ch_types=["ecog"] * 4 + ["seeg"] * 20))[1] == []
    )


def test_high_gamma_bursts(data, as_raw):
    burst = np.sin(2 * np.pi * 90 * np.arange(at(0.3)) / SFREQ)
    data[at(12) : at(12.3)] += 0.3 * np.outer(burst, data.std(axis=0))
    annotations, bads = annotate_artifacts(as_raw(data))
    assert (list(annotations.description), bads) == (["BAD_high_gamma"], [])
    ((start, stop),) = spans(annotations, "BAD_high_gamma")
    assert 11.7 < start < 12 and 12.3 < stop < 12.6


@pytest.mark.parametrize("date", [None, 1e9])
def test_spans_land_right_after_cropping_and_around_bad_spans(data, as_raw, date):
    data[at(5) : at(6)] = np.nan
    data[at(6) :] += 1.0
    data[at(20)] += 30 * np.nanstd(data[: at(5)], axis=0)
    raw = as_raw(data, first_samp=777).set_meas_date(date)
    raw.set_annotations(mne.Annotations(5, 1, "bad_gap")).crop(2)
    raw.set_annotations(annotate_artifacts(raw)[0])
    marked = np.isnan(raw.get_data(0, at(5), reject_by_annotation="NaN")[0])
    assert marked[at(13)] and not marked[: at(11)].any() and not marked[at(15) :].any()


def test_short_and_slow_recordings(data, as_raw):
    assert annotate_artifacts(as_raw(data[: at(0.5)]))[1] == []
    data[:, 4] *= 100
    with pytest.warns(RuntimeWarning, match="not looked for.*above 45 Hz"):
        assert annotate_artifacts(as_raw(data, sfreq=90.0))[1] == ["ch4"]


def test_bad_input(data, as_raw):
    with pytest.raises(TypeError, match="must be Raw"):
        annotate_artifacts(data)
    with pytest.raises(ValueError, match="gamma_threshold"):
        annotate_artifacts(as_raw(data), gamma_threshold=-1)
    with pytest.raises(ValueError, match="Every channel is flat"):
        annotate_artifacts(as_raw(data * 0))
    with pytest.raises(ValueError, match="no data outside"):
        annotate_artifacts(as_raw(data).set_annotations(mne.Annotations(0, 30, "BAD")))
    data[at(2), 3] = np.nan
    with pytest.raises(ValueError, match="NaN or inf in channel 'ch3'"):
        annotate_artifacts(as_raw(data))


@pytest.mark.slow
def test_resting_recordings_lose_little(data_dir):
    paths = sorted(data_dir.glob("rest_patients/*.fif"))
    assert len(paths) == 9
    for path in paths:
        raw = mne.io.read_raw(path)
        annotations, bads = annotate_artifacts(raw)
        assert len(bads) <= 0.05 * len(raw.ch_names)
        assert annotations.duration.sum() <= 0.05 * 60
