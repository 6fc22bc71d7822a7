"""The default fit: 200 channels on one and two cores, small fits, and start-up."""

import subprocess
import sys
import warnings
from unittest.mock import patch

import mne
import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from sklearn_mvar import GroupLassoVAR
from sklearn_mvar._solvers import group_lasso

from .common import load_ieeg200, peak_resident_megabytes, seconds

FIRST_FIT = """
import time, numpy as np
start = time.perf_counter()
from sklearn_mvar import GroupLassoVAR
imported = time.perf_counter()
GroupLassoVAR(2).fit(np.random.default_rng(0).standard_normal((500, 16)))
fitted = time.perf_counter()
print(f"imports {imported - start:.2f} s, first fit {fitted - imported:.2f} s")
"""


def fit(X, n_jobs=None):
    with warnings.catch_warnings(action="ignore"):
        return GroupLassoVAR(n_jobs=n_jobs, verbose=False).fit(X)


def gemm_rate(size=2000):
    """Return the single-precision operations a second of one core."""
    matrix = np.ones((size, size), np.float32)
    other = matrix.copy()
    with threadpool_limits(1):
        return 2 * size**3 / seconds(lambda: matrix @ other, repeats=9)


def solver_operations(X):
    """Count the operations of the ADMM products alone."""
    counts, iterate = [], group_lasso.iterate

    def counted(inverse, *rest):
        solution, n_iter = iterate(inverse, *rest)
        counts.append(2 * inverse.size * n_iter.sum())
        return solution, n_iter

    with patch.object(group_lasso, "iterate", counted):
        fit(X, 1)
    return sum(counts)


def main():
    X = load_ieeg200()
    operations, rate = solver_operations(X), gemm_rate()
    # Alternating, so that a slow spell of the machine hits both alike
    runs = [[seconds(lambda n=n: fit(X, n), 1) for n in (1, 2)] for _ in range(5)]
    one, two = np.median(runs, axis=0)
    print(
        f"200 channels: {one:.2f} s on one core, {two:.2f} s on two ({one / two:.2f} x)"
    )
    print(f"Peak resident memory: {peak_resident_megabytes():.0f} MB")
    print(f"Share of GEMM's {rate / 1e9:.0f} GFLOP/s: {operations / one / rate:.0%}")

    with Parallel(2) as parallel:
        parallel(delayed(fit)(X[:, :16]) for _ in range(4))
        nested = seconds(lambda: parallel(delayed(fit)(X, -1) for _ in range(2)))
    print(
        f"Two fits with n_jobs=-1 in two workers: {nested / one:.2f} x one serial fit"
    )

    small = [
        seconds(lambda j=j: fit(X[:500, j : j + 16]), 15) for j in range(0, 184, 24)
    ]
    print(
        f"16 channels, 500 samples: {1e3 * np.median(small):.1f} ms (median of 8 sets)"
    )
    print("New process: ", end="", flush=True)
    subprocess.run([sys.executable, "-c", FIRST_FIT], check=True)


if __name__ == "__main__":
    mne.set_log_level("error")
    main()
