"""What release 0.3 added to what ``record.py`` pins.

With that release installed, run ``python -m tests.release.record_0_3 FOLDER``.
"""

import json
import pickle
import sys
import warnings
from pathlib import Path

import mne
import numpy as np

import sklearn_mvar as mvar
from sklearn_mvar import stats
from sklearn_mvar.preprocessing import StimulusRegression
from tests.release import record, record_0_2

REGIONS, BANDS = record_0_2.REGIONS, record_0_2.BANDS
STUDY = "--estimator latent --order 2 --region-column region --contrast go stop"


def as_raw(samples):
    """Return the recording of 0.2, with a tone at uneven intervals."""
    onsets = np.cumsum(np.resize([0.7, 1.1, 0.9, 1.3], 26))
    tones = mne.Annotations(onsets, 0, "tone")
    return record_0_2.as_raw(samples).set_annotations(tones)


def fit_estimators(raw):
    return {
        "latent": mvar.LatentVAR(3).fit(raw),
        "short latent": mvar.LatentVAR(3).fit(raw.copy().crop(0, 0.6)),
        "stimuli": StimulusRegression("tone", tmin=0, tmax=0.1).fit(raw),
    }


def networks(fitted):
    """Return what both a LatentVAR and its saved model give."""
    cons = [
        fitted.connectivity(bands=BANDS),
        *fitted.connectivity_interval(bands=BANDS),
    ]
    return {
        "latent networks": np.array([con.get_data("dense") for con in cons]),
        "latent delay": fitted.connectivity("delay").get_data("dense"),
    }


def answers(fitted, raw):
    latent, stimuli = fitted["latent"], fitted["stimuli"]
    return networks(latent) | {
        "latent predict": 1e6 * latent.predict(raw)[:, ::300],
        "latent score": np.array(latent.score(raw)),
        "latent mixing": latent.mixing_,
        "latent support": latent.support_,
        "latent p-values": stats.edge_test(latent, raw).p_values,
        "stimuli transform": 1e6 * stimuli.transform(raw).get_data()[:, ::30],
        "stimuli response": 1e6 * stimuli.responses_["tone"].get_data(),
    }


def analyse(raw, latent):
    """Return the results that users pickle, by name."""
    epochs = mne.make_fixed_length_epochs(raw, 0.6, preload=True)
    seeded = {"n_resamples": 199, "random_state": 0}
    few = epochs.copy().pick(range(5))
    return {
        "edges": stats.edge_test(latent, raw),
        "edges by region": stats.edge_test(latent, raw, regions=REGIONS, bands=BANDS),
        "contrast": stats.contrast_test(latent, epochs[:20], epochs[20:], **seeded),
        "change": stats.change_test(
            mvar.RidgeVAR(3), few, baseline=(0, 0.2), window=0.2, **seeded
        ),
        "latent change": stats.change_test(
            mvar.LatentVAR(3), few, baseline=(0, 0.2), window=0.2, **seeded
        ),
        "diagnosis": mvar.diagnostics.diagnose(latent, raw),
    }


def record_additions(folder):
    raw = as_raw(samples := record_0_2.simulate())
    fitted = fit_estimators(raw)
    results = analyse(raw, fitted["latent"])
    np.savez_compressed(folder / "numbers.npz", samples=samples, **answers(fitted, raw))
    fitted["latent"].model_.save(folder / "latent.npz")
    tables = record_0_2.tables(results)
    rows = {name: frame.to_dict("list") for name, frame in tables.items()}
    (folder / "tables.json").write_text(json.dumps(rows) + "\n")
    (folder / "warnings.json").write_text(json.dumps(mvar.exceptions.__all__) + "\n")
    (folder / "estimators.pickle").write_bytes(pickle.dumps(fitted))
    (folder / "results.pickle").write_bytes(pickle.dumps(results))
    record_0_2.record_study(folder / "study", STUDY)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    mne.set_log_level("error")
    (added := Path(sys.argv[1]) / "added").mkdir(parents=True)
    record.record(added.parent)
    record_additions(added)
