"""Contrasts of whole studies: ``python -m benchmarks.cohorts``."""

import json
import tempfile
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from mne_connectivity import read_connectivity

from sklearn_mvar import pipeline, stats
from sklearn_mvar.datasets import make_ieeg

from .common import data_dir, run_parts

N_SPLITS, N_STUDIES = 400, 3


def _write(root, subject, raw, regions, session=None):
    parts = [f"sub-{subject}", *[f"ses-{session}"] * bool(session)]
    (folder := root.joinpath(*parts, "ieeg")).mkdir(parents=True)
    (root / "dataset_description.json").write_text(json.dumps({"Name": root.name}))
    raw.save(folder / f"{'_'.join(parts)}_task-rest_ieeg.fif")
    table = pd.DataFrame({"name": raw.ch_names, "region": regions})
    table.to_csv(folder / f"{'_'.join(parts)}_electrodes.tsv", sep="\t", index=False)


def _write_groups(root, groups):
    table = pd.Series(groups, name="group").rename_axis("participant_id")
    table.to_csv(root / "participants.tsv", sep="\t")


def _significant(root, sides, by, **options):
    out = root / "derivatives" / "networks"
    options |= {"region_column": "region", "no_tests": True, "n_jobs": 2}
    pipeline.analyze(root, out, contrast=sides, by=by, **options)
    return pd.read_csv(out / "cohort_contrast.tsv", sep="\t")


def _subject(seed, session, edges):
    """Return a network of one's own, in which some channels also drive others."""
    model = make_ieeg(12, 1.0, random_state=seed)[1]
    data = np.reshape(model.simulate(5000, random_state=2 * seed + session), (-1, 12)).T
    data = data / data.std(axis=1, keepdims=True)
    for source, target in edges:
        data[target, 3:] += 0.8 * data[source, :-3]
    return mne.io.RawArray(
        1e-5 * data, mne.create_info(list(model.ch_names), 250, "seeg")
    )


def planted():
    """Twelve subjects: a drives c in the later session, and b drives d in patients."""
    regions = np.repeat([*"abcd"], 3)
    for study in range(N_STUDIES):
        with tempfile.TemporaryDirectory() as scratch:
            root = Path(scratch)
            groups = {f"{k:02}": ("control", "patient")[k % 2] for k in range(12)}
            for k, subject in enumerate(groups):
                for later, session in enumerate(("pre", "post")):
                    edges = [(0, 6)] * later + [(3, 9)] * (k % 2)
                    raw = _subject(100 * study + k, later, edges)
                    _write(root, subject, raw, regions, session)
            _write_groups(root, groups)
            for sides, by in (
                (["post", "pre"], "session"),
                (["patient", "control"], "group"),
            ):
                found = _significant(root, sides, by).query("significant")
                print(study, by, list(found["source"] + " -> " + found["target"]))


def splits():
    """Random halves of the patients of the atlas, who differ in no way."""
    channels = pd.read_csv(data_dir() / "rest_atlas" / "channels.tsv", sep="\t")
    samples = np.load(data_dir() / "rest_atlas" / "wake.npz")
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as scratch:
        root, subjects = Path(scratch), []
        for name, own in channels.groupby("recording"):
            if name[:4] in subjects:  # one patient has two recordings
                continue
            subjects.append(name[:4])
            data = samples[name] * own["microvolts"].to_numpy()[:, None] * 1e-6
            raw = mne.io.RawArray(data, mne.create_info(list(own["name"]), 200, "seeg"))
            flat = np.r_[False, (np.diff(data) == 0).all(axis=0), False]
            starts, stops = np.flatnonzero(np.diff(flat)).reshape(-1, 2).T
            raw.annotations.append(starts / 200, (stops + 1 - starts) / 200, "BAD_pad")
            _write(root, name[:4], raw, own["region"].to_numpy())
        _write_groups(root, {s: "ab"[k % 2] for k, s in enumerate(subjects)})
        table = _significant(root, ["a", "b"], "group")
        paths = sorted(root.glob("derivatives/*/sub-*/*/*connectivity.nc"))
        networks = list(map(read_connectivity, paths))

    def test(first):
        sides = (
            [con for con, x in zip(networks, own, strict=True) if x]
            for own in (first, ~first)
        )
        return stats.cohort_test(*sides, paired=False, random_state=0).to_frame()

    # The other splits skip the files, and go straight to the command's own test.
    alternate = test(np.arange(len(networks)) % 2 == 0)
    same = np.allclose(alternate["p_value"], table["p_value"], equal_nan=True)
    print(
        f"{len(networks)} patients, {table['p_value'].count()} pairs; as the command: "
        f"{same}"
    )
    for size in len(networks) // 2, 15:
        firsts = (rng.permutation(len(networks)) < size for _ in range(N_SPLITS))
        rate = np.mean([test(first)["significant"].any() for first in firsts])
        print(f"{size} against the rest: an edge in {rate:.1%} of {N_SPLITS} splits")


if __name__ == "__main__":
    run_parts(planted, splits)
