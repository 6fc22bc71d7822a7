"""Candidates of onset_zone: with a driver, with no change, and on a real seizure.

Give ``simulated`` or ``real`` to run one part.
"""

from itertools import product

import numpy as np
from sklearn.metrics import roc_auc_score

from sklearn_mvar import GroupLassoVAR, datasets, stats

from .common import data_dir, run_parts
from .error_rates import rate

ESTIMATORS = {"block model": None, "GroupLassoVAR(2)": GroupLassoVAR(2)}
# file: period and segment in seconds, which is all that the clips have room for
CLIPS = {"pt01EcoG_14ch_30s.npz": (5.0, 1.0), "pt01EcoG_84ch_3s.npz": (0.5, 0.5)}


def analyse(estimator, seed, strength):
    raw, driver = datasets.make_seizure(16, 15.0, strength=strength, random_state=seed)
    options = {"period": 5.0, "null": None, "random_state": seed}
    return stats.onset_zone(raw, 10.0, estimator=estimator, **options), driver


def simulated():
    for name, estimator in ESTIMATORS.items():
        runs = [analyse(estimator, seed, 0.4) for seed in range(10)]
        first = [result.table.index[0] == driver for result, driver in runs]
        counts = [len(analyse(estimator, s, 0.0)[0].candidates) for s in range(20, 60)]
        print(
            f"{name}: driver first {rate(first)}; with no change, any candidate "
            f"{rate(np.greater(counts, 0))}, {np.mean(counts):.2f} of 16 on average, "
            f"{max(counts)} at most",
            flush=True,
        )


def real():
    for file, (period, segment) in CLIPS.items():
        clip = np.load(data_dir() / "seizure_zone" / file)
        names = clip["ch_names"].tolist()
        for (name, estimator), seed in product(ESTIMATORS.items(), range(3)):
            table = stats.onset_zone(
                clip["data"].T,
                -clip["times"][0],
                period=period,
                segment=segment,
                estimator=estimator,
                line_freq=60.0,
                null=None,
                sfreq=float(clip["sfreq"]),
                ch_names=names,
                random_state=seed,
            ).table.loc[names]
            zone, chosen = clip["soz"], table["candidate"].to_numpy()
            print(
                f"{file}, {name}: AUC {roc_auc_score(zone, table['change']):.2f}; "
                f"{chosen.sum()} candidates, {chosen[zone].sum()} of them among the "
                f"{zone.sum()} labelled; ranks {sorted(table['rank'][zone])}",
                flush=True,
            )


if __name__ == "__main__":
    run_parts(simulated, real)
