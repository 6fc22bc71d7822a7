"""The command line on minutes to hours of 128 channels at 1 kHz.

``python -m benchmarks.long_recordings [growth options states]``. The files take 6 GB of
the temporary folder.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import mne
import numpy as np
from scipy.signal import resample_poly

from sklearn_mvar import datasets
from sklearn_mvar._data import states as mixed
from sklearn_mvar._data.lazy import LazyRaw
from sklearn_mvar._data.recording import open_recording

from .common import data_dir, run_parts

SFREQ, N_CHANNELS = 1000, 128
OPTIONS = ["--bipolar", "--highpass", "0.5", "--notch", "50", "--resample", "250"]
BY_MNE = """
import sys, mne
raw = mne.io.read_raw(sys.argv[1], preload=True, verbose="error")
raw.filter(0.5, None, verbose="error").notch_filter([50, 100, 150], verbose="error")
raw.resample(250, verbose="error")
"""


def write_recording(path, minutes):
    """Write a known network with hum and noise, of which no minute is like another."""
    first, model = datasets.make_ieeg(N_CHANNELS, 1.0, random_state=0)
    rng = np.random.default_rng(0)
    network = resample_poly(model.simulate(250 * 600, random_state=0), 4, 1).T

    def read(start, stop):
        samples = np.arange(start, stop)
        hum = 5e-6 * np.sin(2 * np.pi * 50 / SFREQ * samples)
        noise = 1e-6 * rng.standard_normal((N_CHANNELS, len(samples)))
        return network[:, samples % network.shape[1]] + hum + noise

    info = mne.create_info(first.ch_names, SFREQ, "seeg")
    raw = LazyRaw(read, info, minutes * 60 * SFREQ, 0)
    raw.save(path) if path.suffix == ".fif" else write_edf(raw, path)


def write_edf(raw, path, volts=3.2767e-3):
    """Write a second at a time, which MNE's export cannot."""
    n_seconds, n = raw.n_times // SFREQ, len(raw.ch_names)
    head = "0", "X", "X", "01.01.00", "00.00.00", 256 * (n + 1), "", n_seconds, 1, n
    sizes = 8, 80, 80, 8, 8, 8, 44, 8, 8, 4
    text = "".join(f"{x:<{size}}" for x, size in zip(head, sizes, strict=True))
    text += "".join(f"{name:<16}" for name in raw.ch_names)
    fields = "", "uV", -1e6 * volts, 1e6 * volts, -32767, 32767, "", SFREQ, ""
    for field, size in zip(fields, (80, 8, 8, 8, 8, 8, 80, 8, 32), strict=True):
        text += f"{field!s:<{size}.{size}}" * n
    with path.open("wb") as file:
        file.write(text.encode())
        for start in range(0, raw.n_times, SFREQ):
            data = raw.get_data(start=start, stop=start + SFREQ) / volts
            file.write(np.rint(32767 * data.clip(-1, 1)).astype("<i2").tobytes())


def measure(*arguments):
    """Return the seconds and the peak gigabytes of a new Python process."""
    # A child starts with its parent's peak, so a small process goes between.
    between = (
        "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True, "
        "capture_output=True); print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [
        sys.executable,
        "-c",
        between,
        sys.executable,
        *map(os.fspath, arguments),
    ]
    start = time.perf_counter()
    kilobytes = int(subprocess.check_output(command))
    return time.perf_counter() - start, kilobytes * 1024 / 1e9


def command(path, *more):
    out = path.with_name("out")
    return measure(
        "-m", "sklearn_mvar", path, "--out", out, "--overwrite", *OPTIONS, *more
    )


def growth():
    for suffix in ".edf", ".fif":
        for minutes in 2, 20, 120:
            with tempfile.TemporaryDirectory() as folder:
                write_recording(path := Path(folder, f"night_raw{suffix}"), minutes)
                if minutes == 2:
                    command(path)  # compiles
                spent, peak = command(path)
                print(
                    f"{suffix}, {minutes} min: {spent:.0f} s, {peak:.2f} GB", flush=True
                )
                if minutes == 20:
                    alone, peak = measure("-c", BY_MNE, path)
                    print(
                        f"  MNE: {alone:.0f} s, {peak:.2f} GB; {spent / alone:.2f} x "
                        "that"
                    )


def options():
    more = {
        "--artifacts": [],
        "--estimator": ["latent"],
        "--window": ["10", "--estimator", "ridge"],
    }
    with tempfile.TemporaryDirectory() as folder:
        write_recording(path := Path(folder, "night.edf"), 20)
        for flag, values in more.items():
            spent, peak = command(path, flag, *values)
            print(f"20 min, {flag} {' '.join(values)}: {spent:.0f} s, {peak:.2f} GB")


def states():
    """Print the change over the network's gain, for one real state and for two."""
    for wake in sorted((data_dir() / "rest_patients").glob("*_wake_ieeg.fif")):
        files = sorted(wake.parent.glob(f"{wake.name[:4]}_*_ieeg.fif"))
        for paths in [[wake], files][: len(files)]:
            raws = [mne.io.read_raw(path) for path in paths]
            names = [n for n in raws[0].ch_names if all(n in r.ch_names for r in raws)]
            sample = mixed._sample(open_recording(raws, picks=names))
            change, error, network = mixed._departure(sample)
            print(
                f"{wake.name[:4]}, {len(paths)} state(s): {change / network:.2f}, "
                f"{change / error:.0f} SE"
            )


if __name__ == "__main__":
    run_parts(growth, options, states)
