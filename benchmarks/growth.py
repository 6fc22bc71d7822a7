"""Time and peak memory of the default fit, by channel count and by duration.

Each case runs in a process of its own, on a FIF file that is not preloaded.
"""

import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import mne
import numpy as np

from sklearn_mvar import GroupLassoVAR, datasets

from .common import peak_resident_megabytes, seconds

CASES = [(n, 10) for n in (50, 100, 200, 400, 800)] + [
    (200, t) for t in (60, 600, 3600)
]


def write(n_channels, duration, path):
    """Set independent networks of 50 channels side by side, which simulates quickly."""
    data = np.empty((n_channels, 250 * duration), np.float32)
    for start in range(0, n_channels, 50):
        raw, _ = datasets.make_ieeg(50, duration, random_state=start)
        data[start : start + 50] = raw.get_data()
    mne.io.RawArray(data, mne.create_info(n_channels, 250.0, "seeg")).save(path)


def measure(path):
    raw = mne.io.read_raw(path)
    GroupLassoVAR(picks=[0, 1]).fit(raw.copy().crop(0, 2))  # loads the kernels
    elapsed = seconds(lambda: GroupLassoVAR().fit(raw), repeats=1)
    print(
        f"{len(raw.ch_names):5d} channels {raw.n_times / 250:6.0f} s: "
        f"{elapsed:7.1f} s {peak_resident_megabytes():7.0f} MB"
    )


if __name__ == "__main__":
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    if len(sys.argv) > 1:
        sys.exit(measure(sys.argv[1]))
    for case in CASES:
        with tempfile.TemporaryDirectory() as folder:
            write(*case, path := Path(folder) / "case_raw.fif")
            subprocess.run(
                [sys.executable, "-m", "benchmarks.growth", path], check=True
            )
