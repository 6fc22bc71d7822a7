"""The default fit, and the whole analysis, on 10 s of 200 channels.

``python -m benchmarks.speed [fits small analysis command patient one_core]``
"""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import mne
import numpy as np
from joblib import Parallel, delayed

import sklearn_mvar
from sklearn_mvar import (
    EmpiricalBayesVAR,
    GroupLassoVAR,
    diagnostics,
    stats,
    var_connectivity,
    viz,
)

from .common import (
    alternating,
    data_dir,
    load_ieeg200,
    peak_resident_megabytes,
    print_machine_rate,
    quietly,
    run_parts,
    seconds,
)

IMPORTS = "import mne, mne_connectivity, sklearn, pandas, matplotlib.pyplot"
FIRST_FIT = """
import time, numpy as np
start = time.perf_counter()
from sklearn_mvar import GroupLassoVAR
imported = time.perf_counter()
GroupLassoVAR(2).fit(np.random.default_rng(0).standard_normal((500, 16)))
fitted = time.perf_counter()
print(f"imports {imported - start:.2f} s, first fit {fitted - imported:.2f} s")
"""


def fit(X, n_jobs=None, kind=GroupLassoVAR):
    return quietly(kind(sfreq=250.0, n_jobs=n_jobs).fit, X)


def fits():
    X = load_ieeg200()
    fit(X[:300, :40]), fit(X[:300, :40], kind=EmpiricalBayesVAR)  # loads the kernels
    print_machine_rate()
    cases = {
        "lasso, 10 s": partial(fit, X),
        "lasso, 2 s": partial(fit, X[:500]),
        "empirical Bayes, 10 s": partial(fit, X, kind=EmpiricalBayesVAR),
    }
    for n_jobs in 1, 2:
        times = alternating({k: partial(call, n_jobs) for k, call in cases.items()})
        for name, spent in times.items():
            share = spent / times["lasso, 10 s"]
            print(f"{n_jobs} core(s), {name}: {spent:.2f} s ({share:.2f})")
    print(f"Peak resident memory: {peak_resident_megabytes():.0f} MB")
    with Parallel(2) as parallel:
        parallel(delayed(fit)(X[:, :16]) for _ in range(4))
        times = alternating(
            {
                "serial": partial(fit, X, 1),
                "nested": lambda: parallel(delayed(fit)(X, -1) for _ in range(2)),
            },
            repeats=2,
        )
    print(f"Two fits in two workers: {times['nested'] / times['serial']:.2f} x one fit")


def small():
    X = load_ieeg200()
    print_machine_rate()
    times = [seconds(partial(fit, X[:500, j : j + 16]), 15) for j in range(0, 184, 24)]
    print(f"16 channels, 500 samples: {1e3 * np.median(times):.1f} ms (median of 8)")
    print("New process: ", end="", flush=True)
    subprocess.run([sys.executable, "-c", FIRST_FIT], check=True)


def analysis():
    X = mne.io.RawArray(load_ieeg200().T, mne.create_info(200, 250.0, "seeg"))
    var = fit(X)
    con, edges = var.connectivity("gpdc"), stats.edge_test(var, X, robust=True)
    print_machine_rate()
    with tempfile.TemporaryDirectory() as folder:

        def report():
            page = viz.make_report(con, inst=X, edges=edges)
            page.save(Path(folder) / "r.html", open_browser=False, overwrite=True)

        steps = {
            "fit": partial(fit, X),
            "gPDC": partial(var.connectivity, "gpdc"),
            "diagnostics": partial(diagnostics.diagnose, var, X),
            "robust edges": partial(stats.edge_test, var, X, robust=True),
            "report": report,
        }
        others = {
            "plain edges": partial(stats.edge_test, var, X),
            "plain edges, unfitted": partial(stats.edge_test, GroupLassoVAR(), X),
        }
        times = alternating(steps | others)
    for name, spent in times.items():
        print(f"{name}: {spent:.2f} s ({spent / times['fit']:.2f} x the fit)")
    print(f"The whole analysis: {sum(times[name] for name in steps):.1f} s")


def command():
    info = mne.create_info(200, 250.0, "seeg")
    with tempfile.TemporaryDirectory() as folder:
        mne.io.RawArray(load_ieeg200().T, info).save(path := Path(folder, "raw.fif"))
        line = [
            sys.executable,
            "-m",
            "sklearn_mvar",
            path,
            "--out",
            folder,
            "--overwrite",
        ]
        spent = seconds(partial(subprocess.run, line, check=True, capture_output=True))
    print(f"From the command line: {spent:.1f} s")


def patient():
    """Time the command on a minute of 57 channels, over the dependencies' imports."""
    stem = data_dir() / "rest_patients" / "p029"

    def run(*arguments, **variables):
        line, env = [sys.executable, *arguments], os.environ | variables
        return partial(subprocess.run, line, env=env, check=True, capture_output=True)

    compileall.compile_dir(Path(sklearn_mvar.__file__).parent, quiet=1)  # as pip does
    with tempfile.TemporaryDirectory() as folder:
        line = "-m", "sklearn_mvar", f"{stem}_wake_ieeg.fif", "--overwrite"
        line += "--electrodes", f"{stem}_electrodes.tsv", "--out", f"{folder}/out"
        times = alternating(
            {
                "imports": run("-c", IMPORTS),
                "lasso": run(*line),
                "first run": lambda: run(
                    *line, NUMBA_CACHE_DIR=tempfile.mkdtemp(dir=folder)
                )(),
                "bayes": run(*line, "--estimator", "bayes", "--bands", "alpha", "beta"),
                "source": run(*line, "--estimator", "source"),
            },
            repeats=5,
        )
    for name, spent in times.items():
        print(f"{name}: {spent:.1f} s ({spent / times['imports']:.1f} x the imports)")


def one_core():
    """Print the cores that calls with ``n_jobs=1`` keep busy."""
    X = load_ieeg200()[:, :120]
    var, bayes = fit(X, 1), fit(X, 1, EmpiricalBayesVAR)
    calls = {
        "fit": partial(fit, X, 1),
        "DTF": partial(var.connectivity, "dtf"),
        "Granger": partial(var_connectivity, X, "granger", estimator=var),
        "interval": bayes.connectivity_interval,
        "diagnostics": partial(diagnostics.diagnose, var, X),
        "robust edges": partial(stats.edge_test, var, X, robust=True),
    }
    for name, call in calls.items():
        start = time.process_time()
        wall = seconds(call, 1)
        print(f"{name}: {(time.process_time() - start) / wall:.2f} cores")


if __name__ == "__main__":
    run_parts(fits, small, analysis, command, patient, one_core)
