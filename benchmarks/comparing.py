"""Error rates, power and speed of contrast_test and cohort_test.

``python -m benchmarks.comparing [NAME ...]``
"""

from functools import partial

import mne
import numpy as np
from scipy import signal
from sklearn.pipeline import make_pipeline

from sklearn_mvar import (
    GroupLassoVAR,
    RidgeVAR,
    datasets,
    graph,
    preprocessing,
    stats,
    var_connectivity,
)

from .common import data_dir, peak_resident_megabytes, run_parts, seconds
from .error_rates import rate, repeat, rest_patients, resting_files

N_SETS, N_CHANNELS, SFREQ = 200, 20, 200.0
contrast = partial(stats.contrast_test, n_resamples=500)


def shuffled_trials(pieces, picks, rng):
    """Cut a recording into trials of 1 s, in random order."""
    trials = [
        piece[start : start + 200, picks].T
        for piece in pieces
        for start in range(0, len(piece) - 199, 200)
    ]
    return rng.permutation(trials)


def random_sides(rng, share=0.5):
    pieces = rest_patients()[rng.integers(len(rest_patients()))]
    picks = np.sort(rng.choice(pieces[0].shape[1], N_CHANNELS, replace=False))
    trials = shuffled_trials(pieces, picks, rng)
    return np.split(trials, [round(share * len(trials))])


def steps(trials):
    """Return the size of each channel's steps, which stand for its innovations."""
    return np.diff(trials).std(axis=(0, 2))[:, np.newaxis]


def one_contrast(case, rng):
    a, b = random_sides(rng, 0.25 if case == "a third as long" else 0.5)
    estimator = GroupLassoVAR()
    if case == "gain tripled":
        a[:, 0] *= 3
    elif case == "average reference":
        a, b = (side - side.mean(axis=1, keepdims=True) for side in (a, b))
    elif case == "after Unmixer":
        estimator = make_pipeline(preprocessing.Unmixer(), estimator)
    elif case.startswith("noise"):
        a += float(case.split()[1]) * steps(a) * rng.standard_normal(a.shape)
    elif case.startswith("planted"):
        drive = (
            np.diff(a[:, 0, :-1]) * float(case.split()[1]) * steps(a)[-1] / steps(a)[0]
        )
        a[:, -1, 2:] += signal.lfilter([1], [1, -0.9], drive)
    result = contrast(estimator, a, b, random_state=rng)
    found = result.significant
    hit = found[0, -1] and result.difference.get_data("dense")[0, -1] > 0
    return found.any(), result.network_p_value <= 0.05, hit, found.sum()


def contrasts():
    nulls = (
        "equal",
        "a third as long",
        "gain tripled",
        "average reference",
        "after Unmixer",
    )
    for seed, case in enumerate([*nulls, "noise 0.03", "noise 0.3"]):
        edge, network, _, count = np.transpose(
            repeat(partial(one_contrast, case), N_SETS, seed)
        )
        print(
            f"{case}: any edge {rate(edge)}, network {rate(network)}, edges "
            f"{count.mean():.1f}",
            flush=True,
        )
    for case in "planted 0.05", "planted 0.1", "planted 0.2":
        _, network, hit, _ = np.transpose(repeat(partial(one_contrast, case), 50))
        print(f"{case}: that edge {rate(hit)}, network {rate(network)}", flush=True)


def cut_in_two(pieces, picks):
    before, first, second = 0, [], []
    for piece in pieces:
        head, tail = np.split(piece[:, picks], [max(6000 - before, 0)])
        first, second, before = [*first, head], [*second, tail], before + len(piece)
    return [[piece for piece in side if len(piece)] for side in (first, second)]


def one_pair_of_halves(patient, rng):
    pieces = rest_patients()[patient]
    picks = rng.choice(pieces[0].shape[1], N_CHANNELS, replace=False)
    result = contrast(None, *cut_in_two(pieces, picks), random_state=rng)
    return result.significant.any(), result.network_p_value <= 0.05


def halves():
    found = []
    for patient, pieces in enumerate(rest_patients()):
        whole = stats.contrast_test(
            None, *cut_in_two(pieces, slice(None)), random_state=0
        )
        found += repeat(partial(one_pair_of_halves, patient), 25, patient)
        print(whole, "subsets:", np.sum(found[-25:], axis=0), flush=True)
    print(
        "any edge", rate([f[0] for f in found]), "network", rate([f[1] for f in found])
    )


def one_simulated(rng):
    """Contrast two unrelated networks, of 20 s and 60 s."""
    truths = [datasets.make_ieeg(12, 1.0, random_state=rng)[1] for _ in range(2)]
    a, b = (
        t.simulate(n, random_state=rng)
        for t, n in zip(truths, (5000, 15000), strict=True)
    )
    first, second = (truth.connectivity().get_data("dense") for truth in truths)
    result, between = contrast(None, a, b, random_state=rng), ~np.eye(12, dtype=bool)
    low, high = (bound.get_data("dense") for bound in result.interval)
    covered = (low <= first - second) & (first - second <= high)
    edges, absent = between & (first + second > 0), first + second == 0
    return (
        result.significant[absent].any(),
        covered[edges].mean(),
        covered[absent].mean(),
    )


