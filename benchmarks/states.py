"""Whether a prior from waking serves in sleep, on one patient's recordings."""

import numpy as np
import pandas as pd

from sklearn_mvar import WeightedGroupLassoVAR, metrics

from .prediction import error_over_own_past, longest_clean_piece
from .truths import read_patient, ridge_truth, waking_prior

REPEATS = 6


def run():
    """Return the held-out error on real pieces, and the recovery in simulation."""
    raws = {state: read_patient(state) for state in ("wake", "N3")}
    names = [name for name in raws["wake"].ch_names if name in raws["N3"].ch_names]
    prior, rows = waking_prior(names), []
    for state, raw in raws.items():
        real, truth = longest_clean_piece(raw.pick(names)), ridge_truth(raw, 1e-6)
        expected, sfreq = truth.connectivity().get_data("dense"), round(truth.sfreq)
        for seconds, repeat in np.ndindex(2, REPEATS):
            seconds, rng = (2, 4)[seconds], np.random.default_rng(repeat)
            n_train = seconds * sfreq
            start = repeat * (len(real) - n_train - 2 * sfreq) // (REPEATS - 1)
            train, test = np.split(real[start : start + n_train + 2 * sfreq], [n_train])
            simulated = truth.simulate(n_train, random_state=rng)
            mixed = rng.permutation(len(names))
            priors = {"none": None, "waking": prior, "shuffled": prior[mixed][:, mixed]}
            for kind, matrix in priors.items():
                var = WeightedGroupLassoVAR(prior=matrix)
                ratio = error_over_own_past(var.fit(train).model_, train, test)
                found = var.fit(simulated).connectivity().get_data("dense")
                cosine = metrics.cosine_similarity(found, expected)
                rows.append((state, seconds, repeat, kind, ratio, cosine))
    columns = ["state", "seconds", "repeat", "prior", "ratio", "cosine"]
    return pd.DataFrame(rows, columns=columns)
