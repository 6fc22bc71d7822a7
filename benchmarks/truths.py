"""Ground-truth models for the simulation study, and stand-in priors."""

from dataclasses import dataclass

import mne
import numpy as np
import pandas as pd

from sklearn_mvar import RidgeVAR, VARModel, anatomy, datasets

from .common import data_dir, load_grid


@dataclass(frozen=True)
class Truth:
    """A model to simulate from, and the region of each of its channels."""

    name: str
    model: VARModel
    regions: list[str]


def read_patient(state):
    """Return patient 29 of the MNI Open iEEG Atlas, awake or in N3 sleep."""
    path = data_dir() / "rest_patients" / f"p029_{state}_ieeg.fif"
    return mne.io.read_raw(path, preload=True)


def ridge_truth(data, alpha, sfreq=None):
    """Derive a model as the papers do."""
    return RidgeVAR(alpha=alpha, scaling="none", sfreq=sfreq).fit(data).model_


def five_truths():
    """Yield the models derived from recordings, then the synthetic one."""
    grid = load_grid(data_dir() / "ecog_grid" / "sz2_pre_clean.mat")
    # The grid comes without anatomy: runs of four neighbouring contacts stand in.
    runs = [f"run {index // 4}" for index in range(grid.shape[1])]
    rest = read_patient("wake")
    table = anatomy.read_regions(
        data_dir() / "rest_patients" / "p029_electrodes.tsv", column="region"
    )
    for label, alpha in (("1e-4", 1e-4), ("1e-6", 1e-6)):
        yield Truth(f"grid, ridge {label}", ridge_truth(grid, alpha, 250.0), runs)
        regions = [table[name] for name in rest.ch_names]
        yield Truth(f"rest, ridge {label}", ridge_truth(rest, alpha), regions)
    _, model, regions = datasets.make_ieeg(200, 1, return_regions=True, random_state=0)
    yield Truth("make_ieeg(200)", model, list(regions.values()))


def all_truths():
    """Yield those, then the dense ones with the papers' uncorrelated innovations."""
    yield from (truths := list(five_truths()))
    for truth in truths[:4]:
        model = truth.model
        noise = np.diag(model.noise_cov.diagonal())
        model = VARModel(model.coef, noise, sfreq=model.sfreq, ch_names=model.ch_names)
        yield Truth(f"{truth.name}, uncorrelated", model, truth.regions)


def good_prior(model, rng):
    """Return a symmetric, noisy view of the true strengths, in [0, 1].

    It correlates 0.65 to 0.8 with them, which is generous for fMRI.
    """
    network = model.connectivity("gpdc").get_data("dense")
    strength = np.sqrt(network + network.T)
    np.fill_diagonal(strength, 0.0)
    noise = np.triu(rng.normal(scale=strength.std(), size=strength.shape), 1)
    prior = (strength + noise + noise.T).clip(0)
    return (prior / np.quantile(prior, 0.995)).clip(max=1)


def waking_prior(ch_names):
    """Return the correlation of the waking signals, standing in for resting fMRI."""
    raw = read_patient("wake")
    data = raw.get_data(reject_by_annotation="omit")
    prior = pd.DataFrame(np.corrcoef(data), raw.ch_names, raw.ch_names)
    return prior.loc[ch_names, ch_names].to_numpy()
