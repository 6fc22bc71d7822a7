"""What the benchmark scripts share. Run them as ``python -m benchmarks.NAME``."""

import os
import sys
import time
import tracemalloc
import warnings
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import scipy.io
import scipy.signal
from threadpoolctl import threadpool_limits


def run_parts(*parts):
    """Run the functions named on the command line, or all, without MNE's chatter."""
    by_name = {part.__name__: part for part in parts}
    for name in sys.argv[1:] or by_name:
        quietly(by_name[name])


def quietly(function, *args):
    """Call a function without warnings or logging, also in a worker."""
    with mne.use_log_level("error"), warnings.catch_warnings(action="ignore"):
        return function(*args)


def data_dir():
    """Return the folder of real recordings, or stop."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("SKLEARN_MVAR_DATA", default))
    if not folder.is_dir():
        sys.exit("No real recordings: set SKLEARN_MVAR_DATA to their folder.")
    return folder


def load_ieeg200():
    """Return the speed workload: 10 s of 200 channels at 250 Hz."""
    return np.load(data_dir() / "ieeg200.npz")["X"].astype(float)


def read_grid(path):
    """Return a piece of the ECoG grid as it was recorded, at 400 Hz."""
    (data,) = (v for k, v in scipy.io.loadmat(path).items() if k[0] != "_")
    return data


def load_grid(path):
    """Return a piece of the ECoG grid, resampled from 400 to 250 Hz."""
    return scipy.signal.resample_poly(read_grid(path), 5, 8, padtype="line")


def atlas_channels():
    """Return the name and the table of channels of each recording of the atlas."""
    table = pd.read_csv(data_dir() / "rest_atlas" / "channels.tsv", sep="\t")
    return list(table.groupby("recording"))


def read_atlas(name, channels):
    """Return a recording without its flat padding, and the number of each sample."""
    data = np.load(data_dir() / "rest_atlas" / "wake.npz")[name].T.astype(float)
    flat = (np.diff(data, axis=0) == 0).all(axis=1)
    kept = np.flatnonzero(~(np.r_[flat, False] | np.r_[False, flat]))
    return data[kept] * channels["microvolts"].to_numpy(), kept


def atlas_pieces(data, numbers):
    """Cut such samples where they are not consecutive."""
    pieces = np.split(data, np.flatnonzero(np.diff(numbers) > 1) + 1)
    return [piece for piece in pieces if len(piece) > 100]


def seconds(function, repeats=3):
    """Return the median wall time of a call."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def alternating(calls, repeats=3):
    """Return each call's median time. They take turns, so a slow spell hits all."""
    runs = [[seconds(call, 1) for call in calls.values()] for _ in range(repeats)]
    return dict(zip(calls, np.median(runs, axis=0), strict=True))


def print_machine_rate(size=2000):
    """Print the speed of one core's single-precision matrix product."""
    matrix = np.ones((size, size), np.float32)
    other = matrix.copy()
    with threadpool_limits(1):
        spent = seconds(lambda: matrix @ other, repeats=5)
    print(f"[{2e-9 * size**3 / spent:.0f} GFLOP/s]")


def peak_megabytes(function):
    """Return the most memory that a call allocates at once."""
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def peak_resident_megabytes():
    """Return this process's peak resident memory, libraries included (Linux only)."""
    # getrusage would report the parent's peak for a child process.
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6
