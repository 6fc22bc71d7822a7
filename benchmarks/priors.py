"""What a prior does to recovery, to prediction of real data, and to the fit's time.

Give ``recovery``, ``real`` or ``speed`` to run one part.
"""

import mne
import numpy as np
import pandas as pd

from sklearn_mvar import (
    GroupLassoVAR,
    WeightedGroupLassoVAR,
    anatomy,
    datasets,
    metrics,
)

from .common import data_dir, load_ieeg200, run_parts, seconds


def informative_prior(truth, rng, spread):
    """Mimic fMRI: symmetric, noisy, around 0.5 for linked pairs and else 0.1."""
    linked = truth.coef.any(axis=0)
    noise = np.triu(rng.normal(0, spread, linked.shape), 1)
    return (0.1 + 0.4 * (linked | linked.T) + noise + noise.T).clip(-0.95, 0.95)


def simulated_priors(raw, truth, regions, rng):
    prior = informative_prior(truth, rng, 0.15)
    labels = np.array(list(regions.values()))
    shuffle = rng.permutation(len(prior))
    same_region = labels[:, np.newaxis] == labels
    return {
        "none": {},
        "informative, noise 0.05": {"prior": informative_prior(truth, rng, 0.05)},
        "informative, noise 0.15": {"prior": prior},
        "shuffled": {"prior": prior[np.ix_(shuffle, shuffle)]},
        "distance": {"prior": anatomy.prior_from_distance(raw)},
        "own region": {"prior": same_region},
        "own region, unpenalised": {"weights": ~same_region},
    }


def recovery():
    rows = []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        raw, truth, regions = datasets.make_ieeg(return_regions=True, random_state=rng)
        test, network = truth.simulate(5000, random_state=rng), truth.connectivity()
        for name, params in simulated_priors(raw, truth, regions, rng).items():
            for duration in (2, 10):
                data = raw.get_data(stop=250 * duration).T
                fit = WeightedGroupLassoVAR(ch_names=raw.ch_names, **params).fit(data)
                cosine = metrics.cosine_similarity(fit.connectivity(), network)
                error = metrics.normalized_prediction_error(fit, truth, test)
                rows.append((duration, name, cosine, error))
    table = pd.DataFrame(rows, columns=["seconds", "prior", "cosine", "error"])
    print(table.groupby(["seconds", "prior"]).agg(["mean", "std"]).round(3))


def real():
    print("Gain in held-out score from a distance prior, fitted to 2 s")
    for path in sorted((data_dir() / "rest_patients").glob("*_wake_ieeg.fif")):
        raw = mne.io.read_raw(path, verbose="error")
        table = pd.read_csv(path.with_name(f"{path.name[:4]}_electrodes.tsv"), sep="\t")
        prior = anatomy.prior_from_distance(table, ch_names=raw.ch_names)
        train, test = raw.copy().crop(0, 2), raw.copy().crop(2)
        plain, weighted = (
            estimator.fit(train).score(test)
            for estimator in (GroupLassoVAR(), WeightedGroupLassoVAR(prior=prior))
        )
        print(f"{path.name[:4]}: {weighted - plain:+.3f}")


def speed():
    data = load_ieeg200()
    # Near channels are related and those of different patients are not.
    priors = {"correlation": np.corrcoef(np.diff(data, axis=0).T)}
    priors["random"] = np.random.default_rng(0).uniform(0, 0.8, (200, 200))
    GroupLassoVAR().fit(data[:, :10])  # compile
    plain = seconds(lambda: GroupLassoVAR().fit(data))
    for name, prior in priors.items():
        estimator = WeightedGroupLassoVAR(prior=prior)
        ratio = seconds(lambda e=estimator: e.fit(data)) / plain
        print(f"ieeg200, {name} prior: {ratio:.2f} times the unweighted {plain:.1f} s")


if __name__ == "__main__":
    run_parts(recovery, real, speed)
