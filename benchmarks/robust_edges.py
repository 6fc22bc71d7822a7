"""False discoveries and power of the plain and the robust edge test.

    python -m benchmarks.robust_edges [PART ...]

The test's constants were chosen on other seeds and on other code for the distortions.
"""

import warnings

import mne
import numpy as np
from joblib import Parallel, delayed

from sklearn_mvar import GroupLassoVAR, preprocessing
from sklearn_mvar.datasets import distort, make_ieeg
from sklearn_mvar.stats import edge_test

from .common import data_dir, peak_resident_megabytes, run_parts, seconds
from .error_rates import rest_patients
from .scenes import DISTORTIONS, OTHERS, TOGETHER, real, scene, simulated

SEEDS = range(300, 310)
BACKGROUNDS = (simulated, real)


def robust(data, **settings):
    mne.set_log_level("error")
    with warnings.catch_warnings(action="ignore"):
        return edge_test(GroupLassoVAR(), data, robust=True, **settings)


def over_seeds(function, *arguments, **settings):
    calls = (delayed(function)(*arguments, seed, **settings) for seed in SEEDS)
    return np.array(Parallel(2)(calls))


def rates(found, truth):
    """Return the false discovery rate and the power."""
    hits = (found & truth).sum()
    return (found.sum() - hits) / max(found.sum(), 1), hits / max(truth.sum(), 1)


def one_scene(*arguments, **settings):
    mne.set_log_level("error")
    raw, truth = scene(*arguments, **settings)
    result = robust(raw)
    return *rates(result.plain.significant, truth), *rates(result.significant, truth)


def table(cases, n_channels=40, duration=24.0, backgrounds=BACKGROUNDS, **settings):
    print(f"{n_channels} channels, {duration:g} s, {settings}: FDR (power)")
    for name, distortion in cases.items():
        cells = []
        for background in backgrounds:
            found = over_seeds(
                one_scene, background, distortion, n_channels, duration, **settings
            )
            text = "plain {:.2f} ({:.2f}), robust {:.3f} ({:.3f})"
            cells.append(f"{background.__name__} " + text.format(*found.mean(axis=0)))
        print(f"  {name:34}", " | ".join(cells), flush=True)


def distortions():
    table(DISTORTIONS)


def others():
    table(OTHERS)
    table({"together": TOGETHER}, backgrounds=[real], strength=0.4)


def long():
    table(DISTORTIONS, duration=120.0)
    table({"together": TOGETHER}, duration=600.0, backgrounds=[simulated])


def wide():
    table(DISTORTIONS, n_channels=100)


def small():
    table({"none": {}, "together": TOGETHER}, n_channels=16)
    for n_channels in 6, 16:
        table({"leak, average": {"leak": 0.25, "reference": "average"}}, n_channels)


def short():
    table({"none": {}, "together": TOGETHER}, duration=4.0)


def _unconnected(background, distortion, seed):
    mne.set_log_level("error")
    raw, _ = scene(background, distortion, 40, 24.0, seed, edges=False)
    result = robust(raw)
    return result.plain.significant.sum(), result.significant.sum()


def unconnected():
    """Count the edges where there is none."""
    bipolar = {"reference": "bipolar"}
    cases = {"bipolar": bipolar, "together": TOGETHER, "both": TOGETHER | bipolar}
    cases["sensor noise"] = DISTORTIONS["sensor noise"]
    for name, distortion in cases.items():
        for background in BACKGROUNDS:
            plain, kept = over_seeds(_unconnected, background, distortion).T
            print(f"{name}, {background.__name__}: plain {plain}, robust {kept}")


def _two_way(distortion, seed):
    raw, truth = scene(simulated, distortion, 40, 24.0, seed)
    result, both = robust(raw), truth & truth.T
    one_way = result.significant & ~result.interacting
    flagged = result.interacting
    return flagged[both].mean(), 2 * one_way[both].mean(), flagged[truth & ~both].mean()


def two_way():
    for name in "none", "together":
        shares = over_seeds(_two_way, DISTORTIONS[name]).mean(axis=0)
        print(
            "{}: of two-way pairs, {:.0%} interacting and {:.0%} one-way; "
            "of one-way edges, {:.0%} interacting".format(name, *shares)
        )


