"""Small BIDS datasets, and reading the results as a colleague would."""

import html
import re
from pathlib import Path

import mne
import numpy as np
import pandas as pd
from mne_bids import BIDSPath, write_raw_bids

from sklearn_mvar.datasets import make_ieeg


def read_tsv(path):
    return pd.read_csv(path, sep="\t", na_values="n/a", keep_default_na=False)


def words(page):
    """Return the text that a browser shows."""
    page = re.sub(r"<(script|style)\b.*?</\1>", "", page, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", page)).split())


def snapshot(folder):
    """Return the date and content of every file, so that any writing shows."""
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {_with_prefix(p): (p.stat().st_mtime_ns, p.read_bytes()) for p in files}


def _with_prefix(path):
    in_figures = path.parent.name.endswith("figures")
    return f"{path.parent.name}/{path.name}" if in_figures else path.name


def add_recording(root, raw, subject, table=None, task="rest", **entities):
    path = BIDSPath(subject, task=task, datatype="ieeg", root=root, **entities)
    raw = raw.copy().set_montage(None)
    path = write_raw_bids(raw, path, format="EDF", allow_preload=True, verbose="error")
    if table is not None:
        # Only recent releases of mne-bids write one for a recording without positions.
        written = list(path.directory.glob("*_electrodes.tsv"))
        for sidecar in written or [path.directory / f"sub-{subject}_electrodes.tsv"]:
            table.to_csv(sidecar, sep="\t", index=False, na_rep="n/a")
    return path.fpath


def small_study(root, n_subjects=3, annotations=None):
    """Return the files of subjects with two channels in each of three regions."""
    files = []
    for seed in range(n_subjects):
        raw = make_ieeg(6, 8.0, random_state=seed)[0].set_annotations(annotations)
        table = pd.DataFrame({"name": raw.ch_names, "region": list("xxyyzz")})
        table[[*"xyz"]] = np.arange(6)[:, None] * [-5.0, 8.0, 4.0] - 10 - seed
        files.append(add_recording(root, raw, f"0{seed + 1}", table))
    return files


def put_recording(root, name, raw, regions=None, **columns):
    """Write a file of this BIDS name, with no sidecar but any table of regions."""
    entities = [x for x in name.split("_") if x.startswith(("sub-", "ses-"))]
    datatype = {"eeg": "eeg", "meg": "meg"}.get(name.split("_")[-1][:3], "ieeg")
    (folder := Path(root, *entities, datatype)).mkdir(parents=True, exist_ok=True)
    Path(root, "dataset_description.json").write_text('{"Name": "study"}')
    if name.endswith(".fif"):
        raw.save(folder / name, verbose="error")
    else:
        raw.export(folder / name, verbose="error")
    if regions is not None:
        table = pd.DataFrame({"name": raw.ch_names, "region": list(regions), **columns})
        write_tsv(folder / f"{'_'.join(entities)}_electrodes.tsv", table)
    return folder / name


def write_tsv(path, table):
    pd.DataFrame(table).to_csv(path, sep="\t", index=False, na_rep="n/a")


def beside(path, ending):
    """Return the sidecar of a recording."""
    return path.with_name(f"{path.name.rpartition('_')[0]}_{ending}")


def driven(seed, edges=(), seconds=6.0, sfreq=200.0):
    """Return six channels of noise, with these (source, target) edges."""
    data = np.random.default_rng(seed).standard_normal((6, round(seconds * sfreq)))
    for source, target in edges:
        data[target, 2:] += 0.8 * data[source, :-2]
    names = ["A1", "A2", "B1", "B2", "C1", "C2"]
    info = mne.create_info(names, sfreq, "seeg")
    return mne.io.RawArray(1e-5 * data, info, verbose="error")
