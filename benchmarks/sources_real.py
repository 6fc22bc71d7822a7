"""SourceVAR on real recordings, whose networks nobody knows.

python -m benchmarks.sources_real [PART ...]
"""

import mne
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.spatial.distance import cdist
from sklearn.exceptions import ConvergenceWarning

from sklearn_mvar import SourceVAR
from sklearn_mvar.preprocessing import filter_segments, make_bipolar
from sklearn_mvar.stats import edge_test

from .common import (
    atlas_channels,
    atlas_pieces,
    data_dir,
    quietly,
    read_atlas,
    run_parts,
)
from .latent_real import agreement

NEAR = 0.008  # metres, within which an end of one half counts as that of the other


def as_raws(pieces, channels):
    info = mne.create_info(channels["name"].tolist(), 200.0, "seeg")
    places = dict(zip(info.ch_names, channels[[*"xyz"]].to_numpy() / 1000, strict=True))
    info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    return [mne.io.RawArray(piece.T * 1e-6, info) for piece in pieces]


def pairs_of(var):
    """Return the places of both ends of each significant pair, (n_pairs, 2, 3)."""
    rows = [(a, b) for a, others in var.sources_["partners"].items() for b in others]
    ends = np.array([row for row in rows if row[0] < row[1]], int).reshape(-1, 2)
    return var.sources_[[*"xyz"]].to_numpy()[ends]


def repeated(pairs, others):
    """Return which pairs have both ends near those of one of the others."""
    near = [[cdist(pairs[:, i], others[:, j]) <= NEAR for j in (0, 1)] for i in (0, 1)]
    return (near[0][0] & near[1][1] | near[0][1] & near[1][0]).any(axis=1)


def _recording(name, channels):
    data, kept = read_atlas(name, channels)
    halves = np.array_split(np.arange(len(kept)), 2)
    raws = [as_raws(atlas_pieces(data[k], kept[k]), channels) for k in (*halves, ...)]
    fits = [SourceVAR().fit(one) for one in raws]
    first, second, whole = map(pairs_of, fits)
    test = edge_test(fits[2], raws[2])
    return {
        "channels": len(channels),
        "pairs": len(whole),
        "edges": test.significant.sum(),
        "no direction": (
            test.interacting & ~(test.significant | test.significant.T)
        ).sum()
        / 2,
        "beyond 25 mm": (
            np.linalg.norm(whole[:, 0] - whole[:, 1], axis=1) > 0.025
        ).sum(),
        "in halves": len(first) + len(second),
        "repeated": repeated(first, second).sum() + repeated(second, first).sum(),
        "agreement": agreement(test.strength, channels),
    }


def atlas():
    groups = [group for group in atlas_channels() if len(group[1]) > 1]
    found = pd.DataFrame(Parallel(2)(delayed(quietly)(_recording, *x) for x in groups))
    for title, part in ("All", found), ("At odd places", found[1::2]):
        total = part.sum()
        print(
            f"{title}: {len(part)} recordings, {total['pairs']:.0f} pairs (median "
            f"{part['pairs'].median():.0f}), {total['edges']:.0f} edges, no direction "
            f"{total['no direction']:.0f}, beyond 25 mm "
            f"{total['beyond 25 mm'] / total['pairs']:.2f}, repeated "
            f"{total['repeated'] / total['in halves']:.2f} of "
            f"{total['in halves']:.0f}, agreement {part['agreement'].mean():.3f} "
            f"({part['agreement'].sem():.3f})"
        )
    return found


def _twice(raws):
    """Return whether the search is warned of, its pairs, and those kept in noise."""
    rng, pairs = np.random.default_rng(0), []
    for size in 1e-6, 0:
        noisy = [
            raw.copy().apply_function(lambda x, s=size: x * rng.normal(1, s, x.shape))
            for raw in raws
        ]
        var = SourceVAR().fit(noisy)
        pairs.append(np.triu(edge_test(var, noisy).interacting))
    warned = any(finding.category is ConvergenceWarning for finding in var.findings_)
    return {"warned": warned, "pairs": pairs[1].sum(), "kept": np.all(pairs, 0).sum()}


def _scalp_runs():
    for file in sorted(data_dir().glob("scalp_task/*.edf")):
        mne.datasets.eegbci.standardize(raw := mne.io.read_raw(file, preload=True))
        yield [filter_segments(raw.set_montage("spherical_1005"), highpass=1, notch=60)]


def settling():
    """Count the pairs that survive noise of a millionth of each sample."""
    patients = (
        as_raws(atlas_pieces(*read_atlas(name, channels)), channels)
        for name, channels in atlas_channels()
        if len(channels) > 1
    )
    for title, recordings in ("Atlas", patients), ("Scalp", _scalp_runs()):
        found = Parallel(2)(delayed(quietly)(_twice, raws) for raws in recordings)
        print(title, pd.DataFrame(found).assign(n=1).groupby("warned").sum(), sep="\n")


def _placed(folder, stem, unit):
    raw = mne.io.read_raw(data_dir() / folder / f"{stem}.edf", preload=True)
    table = pd.read_csv(data_dir() / folder / f"{stem}_electrodes.tsv", sep="\t")
    table = table.set_index("name")[[*"xyz"]].dropna() * unit
    raw.pick([name for name in raw.ch_names if name in table.index]).resample(250)
    raw.set_channel_types(dict.fromkeys(raw.ch_names, "seeg"))
    places = dict(zip(table.index, table.to_numpy(), strict=True))
    return raw.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))


def references():
    """Compare the pairs of one recording under several references."""
    for raw in (
        _placed("seeg", "sample_seeg", 1e-3),
        _placed("ecog_onset", "sample_ecog", 1),
    ):
        versions = {"as recorded": raw, "average": raw.copy().set_eeg_reference()}
        versions["bipolar"] = make_bipolar(raw)
        found = {name: pairs_of(SourceVAR().fit(one)) for name, one in versions.items()}
        for name, pairs in found.items():
            lengths = np.linalg.norm(pairs[:, 0] - pairs[:, 1], axis=1)
            print(
                f"{len(raw.ch_names)} contacts, {name}: {len(pairs)} pairs, "
                f"{(lengths > 0.025).sum()} beyond 25 mm, "
                f"{repeated(pairs, found['as recorded']).sum()} as in the first"
            )


if __name__ == "__main__":
    run_parts(atlas, settling, references)
