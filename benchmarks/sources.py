"""SourceVAR on intracranial scenes with many sources, from positions alone.

    python -m benchmarks.sources [PART ...]

Its settings were chosen on seeds 100 to 107.
"""

from itertools import product

import mne
import numpy as np
from scipy.spatial.distance import cdist

from sklearn_mvar import GroupLassoVAR, LatentVAR, SourceVAR
from sklearn_mvar.datasets import make_cortex
from sklearn_mvar.metrics import edge_recovery
from sklearn_mvar.preprocessing import filter_segments
from sklearn_mvar.stats import edge_test

from . import latent, scenes
from .common import peak_resident_megabytes, print_machine_rate, run_parts, seconds
from .robust_edges import rates

SEEDS = range(500, 510)
FAR = 0.025  # metres
IMPLANTS = list(product(["shafts", "grid"], [False, True], ["coarse", "fine"]))


def over_seeds(function, *arguments, seeds=SEEDS):
    return latent.over_seeds(function, *arguments, seeds=seeds)


def scores(found, truth):
    result = edge_recovery(found, truth)
    return result.false_discovery_rate, result.power


def _implant(sensors, bipolar, patches, duration, rivals, seed):
    raw, truth = make_cortex(
        sensors, duration, bipolar=bipolar, patches=patches, random_state=seed
    )
    var = SourceVAR().fit(raw)
    found = [var.support_]
    if rivals:
        robust = edge_test(GroupLassoVAR(), raw, robust=True)
        found += [
            robust.plain.significant,
            robust.significant,
            LatentVAR().fit(raw).support_,
        ]
    ends = truth.positions[np.unique(truth.edges[["source", "target"]])]
    errors = cdist(var.sources_[[*"xyz"]], ends).min(axis=1)
    within = np.mean(errors < 2 * var.sources_["uncertainty"])
    return (
        1000 * np.median(errors),
        within,
        *np.ravel([scores(x, truth) for x in found]),
    )


def _table(duration, implants, rivals):
    print(f"{duration:g} s: SourceVAR" + ", plain, robust, LatentVAR" * rivals)
    for implant in implants:
        error, within, *found = over_seeds(_implant, *implant, duration, rivals).mean(
            axis=0
        )
        cells = "  ".join(
            "{:.2f} ({:.2f})".format(*x) for x in np.reshape(found, (-1, 2))
        )
        places = f"error {error:.1f} mm, {within:.2f} within twice the uncertainty"
        print(f"  {implant}: {cells}; {places}", flush=True)


def minute():
    _table(60.0, IMPLANTS, rivals=True)


def longer():
    _table(300.0, IMPLANTS, rivals=False)
    _table(1200.0, IMPLANTS[::2], rivals=False)


def _background(sensors, options, seed):
    raw, truth = make_cortex(sensors, 120.0, random_state=seed, **options)
    far = cdist(truth.centres, truth.centres) > FAR
    support = SourceVAR().fit(raw).support_
    return scores(support & far, truth)[0], scores(support, truth)[1]


def _misplaced(sensors, error, seed):
    raw, truth = make_cortex(sensors, 120.0, random_state=seed)
    shifts = np.random.default_rng([seed, 1]).standard_normal((len(raw.ch_names), 3))
    for channel, shift in zip(raw.info["chs"], shifts, strict=True):
        channel["loc"][:3] += error * shift / np.linalg.norm(shift)
    return scores(SourceVAR().fit(raw).support_, truth)


def harder():
    for sensors in "shafts", "grid":
        for options in {}, {"local": 0.2}, {"driver": 0.3}:
            found = over_seeds(_background, sensors, options).mean(axis=0)
            print(
                sensors, options, "FDR beyond 25 mm {:.2f}, power {:.2f}".format(*found)
            )
        for error in 0.0, 0.002, np.nan:
            found = over_seeds(_misplaced, sensors, error).mean(axis=0)
            print(
                sensors, f"positions off by {error}:", "{:.2f} ({:.2f})".format(*found)
            )


def _changed(raw, change):
    return mne.io.RawArray(change(raw.get_data()), raw.info)


def _with_spikes(data, rng):
    for at in rng.integers(100, data.shape[1] - 100, 20):
        data[:4, at : at + 5] += 8 * data.std() * np.hanning(7)[1:-1]
    return data


def _bridged(data, rng):
    data[4] = data[3] + 0.01 * data[3].std() * rng.standard_normal(data.shape[1])
    return data


def _real_and_mixed(raw, rng):
    """Return patients' channels, out of step, mixed down to half as many."""
    sources = scenes.real(2 * len(raw.ch_names), 48.0, rng, edges=False)[0].get_data()
    offsets = np.subtract.outer(2 * np.arange(len(raw.ch_names)), range(len(sources)))
    return mne.io.RawArray(1 / (1 + (offsets / 1.5) ** 2) @ sources, raw.info)


NULLS = {
    "as it is": ({}, lambda raw, rng: raw),
    "grid": ({"sensors": "grid"}, lambda raw, rng: raw),
    "real channels": ({}, _real_and_mixed),
    "low-pass": ({"sfreq": 250.0}, lambda raw, rng: raw.filter(None, 100)),
    "resampled": (
        {"sfreq": 500.0},
        lambda raw, rng: filter_segments(raw, resample=250),
    ),
    "spikes": ({}, lambda raw, rng: _changed(raw, lambda x: _with_spikes(x, rng))),
    "bridged": ({}, lambda raw, rng: _changed(raw, lambda x: _bridged(x, rng))),
    "bipolar, named A1": (
        {"bipolar": True},
        lambda raw, rng: raw.rename_channels(lambda name: name.partition("-")[0]),
    ),
}


def _null(name, seed):
    options, change = NULLS[name]
    raw = make_cortex(n_channels=16, n_pairs=0, random_state=seed, **options)[0]
    var = SourceVAR().fit(change(raw, np.random.default_rng([seed, 1])))
    return len(var.sources_) > 0, var.support_.any()


def nulls():
    for name in NULLS:
        pairs, edges = over_seeds(_null, name, seeds=range(500, 520)).sum(axis=0)
        print(f"{name}: of 20 recordings, {pairs} with a pair and {edges} with an edge")


def _one_source_each(name, distortion, seed):
    raw, truth = latent.BACKGROUNDS[name](32, 24.0, seed)
    return rates(
        SourceVAR().fit(latent.distorted(raw, distortion, seed)).support_, truth
    )


def one_source_each():
    """Take the scenes and the seeds of ``benchmarks.latent``."""
    names = "make_ieeg", "real backgrounds", "two-way make_ieeg", "Wilson-Cowan", "Hopf"
    cases = [(name, scenes.TOGETHER) for name in (*names, "unequal pairs")]
    for name, distortion in cases + [(name, latent.DRIVERS) for name in names[:2]]:
        found = over_seeds(_one_source_each, name, distortion, seeds=latent.SEEDS)
        print(name, distortion, "{:.2f} ({:.2f})".format(*found.mean(axis=0)))


def speed():
    print_machine_rate()
    for n_channels in 32, 200:
        raw = make_cortex(n_channels=n_channels, random_state=SEEDS[0])[0]
        spent = seconds(lambda raw=raw: edge_test(SourceVAR().fit(raw), raw), 1)
        print(
            f"{n_channels} channels: {spent:.1f} s, {peak_resident_megabytes():.0f} MB"
        )


if __name__ == "__main__":
    run_parts(minute, longer, harder, nulls, one_source_each, speed)
