"""Decoding left from right fist on 45 trials of scalp EEG, beside band power."""

import warnings

import mne
import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import (
    LeaveOneGroupOut,
    permutation_test_score,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_mvar import ConnectivityFeatures, RidgeVAR

from .common import data_dir

BANDS = {"mu": (8, 13), "beta": (13, 30)}
MOTOR = ["Fc3.", "Fcz.", "Fc4.", "C3..", "Cz..", "C4..", "Cp3.", "Cpz.", "Cp4."]


def load_runs():
    runs = []
    for path in sorted((data_dir() / "scalp_task").glob("*.edf")):
        raw = mne.io.read_raw(path, preload=True).set_eeg_reference().pick(MOTOR)
        events, _ = mne.events_from_annotations(raw, {"T1": 0, "T2": 1})
        runs.append(
            mne.Epochs(raw, events, tmin=0.5, tmax=4, baseline=None, preload=True)
        )
    return runs


def band_power(runs):
    spectra = [run.compute_psd() for run in runs]
    return np.log(
        np.hstack(
            [
                np.vstack([s.get_data(fmin=low, fmax=high).mean(-1) for s in spectra])
                for low, high in BANDS.values()
            ]
        )
    )


def main():
    mne.set_log_level("error")
    warnings.simplefilter("ignore", RuntimeWarning)
    runs = load_runs()
    labels = np.concatenate([run.events[:, 2] for run in runs])
    groups = np.repeat(range(len(runs)), [len(run) for run in runs])
    features = {
        "gPDC, lasso": ConnectivityFeatures(bands=BANDS).fit_transform(runs),
        "gPDC, ridge": ConnectivityFeatures(RidgeVAR(), bands=BANDS).fit_transform(
            runs
        ),
        "log band power": band_power(runs),
    }
    classifier = make_pipeline(StandardScaler(), LogisticRegression())
    for name, X in features.items():
        accuracy, _, p_value = permutation_test_score(
            classifier,
            X,
            labels,
            groups=groups,
            cv=LeaveOneGroupOut(),
            n_permutations=199,
        )
        print(f"{name}: accuracy {accuracy:.2f}, p = {p_value:.3f}, {X.shape}")


if __name__ == "__main__":
    main()
