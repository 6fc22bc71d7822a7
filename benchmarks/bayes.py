"""EmpiricalBayesVAR beside the lasso on real recordings, and on its other measures.

The parts are ``held_out``, ``halves``, ``other_measures`` and ``speed``. Its recovery
of known truths is part of ``benchmarks.study``.
"""

import mne
import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from sklearn_mvar import EmpiricalBayesVAR, GroupLassoVAR, metrics

from .common import load_ieeg200, peak_resident_megabytes, quietly, run_parts, seconds
from .prediction import error_over_own_past, recordings
from .truths import five_truths

TUNED_ON = 0, 2, 5, 6, 8, 10, 12  # the recordings that the constants were chosen on


def cases(X, sfreq):
    """Yield a name, training samples and the 2 s that follow them."""
    narrow = mne.filter.filter_data(X.T.copy(), sfreq, 1, 40).T[sfreq:, :40]
    for name, data, length in [
        ("2 s", X, 2 * sfreq),
        ("8 s", X, 8 * sfreq),
        ("120 samples, 40 channels", X[:, :40], 120),
        ("1-40 Hz, 2 s", narrow, 2 * sfreq),
        ("1-40 Hz, 6 s", narrow, 6 * sfreq),
        ("average reference, 4 s", X - X.mean(axis=1, keepdims=True), 4 * sfreq),
    ]:
        yield name, data[:length], data[length : length + 2 * sfreq]


def error_ratio(train, test):
    bayes, lasso = (
        error_over_own_past(estimator.fit(train).model_, train, test)
        for estimator in (EmpiricalBayesVAR(), GroupLassoVAR())
    )
    return bayes / lasso


def held_out():
    tasks = [
        (name, "tuned on" if number in TUNED_ON else "others", *data)
        for number, (_, X, sfreq) in enumerate(recordings())
        for name, *data in cases(X, sfreq)
    ]
    table = pd.DataFrame([task[:2] for task in tasks], columns=["case", "recordings"])
    table["ratio"] = Parallel(2)(delayed(quietly)(error_ratio, *t[2:]) for t in tasks)
    print("Held-out error over the lasso's")
    print(table.pivot_table("ratio", "case", "recordings", ["mean", "max"]).round(3))


def halves():
    rows = []
    for group, X, sfreq in recordings():
        pieces = np.array_split(X[: 20 * sfreq], 2)
        for estimator in EmpiricalBayesVAR(), GroupLassoVAR():
            both = [estimator.fit(piece).connectivity() for piece in pieces]
            rows.append(
                (group, type(estimator).__name__, metrics.cosine_similarity(*both))
            )
    table = pd.DataFrame(rows, columns=["group", "estimator", "cosine"])
    print("gPDC cosine between the halves of up to 20 s")
    print(table.groupby(["group", "estimator"]).agg(["min", "mean", "max"]).round(2))


def other_measures():
    print(
        "From 10 s, once: mean over the truth's; coverage of all; of the strongest 5 %"
    )
    for truth in list(five_truths())[2:4]:
        model = truth.model
        X = model.simulate(round(10 * model.sfreq), random_state=0)
        var = EmpiricalBayesVAR().fit(X)
        between = ~np.eye(X.shape[1], dtype=bool)
        for method in "dtf", "coh", "pcoh", "granger":
            found = var.connectivity(method), *var.connectivity_interval(method)
            mean, low, high, true = (
                con.get_data("dense")[between]
                for con in (*found, model.connectivity(method))
            )
            inside, strong = (
                (low <= true) & (true <= high),
                true > np.quantile(true, 0.95),
            )
            scores = mean.mean() / true.mean(), inside.mean(), inside[strong].mean()
            print(f"{truth.name}, {method}:", *np.round(scores, 2))


def speed():
    X = load_ieeg200()
    var = EmpiricalBayesVAR().fit(X)
    calls = var.connectivity, var.connectivity_interval
    mean, interval = (seconds(call) for call in calls)
    print(f"gPDC {mean:.2f} s, its interval {interval:.2f} s")
    print(f"Peak resident memory: {peak_resident_megabytes():.0f} MB")
    var = EmpiricalBayesVAR().fit(X[:, :76])
    print(f"Granger, 76 channels: {seconds(lambda: var.connectivity('granger')):.0f} s")


if __name__ == "__main__":
    run_parts(speed, held_out, halves, other_measures)
