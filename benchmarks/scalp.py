"""SourceVAR on EEG and MEG, with sources that are off the forward model's grid.

    python -m benchmarks.scalp [PART ...]

Its settings were chosen on seeds 100 to 107.
"""

from unittest.mock import patch

import mne
import numpy as np
from mne_connectivity import phase_slope_index, spectral_connectivity_epochs
from sklearn.metrics import average_precision_score

from sklearn_mvar import SourceVAR
from sklearn_mvar.datasets import make_cortex
from sklearn_mvar.metrics import edge_recovery
from sklearn_mvar.stats import edge_test

from .common import data_dir, peak_resident_megabytes, run_parts, seconds
from .sources import SEEDS, over_seeds, scores


def _fit(raw, truth):
    return SourceVAR(forward=truth.forward, regions=truth.regions).fit(raw)


def _scene(sensors, options, seed):
    raw, truth = make_cortex(sensors, 120.0, random_state=seed, **options)
    support = _fit(raw, truth).support_
    strict = edge_recovery(support, truth, min_share=0.5)
    return *scores(support, truth), strict.false_discovery_rate, support.any()


def _table(sensors, cases):
    text = "{:.2f} ({:.2f}); by a patch's main region {:.2f}; any edge in {:.1f}"
    for options in cases:
        found = over_seeds(_scene, sensors, options).mean(axis=0)
        print(sensors, options, text.format(*found), flush=True)


HEADS = [
    {"n_regions": n_regions, "head_error": wrong}
    for wrong in (False, True)
    for n_regions in (24, 68)
]


def eeg():
    more = {"n_channels": 32}, {"deep": True}, {"n_pairs": 0, "head_error": True}
    _table("eeg", [*HEADS, *more])


def meg():
    _table("meg", [*HEADS, {"n_pairs": 0, "head_error": True}])


def _label_courses(raw, truth):
    """Return epochs of each label's time course, by MNE's beamformer."""
    epochs = mne.make_fixed_length_epochs(raw, 2.0, preload=True)
    forward = mne.convert_forward_solution(truth.forward, surf_ori=True, use_cps=False)
    filters = mne.beamformer.make_lcmv(
        raw.info, forward, mne.compute_raw_covariance(raw), pick_ori="max-power"
    )
    stcs = mne.beamformer.apply_lcmv_epochs(epochs, filters, return_generator=True)
    courses = mne.extract_label_time_course(
        stcs, truth.regions, forward["src"], "pca_flip"
    )
    return np.array(courses)


def _ranking(seed):
    raw, truth = make_cortex("eeg", 120.0, random_state=seed)
    courses, between = (
        _label_courses(raw, truth),
        ~np.eye(len(truth.regions), dtype=bool),
    )
    sources, targets = np.nonzero(between)
    band = {"sfreq": raw.info["sfreq"], "fmin": 2.0, "fmax": 90.0}
    slope = phase_slope_index(courses, indices=(sources, targets), **band).get_data()
    forth, reversed_ = (
        con.get_data().mean(axis=1)
        for con in spectral_connectivity_epochs(
            courses,
            method=["gc", "gc_tr"],
            indices=(sources[:, np.newaxis], targets[:, np.newaxis]),
            gc_n_lags=8,
            fdecim=4,  # steps of 2 Hz, which bound the time
            **band,
        )
    )
    granger = np.zeros(between.shape)
    granger[between] = forth - reversed_
    ours = _fit(raw, truth).connectivity().get_data("dense")
    rankings = ours[between], (granger - granger.T)[between], slope[:, 0]
    true = truth.network.to_numpy()[between]
    return [average_precision_score(true, ranking) for ranking in rankings]


def ranking():
    text = "Average precision: ours {:.2f}, reversed Granger {:.2f}, phase slope {:.2f}"
    print(text.format(*over_seeds(_ranking).mean(axis=0)))


def _show(name, var):
    print(f"{name}: {len(var.sources_)} sources, {var.support_.sum()} edges")
    print(var.sources_.drop(columns="partners").round(3).head(12))


def real_eeg():
    """Fit real recordings in a spherical head, since they come without an MRI."""
    runs = [
        mne.io.read_raw(x) for x in sorted((data_dir() / "scalp_task").glob("*.edf"))
    ]
    for raw in runs:
        mne.datasets.eegbci.standardize(raw)
        raw.set_montage("spherical_1005")
    fits = [SourceVAR().fit(raw) for raw in runs]
    _show("scalp_task, first run", fits[0])
    first, *others = (var.support_ | var.support_.T for var in fits)
    print("Pairs of electrodes in each run:", [x.sum() // 2 for x in (first, *others)])
    print("Of the first also in another:", (first & np.any(others, axis=0)).sum() // 2)


def real_meg():
    raw = mne.io.read_raw(next((data_dir() / "meg").glob("*.fif")), preload=True).pick(
        "meg"
    )
    raw.info["dev_head_t"] = mne.Transform(
        "meg", "head"
    )  # the file has no head position
    sphere = mne.make_sphere_model((0, 0, 0), 0.08)
    grid = mne.setup_volume_source_space(pos=8.0, sphere=sphere, exclude=20.0)
    forward = mne.make_forward_solution(raw.info, None, grid, sphere)
    _show("meg", SourceVAR(forward=forward).fit(raw))


def speed():
    with patch("sklearn_mvar.datasets._cortex.scalp._N_POINTS", 4098):
        raw, truth = make_cortex("meg", 120.0, n_regions=68, random_state=SEEDS[0])
    spent = seconds(lambda: edge_test(_fit(raw, truth), raw), repeats=1)
    size = f"{truth.forward['nsource']} sources"
    print(f"{size}: {spent:.0f} s, {peak_resident_megabytes():.0f} MB")


if __name__ == "__main__":
    run_parts(eeg, meg, ranking, real_eeg, real_meg, speed)
