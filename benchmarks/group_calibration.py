"""False positives and power of group_test.

``python -m benchmarks.group_calibration [N_COHORTS [METHOD:CASE ...]]``

Cohorts are small but can reach the corrected level: 4 or 16 subjects with 5 channels in
3 regions, 39 surrogates and 1,000 draws.
"""

import sys
from functools import partial

import numpy as np
from scipy import signal

from sklearn_mvar import datasets, stats

from .error_rates import rate, repeat, rest_patients

SFREQ, TMIN, N_TIMES = 200.0, -0.2, 161
N_SUBJECTS, N_CHANNELS = 4, 5
BANDS = {"low": (2, 4), "alpha": (8, 16), "gamma": (32, 64)}


def simulated(rng, *, n_trials=40, links=(), lead=0, **settings):
    epochs, regions = datasets.make_cohort(
        N_SUBJECTS,
        n_regions=3,
        n_channels=N_CHANNELS,
        n_trials=n_trials,
        sfreq=SFREQ,
        tmin=TMIN - lead / SFREQ,
        tmax=TMIN + (N_TIMES - 1) / SFREQ,
        links=links,
        random_state=rng,
        **settings,
    )
    return [one.get_data() for one in epochs], [list(one.values()) for one in regions]


def tight(rng):
    """Many trials of strongly coupled, low-passed channels: hard on surrogates."""
    trials, regions = simulated(rng, n_trials=150, background=1.0, lead=40)
    sections = signal.butter(4, 50, fs=SFREQ, output="sos")
    return [signal.sosfilt(sections, one)[..., 40:] for one in trials], regions


def real(rng, *, neighbours=False, n_subjects=N_SUBJECTS):
    """Channels of resting patients, cut into consecutive pseudo-trials."""
    patients, trials = rest_patients(), []
    for patient in np.resize(rng.permutation(len(patients)), n_subjects):
        pieces = patients[patient]
        n_channels = pieces[0].shape[1]
        picks = rng.choice(n_channels, N_CHANNELS, replace=False)
        if neighbours:
            picks = rng.integers(n_channels - N_CHANNELS) + np.arange(N_CHANNELS)
        cuts = [
            piece[start : start + N_TIMES, picks].T
            for piece in pieces
            for start in range(rng.integers(N_TIMES), len(piece) - N_TIMES, N_TIMES)
        ]
        trials.append(np.array(cuts))
    layouts = np.resize(["AABBC", "ABBCC", "AABCC", "ABCCC"], n_subjects)
    return trials, [list(labels) for labels in layouts]


evoked = partial(simulated, background=0.0, evoked=3.0)
planted = partial(simulated, links=[("A", "B")])
CASES = {
    "simulated": (simulated, {}),
    "evoked": (evoked, {}),
    "real": (real, {}),
    "sixteen": (partial(real, n_subjects=16), {"bands": None}),
    "sixteen-fall": (partial(real, n_subjects=16), {"bands": None, "tail": -1}),
    "neighbours": (partial(real, neighbours=True), {}),
    "tight": (tight, {}),
    "tight-phase": (tight, {"surrogates": "phase"}),
    "simulated-baseline": (simulated, {"surrogates": "baseline"}),
    "evoked-kept": (evoked, {"subtract_evoked": False}),
    "simulated-prefilter": (simulated, {"prefilter": True}),
    "planted-0.3": (partial(planted, strength=0.3), {}),
    "planted-0.6": (partial(planted, strength=0.6), {}),
}
# Multiples of N_COHORTS: fewer for slow or plain cases.
SHARES = dict.fromkeys(["tight", "tight-phase", "simulated-baseline"], 0.5) | {
    "evoked-kept": 0.1,
    "simulated-prefilter": 0.25,
    "planted-0.3": 0.25,
    "planted-0.6": 0.25,
}


def one_cohort(method, case, rng):
    make, options = CASES[case]
    result = stats.group_test(
        *make(rng),
        method=method,
        n_surrogates=39,
        sfreq=SFREQ,
        tmin=TMIN,
        random_state=rng,
        **{"bands": BANDS, **options},
    )
    return result.to_frame().set_index(["source", "target"])


def run(method, case, n_cohorts):
    tables = repeat(partial(one_cohort, method, case), n_cohorts)
    if case.startswith("planted"):
        found = [table.significant["A", "B"] for table in tables]
        line = f"found {rate(found)}"
        if method != "plv":
            line += f", reverse {rate([t.significant['B', 'A'] for t in tables])}"
        return line
    p_values = np.concatenate([table.p_value for table in tables])
    return (
        f"family-wise {rate([table.significant.any() for table in tables])}, "
        f"uncorrected {np.mean(p_values <= 0.05):.3f}"
    )


def main(n_cohorts=200, *wanted):
    everything = [f"{method}:{case}" for method in ("plv", "dtf") for case in CASES]
    everything.remove("plv:simulated-prefilter")
    everything += ["gpdc:sixteen", "gpdc:sixteen-fall", "gpdc:planted-0.3"]
    for name in wanted or everything:
        method, case = name.split(":")
        count = round(int(n_cohorts) * SHARES.get(case, 1))
        print(f"{name:26} {run(method, case, count)}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
