"""LatentVAR on real recordings, whose networks nobody knows.

    python -m benchmarks.latent_real [PART ...]

The fit's settings were chosen on some of the recordings at even places in the atlas's
list, so the others are reported apart.
"""

import mne
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.spatial.distance import cdist
from scipy.stats import spearmanr

from sklearn_mvar import GroupLassoVAR, LatentVAR
from sklearn_mvar.datasets import distort
from sklearn_mvar.stats import edge_test

from .common import (
    atlas_channels,
    atlas_pieces,
    data_dir,
    quietly,
    read_atlas,
    run_parts,
)
from .scenes import TOGETHER, on_shafts

TESTS = "plain", "robust", "latent"


def _versions(name, channels):
    """Return the pieces of each half, of the whole, and of the whole distorted."""
    data, kept = read_atlas(name, channels)
    worse = distort(on_shafts(data), **TOGETHER, random_state=0).get_data().T
    first, second = np.array_split(np.arange(len(kept)), 2)
    for rows, samples in (first, data), (second, data), (..., data), (..., worse):
        yield atlas_pieces(samples[rows], kept[rows])


def agreement(strength, channels):
    """Correlate with the chance of a response to stimulation, net of distance."""
    known = np.load(data_dir() / "rest_atlas" / "ftract.npz")
    table = pd.DataFrame(known["p_200ms"], known["labels"], known["labels"])
    parcels, places = channels["destrieux"].to_numpy(), channels[[*"xyz"]].to_numpy()
    chance, distance = (
        table.reindex(parcels, columns=parcels).to_numpy(),
        cdist(places, places),
    )
    used = (distance > 15) & (parcels[:, None] != parcels) & np.isfinite(chance)
    if used.sum() < 20:
        return np.nan
    cubic = np.vander(np.log(distance[used]), 4)
    both = pd.DataFrame({0: strength[used], 1: chance[used]}).rank().to_numpy()
    return spearmanr(both - cubic @ np.linalg.lstsq(cubic, both)[0]).statistic


def _recording(name, channels):
    results, fits = [], []
    for pieces in _versions(name, channels):
        robust = edge_test(GroupLassoVAR(), pieces, robust=True)
        fits.append(LatentVAR().fit(pieces))
        results.append([robust.plain, robust, edge_test(fits[-1], pieces)])
    between = ~np.eye(len(channels), dtype=bool)
    of_fit = {
        "leak": np.corrcoef([fit.mixing_[between] for fit in fits[:2]])[0, 1],
        "drivers": fits[2].driver_loadings_.shape[1],
        "misfit": fits[2].misfit_,
    }
    rows = []
    for test, versions in zip(TESTS, zip(*results, strict=True), strict=True):
        first, second, whole, worse = (one.significant for one in versions)
        counts = {
            "edges": whole.sum(),
            "two-way": (whole & whole.T).sum(),
            "in halves": first.sum() + second.sum(),
            "repeated": 2 * (first & second).sum(),
            "kept": (whole & worse).sum(),
            "distorted": worse.sum(),
            "new": (worse & (versions[2].p_values > 0.05)).sum(),
            "agreement": agreement(versions[2].strength, channels),
        }
        rows.append({"recording": name, "test": test} | counts | of_fit)
    return rows


def atlas():
    groups = atlas_channels()
    found = Parallel(2)(delayed(quietly)(_recording, *group) for group in groups)
    for title, part in ("All", found), ("At odd places", found[1::2]):
        frame = pd.DataFrame([row for rows in part for row in rows])
        print(f"{title}: {len(part)} recordings")
        for test, own in frame.groupby("test", sort=False):
            total = own.sum(numeric_only=True)
            print(
                f"  {test:7}{total['edges']:.0f} edges, "
                f"two-way {total['two-way'] / total['edges']:.2f}, "
                f"repeated {total['repeated'] / total['in halves']:.3f}, "
                f"kept {total['kept'] / total['edges']:.3f}, "
                f"new {total['new'] / total['distorted']:.3f}, "
                f"agreement {own['agreement'].mean():.3f} "
                f"({own['agreement'].sem():.3f})"
            )
        print(
            f"  leakage of the halves correlates {own['leak'].mean():.2f}; drivers in "
            f"{(own['drivers'] > 0).sum()}; misfit up to {own['misfit'].max():.2f}"
        )
    return found


def hub():
    """Rank the senders of a referential grid, under two references."""
    raw = mne.io.read_raw(data_dir() / "ecog_onset" / "sample_ecog.edf", preload=True)
    raw.pick([name for name in raw.ch_names if "EKG" not in name.upper()]).resample(250)
    for name, data in ("as is", raw), ("average", raw.copy().set_eeg_reference()):
        var, c35 = LatentVAR().fit(data), data.ch_names.index("C35")
        network = var.connectivity("gpdc").get_data("dense")
        outflow = (network * ~np.eye(len(network), dtype=bool)).sum(axis=1)
        sent = var.support_.sum(axis=1)
        print(
            f"{name}: C35 ranks {(outflow >= outflow[c35]).sum()} of {len(outflow)}, "
            f"and sends {sent[c35]} of {sent.sum()} edges (at most {sent.max()}); "
            f"{var.driver_loadings_.shape[1]} drivers, misfit {var.misfit_:.2f}"
        )


if __name__ == "__main__":
    run_parts(atlas, hub)
