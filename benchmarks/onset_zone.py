"""Candidates of onset_zone: with a driver, with no change, and on a real seizure.

``python -m benchmarks.onset_zone [simulated rest references real convergence
fragility]``
"""

import time
from functools import partial
from itertools import product
from unittest.mock import patch

import mne
import numpy as np
from scipy.stats import spearmanr
from sklearn.metrics import roc_auc_score

from sklearn_mvar import GroupLassoVAR, StochasticBlockVAR, datasets, stats

from .common import data_dir, run_parts, seconds
from .error_rates import rate, repeat, rest_patients

ESTIMATORS = {"block model": None, "GroupLassoVAR(2)": GroupLassoVAR(2)}
# file: period and segment in seconds, which is all that the clips have room for
CLIPS = {"pt01EcoG_14ch_30s.npz": (5.0, 1.0), "pt01EcoG_84ch_3s.npz": (0.5, 0.5)}


def planted(estimator, strength, rng):
    raw, driver = datasets.make_seizure(16, 15.0, strength=strength, random_state=rng)
    options = {"period": 5.0, "null": None, "random_state": rng}
    return stats.onset_zone(raw, 10.0, estimator=estimator, **options), driver


def made_up(estimator, period, rng):
    """Put an onset anywhere in 16 neighbouring channels of a resting patient."""
    piece = max(rest_patients()[rng.integers(8)], key=len)
    length = round(3 * period * 200)
    start, first = rng.integers(len(piece) - length), rng.integers(piece.shape[1] - 15)
    data = piece[start : start + length, first : first + 16]
    options = {"period": period, "null": None, "sfreq": 200.0, "random_state": rng}
    return stats.onset_zone(data, 2 * period, estimator=estimator, **options)


def false_rates(results):
    candidate = rate([bool(result.candidates) for result in results])
    significant = rate([bool(result.significant) for result in results])
    return f"any candidate {candidate}, any significant {significant}"


def simulated():
    for name, estimator in ESTIMATORS.items():
        runs = repeat(partial(planted, estimator, 0.4), 30)
        first = rate([result.table.index[0] == driver for result, driver in runs])
        found = rate([driver in result.significant for result, driver in runs])
        print(f"{name}: driver first {first}, significant {found}", flush=True)
        runs = repeat(partial(planted, estimator, 0.0), 200 if estimator else 100, 1)
        print(f"  no change: {false_rates([result for result, _ in runs])}", flush=True)


def rest():
    for name, period in (
        ("block model", 5.0),
        ("GroupLassoVAR(2)", 5.0),
        ("GroupLassoVAR(2)", 12.0),
    ):
        estimator = ESTIMATORS[name]
        results = repeat(partial(made_up, estimator, period), 200 if estimator else 100)
        print(f"{name}, periods of {period:g} s: {false_rates(results)}", flush=True)


def references():
    raw = mne.io.read_raw(data_dir() / "ecog_onset" / "sample_ecog.edf", preload=True)
    raw.drop_channels([name for name in raw.ch_names if "EKG" in name]).resample(250)
    for name, data in ("recorded", raw), ("average", raw.copy().set_eeg_reference()):
        options = {"period": 5.0, "line_freq": 60, "null": None, "n_jobs": -1}
        print(name, stats.onset_zone(data, 10.2, estimator=GroupLassoVAR(), **options))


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
                n_jobs=-1,
            ).table.loc[names]
            zone, chosen = clip["soz"], table["candidate"].to_numpy()
            print(
                f"{file}, {name}: AUC {roc_auc_score(zone, table['change']):.2f}; "
                f"{chosen.sum()} candidates, {chosen[zone].sum()} of them among the "
                f"{zone.sum()} labelled; {table['significant'].sum()} significant, "
                f"{table['significant'][zone].sum()} of them labelled",
                flush=True,
            )


def convergence():
    """Count the default fit's segments in which every R-hat is at most 1.1."""
    estimate, rhats = StochasticBlockVAR.estimate, []

    def noted(self, recording):
        model = estimate(self, recording)
        rhats.append(self.rhat_.max())
        return model

    for file, (period, segment) in CLIPS.items():
        clip, start = np.load(data_dir() / "seizure_zone" / file), time.perf_counter()
        options = {
            "period": period,
            "segment": segment,
            "line_freq": 60.0,
            "null": None,
        }
        with patch.object(StochasticBlockVAR, "estimate", noted):
            for seed in 200, 201:
                data, onset = clip["data"].T, -clip["times"][0]
                stats.onset_zone(
                    data, onset, sfreq=1000.0, random_state=seed, **options
                )
        print(
            f"{file}: {np.less_equal(rhats, 1.1).sum()} of {len(rhats)}, median "
            f"{np.median(rhats):.2f}, in {time.perf_counter() - start:.0f} s"
        )
        rhats.clear()


def fragility():
    folder = data_dir() / "seizure_zone"
    for file in CLIPS:
        clip = np.load(folder / file)
        data, zone = clip["data"].astype(float), clip["soz"]
        found = stats.fragility(data.T, sfreq=1000.0, tmin=float(clip["times"][0]))
        scores = {
            "fragility": found.data.mean(axis=1),
            "variance": data.var(axis=1),
            "fragility after the onset": found.data[:, found.times > 0].mean(axis=1),
            "variance after the onset": data[:, clip["times"] > 0].var(axis=1),
        }
        for name, score in scores.items():
            print(f"{file}, {name}: AUC {roc_auc_score(zone, score):.2f}")
    peer = np.load(folder / "pt01_fragility.npy").mean(axis=1)
    print(f"Spearman with EZFragility: {spearmanr(peer, scores['fragility'])[0]:.3f}")
    raw = datasets.make_ieeg(100, 20.0, sfreq=1000.0, random_state=0)[0]
    took = seconds(partial(stats.fragility, raw))
    print(f"100 channels at 1 kHz take {took / 20:.2f} of the recording's time")


if __name__ == "__main__":
    run_parts(simulated, rest, references, real, convergence, fragility)
