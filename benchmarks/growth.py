"""Time and peak memory of the default fit, by channel count and by duration.

Each case runs in a process of its own, on a FIF file that is not preloaded. With
``--beside CHECKOUT``, the widest case also runs on that other version of the package.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import mne
import numpy as np

from sklearn_mvar import GroupLassoVAR, datasets

from .common import peak_resident_megabytes, print_machine_rate, quietly, seconds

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
    GroupLassoVAR(picks=range(40)).fit(raw.copy().crop(0, 2))  # loads the kernels
    print_machine_rate()
    elapsed = seconds(lambda: GroupLassoVAR().fit(raw), repeats=1)
    print(
        f"{len(raw.ch_names):5d} channels {raw.n_times / 250:6.0f} s: "
        f"{elapsed:7.1f} s {peak_resident_megabytes():7.0f} MB"
    )


def in_own_process(path, checkout):
    """Measure with the package in ``checkout``, and these benchmarks."""
    code = (
        f"import sys; sys.path.insert(0, {str(checkout)!r}); import sklearn_mvar; "
        "sys.path.pop(0); from benchmarks import common, growth; "
        f"common.quietly(growth.measure, {str(path)!r})"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def main(beside):
    for case in CASES:
        with tempfile.TemporaryDirectory() as folder:
            write(*case, path := Path(folder) / "case_raw.fif")
            in_own_process(path, Path(__file__).parents[1])
            if beside and case == max(CASES):
                print(f"The same with {beside.name}:", flush=True)
                in_own_process(path, beside)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--beside", type=Path)
    quietly(main, parser.parse_args().beside)
