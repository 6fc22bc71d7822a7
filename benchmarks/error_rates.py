"""What the calibration scripts share."""

import functools

import mne
from scipy.stats import binomtest

from sklearn_mvar._data.recording import open_recording

from .common import data_dir


def rate(outcomes):
    """Describe a share of successes with its exact 95 % interval."""
    count, total = int(sum(outcomes)), len(outcomes)
    low, high = binomtest(count, total).proportion_ci()
    return f"{count}/{total} = {count / total:.3f} ({low:.3f}-{high:.3f})"


@functools.cache
def rest_patients():
    """Return each awake patient's clean pieces, (n_times, n_channels), at 200 Hz."""
    patients = []
    for path in sorted((data_dir() / "rest_patients").glob("*_wake_ieeg.fif")):
        recording = open_recording(mne.io.read_raw(path, verbose="error"))
        patients.append([recording.read(segment) for segment in recording.segments])
    return patients
