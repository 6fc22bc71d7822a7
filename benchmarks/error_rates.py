"""What the calibration scripts share."""

import functools

import mne
import numpy as np
from joblib import Parallel, delayed
from scipy.stats import binomtest

from sklearn_mvar import anatomy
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
    return [list(open_recording(raw)) for raw, _ in resting_files()]


@functools.cache
def resting_files():
    """Return each awake patient's recording, and the lobe of each channel."""
    found = []
    for path in sorted((data_dir() / "rest_patients").glob("*_wake_ieeg.fif")):
        raw = mne.io.read_raw(path, verbose="error")
        table = path.with_name(f"{path.name[:4]}_electrodes.tsv")
        found.append((raw, anatomy.read_regions(table, "lobe", ch_names=raw.ch_names)))
    return found