def intervals():
    false, edges, absent = np.transpose(repeat(one_simulated, N_SETS))
    print(
        f"any absent edge {rate(false)}, coverage {edges.mean():.3f} and "
        f"{absent.mean():.3f}"
    )


def one_cohort(n_subjects, rng):
    """Share each patient's channels among up to three subjects, ten channels each."""
    pairs, var = [], RidgeVAR(4, alpha=1e-6)
    channels = [rng.permutation(pieces[0].shape[1]) for pieces in rest_patients()]
    for subject in range(n_subjects):
        turn, patient = divmod(subject, len(channels))
        picks = channels[patient][10 * turn : 10 * turn + 10]
        lobes = np.array(list(resting_files()[patient][1].values()))[picks]
        sides = np.array_split(shuffled_trials(rest_patients()[patient], picks, rng), 2)
        pairs.append([var.fit(side).connectivity(regions=lobes) for side in sides])
    a, b = map(list, zip(*pairs, strict=True))
    mixed = [a[index] for index in rng.permutation(n_subjects)]
    half, extreme = n_subjects // 2, a[0].copy()
    extreme.xarray.data *= 1000
    cases = (
        (a, b, True),
        ([extreme, *a[1:]], b, True),
        (mixed[:half], mixed[half:], False),
    )
    return [any_pair(*case, rng) for case in cases]


def any_pair(networks, others, paired, rng):
    """Return whether any pair is significant, or None if none can be tested."""
    try:
        result = stats.cohort_test(
            networks, others, paired=paired, n_resamples=1000, random_state=rng
        )
    except ValueError:
        return None
    return result.significant.any()


def cohorts():
    for n_subjects, n_sets in (8, 2 * N_SETS), (20, N_SETS):
        found = zip(*repeat(partial(one_cohort, n_subjects), n_sets), strict=True)
        for case, outcomes in zip(
            ("paired", "extreme", "two groups"), found, strict=True
        ):
            tested = [outcome for outcome in outcomes if outcome is not None]
            print(
                n_subjects, case, rate(tested) if tested else "untestable", flush=True
            )


def one_unequal_cohort(kind, rng):
    """Split each patient's trials into 34 and 26 s; test with and without knowing."""
    sides = [], []
    for pieces, (_, lobes) in zip(rest_patients(), resting_files(), strict=True):
        picks = np.sort(rng.choice(len(lobes), N_CHANNELS, replace=False))
        trials, regions = (
            shuffled_trials(pieces, picks, rng),
            np.array([*lobes.values()]),
        )
        for side, own in zip(sides, np.split(trials, [34]), strict=True):
            side.append(kind().fit(own).connectivity(regions=regions[picks]))
    found = [stats.cohort_test(*sides, random_state=rng).significant.any()]
    for con in sides[0]:
        del con.attrs["n_samples"]
    return *found, stats.cohort_test(*sides, random_state=rng).significant.any()


def unequal():
    for kind in RidgeVAR, GroupLassoVAR:
        known, unknown = zip(
            *repeat(partial(one_unequal_cohort, kind), 60), strict=True
        )
        print(f"{kind.__name__}: {rate(known)}; without the allowance {rate(unknown)}")


def questions():
    folder = data_dir() / "rest_patients"
    wake, sleep = (
        preprocessing.filter_segments(
            mne.io.read_raw(folder / f"p029_{state}_ieeg.fif"), notch=50
        )
        for state in ("wake", "N3")
    )
    shared = [name for name in wake.ch_names if name in sleep.ch_names]
    result = stats.contrast_test(None, wake, sleep, picks=shared, random_state=0)
    print(
        len(shared), result, result.to_frame().query("significant").round(4).to_string()
    )

    print(
        stats.contrast_test(
            None, wake, sleep, picks=shared, correction="fdr", random_state=0
        )
    )

    files = sorted((data_dir() / "scalp_task").glob("*.edf"))
    raw = mne.concatenate_raws([mne.io.read_raw(f, preload=True) for f in files])
    raw = preprocessing.filter_segments(raw.set_eeg_reference(), notch=60)
    epochs = mne.Epochs(raw, event_id=["T1", "T2"], tmin=0.5, tmax=4, baseline=None)
    left, right = (epochs[key].load_data().subtract_evoked() for key in ("T1", "T2"))
    bands = {"mu": (8, 13), "beta": (13, 30)}
    print(stats.contrast_test(None, left, right, bands=bands, random_state=0))

    networks = [var_connectivity(raw, regions=lobes) for raw, lobes in resting_files()]
    summary = stats.cohort_test(networks)
    print(summary, summary.to_frame().round(5), graph.node_flow(summary.mean), sep="\n")


def speed():
    for n_channels in 64, 200:
        truth = datasets.make_ieeg(n_channels, 1.0, random_state=0)[1]
        a, b = (truth.simulate(15_000, random_state=seed) for seed in (1, 2))
        took = seconds(partial(stats.contrast_test, None, a, b), 1)
        print(
            f"{n_channels} channels: {took:.1f} s, {peak_resident_megabytes():.0f} MB"
        )


if __name__ == "__main__":
    run_parts(contrasts, halves, intervals, cohorts, unequal, questions, speed)
