"""Simulate from known models, and see what each estimator recovers."""

import warnings

import mne
import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from sklearn_mvar import (
    EmpiricalBayesVAR,
    GroupLassoVAR,
    LeastSquaresVAR,
    RegionalPCAVAR,
    WeightedGroupLassoVAR,
    metrics,
)

from .recipes import endemann, nagle
from .truths import all_truths, good_prior

DURATIONS = (2, 4, 10, 60)
REPEATS = 5
PAPERS_REPEATS = 2
TEST_SAMPLES = 10_000

# Each takes the regions and the prior.
OURS = {
    "Bayes": lambda regions, prior: EmpiricalBayesVAR(),
    "lasso": lambda regions, prior: GroupLassoVAR(),
}
WITH_PRIOR = {
    "Bayes, prior": lambda regions, prior: EmpiricalBayesVAR(prior=prior),
    "lasso, prior": lambda regions, prior: WeightedGroupLassoVAR(prior=prior),
    "Bayes, shuffled": lambda regions, prior: EmpiricalBayesVAR(prior=shuffle(prior)),
    "lasso, shuffled": lambda regions, prior: WeightedGroupLassoVAR(
        prior=shuffle(prior)
    ),
}
PAPERS = {
    "least squares": lambda regions, prior: LeastSquaresVAR(),
    "regional PCA": lambda regions, prior: RegionalPCAVAR(regions=regions),
    "Endemann": lambda regions, prior: endemann(),
    "Nagle, no prior": lambda regions, prior: nagle(),
    "Nagle, prior": lambda regions, prior: nagle(WeightedGroupLassoVAR, prior=prior),
}
METHODS = OURS | WITH_PRIOR | PAPERS


def shuffle(prior):
    order = np.random.default_rng(0).permutation(len(prior))
    return prior[np.ix_(order, order)]


def run(n_jobs, folder):
    """Return one row of scores for each truth, duration, repeat and method.

    Finished simulations are kept in ``folder``, so that an interrupted run resumes.
    """
    tasks = [
        delayed(stored_simulation)(folder, truth, seconds, repeat)
        for truth in all_truths()
        for seconds in DURATIONS
        for repeat in range(REPEATS)
    ]
    return pd.concat(Parallel(n_jobs)(tasks), ignore_index=True)


def stored_simulation(folder, truth, seconds, repeat):
    path = folder / f"{truth.name}, {seconds} s, {repeat}.csv"
    if not path.exists():
        methods = affordable(truth, seconds, repeat)
        rows = one_simulation(truth, seconds, repeat, methods)
        pd.DataFrame(rows).to_csv(path, index=False)
    return pd.read_csv(path)


def affordable(truth, seconds, repeat):
    """Leave out most runs of the published recipes, whose fits take minutes."""
    methods = list(OURS)
    if seconds in (2, 10) and "uncorrelated" not in truth.name:
        methods += WITH_PRIOR
    if len(truth.regions) < 200 and repeat < PAPERS_REPEATS and seconds != 4:
        methods += PAPERS
    return methods


def one_simulation(truth, seconds, repeat, methods):
    """Return a row of scores for each method, all fitted to the same samples."""
    mne.set_log_level("error")
    warnings.simplefilter("ignore", RuntimeWarning)  # instability is a score here
    rng, model = np.random.default_rng([seconds, repeat]), truth.model
    train = model.simulate(round(seconds * model.sfreq), random_state=rng)
    test = model.simulate(TEST_SAMPLES, random_state=rng)
    prior = good_prior(model, np.random.default_rng(repeat))
    expected = networks(model, truth.regions)
    rows = []
    for method in methods:
        row = {
            "truth": truth.name,
            "seconds": seconds,
            "repeat": repeat,
            "method": method,
        }
        estimator = METHODS[method](truth.regions, prior)
        try:
            estimator.set_params(ch_names=model.ch_names).fit(train)
            row |= compare(estimator, truth, expected, test)
        except ValueError as error:  # too few samples, or a fit that leaves no noise
            if method not in PAPERS:
                raise
            row["refused"] = str(error)
        if method == "Bayes":
            row |= coverage(estimator, truth, expected)
        rows.append(row)
    return rows


def networks(source, regions):
    """Return the measures that exist for a model or a fitted estimator."""
    found = {"bpdc": source.connectivity("bpdc", regions=regions)}
    if not isinstance(source, RegionalPCAVAR):  # which resolves regions only
        found["gpdc"] = source.connectivity("gpdc")
    return found


def compare(estimator, truth, expected, test):
    found = networks(estimator, truth.regions)
    between = ~np.eye(found["bpdc"].n_nodes, dtype=bool)
    means = [n["bpdc"].get_data("dense")[between].mean() for n in (found, expected)]
    scores = {
        "error": metrics.normalized_prediction_error(estimator, truth.model, test),
        "bpdc difference": metrics.mean_absolute_difference(
            found["bpdc"], expected["bpdc"]
        ),
        "bpdc ratio": means[0] / means[1],
        "unstable": estimator.model_.spectral_radius >= 1,
    }
    for name in found.keys() - {"bpdc"}:
        scores[f"{name} cosine"] = metrics.cosine_similarity(
            found[name], expected[name]
        )
    return scores


def coverage(estimator, truth, expected):
    """Return the shares of true values in the 90 % intervals, and the typical width."""
    scores = {}
    for name, regions in ("bpdc", truth.regions), ("gpdc", None):
        bounds = estimator.connectivity_interval(name, regions=regions)
        between = ~np.eye(expected[name].n_nodes, dtype=bool)
        low, high, true = (
            n.get_data("dense")[between] for n in (*bounds, expected[name])
        )
        inside = (low <= true + 1e-12) & (true <= high + 1e-12)
        scores[f"{name} coverage"] = inside.mean()
    strong = true > np.quantile(true, 0.95)
    scores["strong gpdc coverage"] = inside[strong].mean()
    scores["strong gpdc width"] = np.median((high - low)[strong] / true[strong])
    return scores
