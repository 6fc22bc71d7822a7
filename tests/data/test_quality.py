import mne
import numpy as np
import pytest

from sklearn_mvar import datasets
from sklearn_mvar._data.quality import check_quality
from sklearn_mvar._data.recording import open_recording

pytestmark = pytest.mark.slow


def complaints(X):
    return list(map(str, check_quality(open_recording(X))))


@pytest.mark.parametrize("sfreq", [250.0, 1000.0])
@pytest.mark.parametrize("duration", [2.0, 20.0])
def test_each_fault_gets_its_own_warning_and_sound_data_none(sfreq, duration):
    raw, _ = datasets.make_ieeg(8, duration, sfreq=sfreq, random_state=0)
    assert complaints(raw) == []

    (message,) = complaints(raw.copy().filter(None, 40))
    assert message.startswith("Narrow band") and "resample" in message

    hum = 5e-5 * np.sin(2 * np.pi * 50 * raw.times)
    (message,) = complaints(raw.copy().apply_function(lambda x: x + hum))
    assert message.startswith("Line noise") and "at 50 Hz" in message

    (message,) = complaints([raw, raw.copy().apply_function(lambda x: x + 1e-2)])
    assert message.startswith("Baseline shifts")


def test_clean_patients_pass_and_mains_hum_is_found(data_dir):
    paths = sorted((data_dir / "rest_patients").glob("*_wake_ieeg.fif"))
    assert [complaints(mne.io.read_raw(path)) for path in paths] == [[]] * 8
    ecog = mne.io.read_raw(data_dir / "ecog_onset" / "sample_ecog.edf")
    assert "at 60 Hz" in complaints(ecog)[0]
