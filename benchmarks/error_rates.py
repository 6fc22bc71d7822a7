"""What the calibration scripts share."""

import functools

import mne
import numpy as np
from joblib import Parallel, delayed
from scipy.stats import binomtest

from sklearn_mvar._data.recording import open_recording

from .common import data_dir, quietly


def rate(outcomes):
    """Describe a share of successes with its exact 95 % interval."""
    count, total = int(sum(outcomes)), len(outcomes)
    low, high = binomtest(count, total).proportion_ci()
    return f"{count}/{total} = {count / total:.3f} ({low:.3f}-{high:.3f})"


def repeat(function, count, seed=0):
    """Call a function with so many independent generators, on all cores."""
    generators = np.random.default_rng(seed).spawn(count)
    return Parallel(-1)(delayed(quietly)(function, rng) for rng in generators)


@functools.cache
def rest_patients():
    """Return each awake patient's clean pieces, (n_times, n_channels), at 200 Hz."""
    patients = []
    for path in sorted((data_dir() / "rest_patients").glob("*_wake_ieeg.fif")):
        recording = open_recording(mne.io.read_raw(path, verbose="error"))
        patients.append([recording.read(segment) for segment in recording.segments])
    return patients
