"""What release 0.2 added to what ``record.py`` pins.

With that release installed, run ``python -m tests.release.record_0_2 FOLDER``.
"""

import json
import pickle
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline

import sklearn_mvar as mvar
from sklearn_mvar import datasets, stats
from sklearn_mvar.__main__ import main
from sklearn_mvar.preprocessing import Unmixer
from tests.cli.files import small_study
from tests.release import record

NAMES = [f"{shaft}{number}" for shaft in "ABC" for number in range(1, 5)]
REGIONS = {name: name[0] for name in NAMES}
BANDS = record.BANDS
SAVED = "bayes", "pca_bayes", "pca_whole_bayes", "pca_ridge"
STUDY = "--estimator bayes --order 2 --region-column region --contrast go stop"


def simulate():
    """Return a recording with leakage, a reference and noise, in steps of 0.1 µV."""
    raw = datasets.make_ieeg(len(NAMES), 28.0, order=3, n_sources=1, random_state=0)[0]
    raw = datasets.distort(raw, leak=0.2, common=0.3, noise=0.1, random_state=1)
    return np.round(raw.get_data().T * 1e7).astype(np.int16)


def as_raw(samples):
    return mne.io.RawArray(samples.T * 1e-7, mne.create_info(NAMES, 250.0, "seeg"))


def fit_estimators(raw):
    bayes, in_regions = mvar.EmpiricalBayesVAR(3), {"order": 3, "regions": REGIONS}
    prior = np.exp(-np.abs(np.subtract.outer(range(12), range(12))))
    estimators = {
        "bayes": mvar.EmpiricalBayesVAR(3, prior=prior),
        "pca_bayes": mvar.RegionalPCAVAR(**in_regions, variance=0.8, estimator=bayes),
        "pca_whole_bayes": mvar.RegionalPCAVAR(
            **in_regions, variance=1.0, estimator=bayes
        ),
        "pca_ridge": mvar.RegionalPCAVAR(
            **in_regions, variance=0.8, estimator=mvar.RidgeVAR(3)
        ),
        "time_varying": mvar.TimeVaryingVAR(3, window=[4.0, 7.0]),
        "pipeline": make_pipeline(Unmixer(3), mvar.RidgeVAR(3)),
    }
    return {name: estimator.fit(raw) for name, estimator in estimators.items()}


def networks(name, fitted):
    """Return what both an estimator and its saved model give."""
    request = {"method": "bpdc", "regions": REGIONS, "bands": BANDS}
    cons = [fitted.connectivity(**request)]
    if "bayes" in name or name == "time_varying":
        cons += fitted.connectivity_interval(**request)
    return {f"{name} networks": np.array([con.get_data("dense") for con in cons])}


def answers(name, fitted, raw):
    return networks(name, fitted[-1] if name == "pipeline" else fitted) | {
        f"{name} predict": 1e6 * fitted.predict(raw)[:, ::300],
        f"{name} score": np.array(fitted.score(raw)),
    }


def analyse(raw):
    """Return the results that users pickle, by name."""
    ridge, lasso = mvar.RidgeVAR(3), mvar.GroupLassoVAR(3, alpha=0.2, tol=1e-9)
    epochs = mne.make_fixed_length_epochs(raw, 0.5, preload=True)
    a, b = epochs[:20], epochs[20:]
    seeded = {"n_resamples": 199, "random_state": 0}
    by_part = [
        mvar.var_connectivity(epochs[k::12], estimator=ridge, picks=range(4))
        for k in range(12)
    ]
    return {
        "robust": stats.edge_test(ridge, raw, robust=True),
        "robust by region": stats.edge_test(
            ridge, raw, robust=True, regions=REGIONS, bands=BANDS
        ),
        "selected": stats.edge_test(lasso, raw.copy().crop(0, 0.5), robust=True),
        "averaged": stats.edge_test(
            ridge, raw.copy().set_eeg_reference(ch_type="seeg"), robust=True
        ),
        "contrast": stats.contrast_test(ridge, a, b, bands=BANDS, **seeded),
        "unmixed contrast": stats.contrast_test(
            make_pipeline(Unmixer(3), ridge), a, b, **seeded
        ),
        "cohort": stats.cohort_test(by_part[:6], by_part[6:], **seeded),
        "diagnosis": mvar.diagnostics.diagnose(ridge.fit(raw), raw),
        "onset": stats.onset_zone(
            raw, 6.0, period=3.0, estimator=ridge, null=None, random_state=0
        ),
    }


def tables(results):
    """Return the table of each result, in an order that rounding cannot change."""
    frames = {
        name: result.table.reset_index() if name == "onset" else result.to_frame()
        for name, result in results.items()
    }
    frames["diagnosis"]["verdict"] = (
        frames["diagnosis"]["verdict"].str.split(":").str[0]
    )
    keys = pd.Index(["source", "target", "band", "time", "channel", "check"])
    return {
        name: frame.sort_values([*keys[keys.isin(frame.columns)]], ignore_index=True)
        for name, frame in frames.items()
    }


def run_study(folder, options=STUDY):
    return main([str(folder / "study"), "--out", str(folder / "out"), *options.split()])


def record_study(archive, options=STUDY):
    with tempfile.TemporaryDirectory() as scratch:
        notes = mne.Annotations([0, 4], 4, ["go", "stop"])
        small_study((folder := Path(scratch)) / "study", annotations=notes)
        assert run_study(folder, options) == 0
        for report in folder.rglob("*.html"):  # a rerun looks only at their size
            report.write_bytes(b" " * report.stat().st_size)
        described = folder / "out" / "dataset_description.json"
        described.write_text(described.read_text().replace(folder.as_uri(), "file://"))
        shutil.make_archive(archive, "zip", folder)


def record_additions(folder):
    raw = as_raw(samples := simulate())
    fitted, results, numbers = fit_estimators(raw), analyse(raw), {}
    for name, estimator in fitted.items():
        numbers |= answers(name, estimator, raw)
    np.savez_compressed(folder / "numbers.npz", samples=samples, **numbers)
    for name in SAVED:
        fitted[name].model_.save(folder / f"{name}.npz")
    rows = {name: frame.to_dict("list") for name, frame in tables(results).items()}
    (folder / "tables.json").write_text(json.dumps(rows) + "\n")
    (folder / "warnings.json").write_text(json.dumps(mvar.exceptions.__all__) + "\n")
    (folder / "estimators.pickle").write_bytes(pickle.dumps(fitted))
    (folder / "results.pickle").write_bytes(pickle.dumps(results))
    record_study(folder / "study")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    mne.set_log_level("error")
    (added := Path(sys.argv[1]) / "added").mkdir(parents=True)
    record.record(added.parent)
    record_additions(added)
