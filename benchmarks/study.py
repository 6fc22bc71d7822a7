"""The papers' claims, tested: ``python -m benchmarks.study [N_JOBS]``.

Raw results go to ``benchmarks/results/``, and what is there is not run again: empty it
after a change. The tables are printed, and the figures of the docs are redrawn.
"""

import sys
import warnings
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from scipy.stats import gmean

from . import prediction, recovery, states
from .study_figures import SCORES, draw_prediction, draw_recovery, draw_scatter
from .truths import five_truths

RESULTS = Path(__file__).parent / "results"
FIGURES = Path(__file__).parents[1] / "doc" / "_static"
MATCHES = [
    (method, rival, seconds)
    for method, rival in [
        ("Bayes", "Endemann"),
        ("Bayes", "Nagle, no prior"),
        ("Bayes", "lasso"),
    ]
    for seconds in (10, 60)
]


def load_or_run(name, run):
    path = RESULTS / f"{name}.csv"
    if not path.exists():
        run().to_csv(path, index=False)
    return pd.read_csv(path)


def show(title, table, score, rows, average):
    table = table.astype({score: float})
    summary = table.pivot_table(score, rows, "seconds", average, sort=False)
    print(f"\n{title}\n{summary.to_string(float_format='{:.3g}'.format)}")


def show_data_needed(table):
    """Print the seconds after which one method has the gPDC cosine of another."""
    means = table.pivot_table("gpdc cosine", ["truth", "method"], "seconds", "mean")
    print("\nSeconds needed, interpolated; 2 means 2 or fewer")
    for method, rival, seconds in MATCHES:
        needed = []
        for truth in table["truth"].unique():
            curve = means.loc[truth, method].dropna()
            goal = means[seconds].get((truth, rival), np.nan)
            needed.append(np.exp(np.interp(goal, curve, np.log(curve.index))))
        print(f"{method} for {rival} at {seconds} s:", np.round(needed, 1))


def main(n_jobs=2):
    mne.set_log_level("error")
    warnings.simplefilter("ignore", RuntimeWarning)
    RESULTS.mkdir(exist_ok=True)
    simulated = recovery.run(n_jobs, RESULTS)
    real = load_or_run("prediction", prediction.run)
    by_state = load_or_run("states", states.run)
    for score in SCORES:
        show(score, simulated, score, ["truth", "method"], "mean")
    for score in simulated.filter(regex="coverage|width"):
        show(score, simulated, score, ["truth"], "mean")
    show_data_needed(simulated)
    show("Share of unstable fits", simulated, "unstable", ["truth", "method"], "mean")
    show(
        "Held-out error over the own past's", real, "ratio", ["group", "method"], gmean
    )
    for score in "ratio", "cosine":
        show(f"A waking prior: {score}", by_state, score, ["state", "prior"], "mean")
    draw_recovery(simulated).savefig(FIGURES / "recovery.png")
    draw_scatter(list(five_truths())).savefig(FIGURES / "scatter.png")
    draw_prediction(real).savefig(FIGURES / "prediction.png")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