def _grouped(background, distortion, seed):
    mne.set_log_level("error")
    raw, truth = scene(background, distortion, 40, 24.0, seed)
    by_region = robust(raw, regions=[f"R{k // 2:02}" for k in range(40)]).significant
    between = truth.reshape(20, 2, 20, 2).any(axis=(1, 3)) & ~np.eye(20, dtype=bool)
    by_band = robust(raw, bands={"low": (4, 30), "high": (30, 100)}).significant
    return *rates(by_region, between), *rates(by_band, np.dstack([truth] * 2))


def regions_and_bands():
    for name in "none", "together":
        for background in BACKGROUNDS:
            found = over_seeds(_grouped, background, DISTORTIONS[name]).mean(axis=0)
            text = "regions {:.3f} ({:.2f}), bands {:.3f} ({:.2f})".format(*found)
            print(f"{name}, {background.__name__}: {text}")


def _patient(pieces):
    """Return the counts for the plain test, and for the robust one."""
    halves = [
        [piece for piece in np.split(data, cuts) if len(piece) > 20]
        for data, cuts in _halves(pieces)
    ]
    results = [robust(d) for d in (pieces, [p[::-1] for p in pieces], *halves)]
    counts = []
    for tests in [result.plain for result in results], results:
        whole, backwards, first, second = (test.significant for test in tests)
        in_halves = first.sum() + second.sum()
        kept, repeated = (whole & backwards).sum(), 2 * (first & second).sum()
        counts.append([whole.sum(), kept, in_halves, repeated])
    return counts


def _halves(pieces):
    data, ends = np.concatenate(pieces), np.cumsum([len(piece) for piece in pieces])
    middle = len(data) // 2
    return (data[:middle], ends), (data[middle:], (ends - middle).clip(0))


def patients():
    counts = np.array(Parallel(2)(delayed(_patient)(p) for p in rest_patients()))
    for name, own in zip(("plain", "robust"), counts.swapaxes(0, 1), strict=True):
        edges, kept, in_halves, repeated = own.T
        print(f"{name}: {edges}, in all {edges.sum()}")
        print(
            f"  also backwards {kept.sum() / edges.sum():.1%}", (kept / edges).round(2)
        )
        share = repeated.sum() / in_halves.sum()
        print(f"  in both halves {share:.1%}", (repeated / in_halves).round(2))


def hub():
    """Rank the senders of a referential grid, before and after the advised remedy."""
    raw = mne.io.read_raw(data_dir() / "ecog_onset" / "sample_ecog.edf", preload=True)
    raw.pick([name for name in raw.ch_names if "EKG" not in name.upper()]).resample(250)
    for name, data in ("as is", raw), ("average", raw.copy().set_eeg_reference()):
        with warnings.catch_warnings(record=True, action="always") as caught:
            network = GroupLassoVAR().fit(data).connectivity("gpdc").get_data("dense")
        outflow = (network * ~np.eye(len(network), dtype=bool)).sum(axis=1)
        result, c35 = robust(data), data.ch_names.index("C35")
        print(
            f"{name}: C35 ranks {(outflow >= outflow[c35]).sum()} of {len(outflow)}, "
            f"sends {result.plain.significant[c35].sum()} plain and "
            f"{result.significant[c35].sum()} robust edges (the most is "
            f"{result.significant.sum(axis=1).max()});",
            [warning.category.__name__ for warning in caught],
        )


def speed():
    """Run this part alone, since it reports the peak of the whole process."""
    raw = make_ieeg(200, 60.0, random_state=0)[0]
    for reference in None, "average":
        data = distort(raw, **TOGETHER, reference=reference, random_state=0)
        unmixing = seconds(lambda d=data: preprocessing.Unmixer().fit(d), 1)
        testing = seconds(lambda d=data: robust(d), 1)
        print(
            f"reference {reference}: test {testing:.1f} s, "
            f"Unmixer {unmixing:.1f} s, peak {peak_resident_megabytes():.0f} MB"
        )


if __name__ == "__main__":
    run_parts(
        *(distortions, others, long, wide, small, short, unconnected, two_way),
        *(regions_and_bands, patients, hub, speed),
    )
