"""Stimulus regression, delays, and the test of a change from the baseline.

``python -m benchmarks.events [stimuli delays delay_intervals changes whiskers speed]``
"""

from functools import partial

import mne
import numpy as np
import scipy.io
from scipy.signal import lfilter
from scipy.stats import spearmanr
from sklearn.pipeline import make_pipeline

import sklearn_mvar as mvar
from sklearn_mvar import datasets, graph, stats
from sklearn_mvar.preprocessing import StimulusRegression

from .common import data_dir, run_parts, seconds
from .comparing import N_CHANNELS, SFREQ, shuffled_trials
from .error_rates import rate, repeat, rest_patients
from .scenes import _drive, _whitening_filter, real, simulated

TIMES = np.arange(200) / SFREQ - 0.3  # of a trial


def wave(times, latency, frequency, sharp=True):
    late = (times - latency).clip(0)
    envelope = np.exp(-late / 0.07) if sharp else (late * np.exp(-late / 0.08)) ** 3
    shape = np.sin(2 * np.pi * frequency * late) * envelope
    return shape / np.abs(shape).max()


def stimulate(raw, rng, varies=0.0):
    """Add responses with a peak of 3 SD to half of the channels, every 0.1 to 0.5 s."""
    sfreq, data = raw.info["sfreq"], raw.get_data()
    onsets = np.cumsum(rng.integers(25, 125, raw.n_times // 25))
    onsets = onsets[onsets < raw.n_times]
    train = np.zeros(raw.n_times)
    train[onsets] = 1 + varies * rng.standard_normal(len(onsets))
    for row in rng.permutation(len(data))[: len(data) // 2]:
        shape = wave(
            np.arange(126) / sfreq, rng.uniform(0.01, 0.06), rng.uniform(6, 20)
        )
        data[row] += 3 * data[row].std() * lfilter(shape, 1, train)
    stimulated = mne.io.RawArray(data, raw.info)
    stimulated.annotations.append(onsets / sfreq, 0, "tone")
    return stimulated


def one_stimulation(background, rng):
    raw, truth = background(32, 60.0, int(rng.integers(2**31)))
    stimulated, step = stimulate(raw, rng), StimulusRegression("tone", tmin=0, tmax=0.5)
    steps, scores = make_pipeline(step, lasso := mvar.GroupLassoVAR()), []
    varying = stimulate(raw, rng, 0.3)
    cases = (lasso, raw), (lasso, stimulated), (steps, stimulated), (steps, varying)
    for model, data in cases:
        found = stats.edge_test(model, data).significant
        scores.append(
            [(found & ~truth).sum() / max(found.sum(), 1), found[truth].mean()]
        )
    events = mne.events_from_annotations(stimulated)
    peer = mne.stats.linear_regression_raw(stimulated, *events, tmin=0, tmax=0.5)[
        "tone"
    ]
    error = np.abs(step.fit(stimulated).responses_["tone"].data - peer.data).max()
    return scores, error / np.abs(peer.data).max()


def stimuli():
    cases = "no stimuli", "left in", "regressed out", "regressed, size varies by 30 %"
    for background in simulated, real:
        scores, errors = zip(
            *repeat(partial(one_stimulation, background), 20), strict=True
        )
        for case, (false, power) in zip(cases, np.mean(scores, 0), strict=True):
            print(f"{background.__name__}, {case}: FDR {false:.3f}, power {power:.3f}")
        print(f"largest relative difference from MNE: {max(errors):.0e}")


def delays():
    estimators = mvar.GroupLassoVAR, mvar.LeastSquaresVAR, mvar.RidgeVAR
    for path in sorted((data_dir() / "neural_mass").glob("*.npz")):
        scene = np.load(path)
        edges, true = scene["truth"].astype(bool), scene["delays_ms"]
        if "unequal" in path.stem:  # this file has its delays as [target, source]
            true = true.T
        for kind in *estimators, mvar.EmpiricalBayesVAR, mvar.LatentVAR:
            con = kind(sfreq=250.0).fit(scene["X"]).connectivity("delay")
            found = 1000 * con.get_data("dense")
            both = edges & ~np.isnan(found)
            print(
                f"{path.stem}, {kind.__name__}: {both.sum()} of {edges.sum()} edges, "
                f"Spearman {spearmanr(found[both], true[both]).statistic:.3f}, median "
                f"error {np.median(np.abs(found - true)[both]):.2f} ms",
                flush=True,
            )


def one_interval(rng):
    raw, model = datasets.make_ieeg(16, 30.0, random_state=rng)
    true = model.connectivity("delay").get_data()
    bounds = mvar.EmpiricalBayesVAR().fit(raw).connectivity_interval("delay")
    low, high = (bound.get_data() for bound in bounds)
    both = ~np.isnan(true + low)
    return ((low <= true) & (true <= high))[both], (high - low)[both]


def delay_intervals():
    held, widths = map(np.concatenate, zip(*repeat(one_interval, 20), strict=True))
    print(f"90 % intervals hold {rate(held)}; median width {np.median(widths):.4f} s")


def rest_trials(rng):
    pieces = rest_patients()[rng.integers(len(rest_patients()))]
    picks = np.sort(rng.choice(pieces[0].shape[1], N_CHANNELS, replace=False))
    return shuffled_trials(pieces, picks, rng)


def louder(gain, share, trials, rng):
    trials[:, : round(share * N_CHANNELS)] *= gain
    return trials


def evoked(size, latency, own_size, trials, rng, sharp=True):
    """Add responses of 3 SD whose size and latency vary from trial to trial."""
    sizes = 1 + size * rng.standard_normal(len(trials))
    shifts = latency * rng.standard_normal(len(trials))
    for row in range(0, N_CHANNELS, 2):
        onset, frequency = rng.uniform(0.02, 0.08), rng.uniform(6, 20)
        shapes = np.array(
            [wave(TIMES, onset + shift, frequency, sharp) for shift in shifts]
        )
        own = sizes + own_size * rng.standard_normal(len(trials))
        trials[:, row] += 3 * trials[:, row].std() * own[:, np.newaxis] * shapes
    return trials


def planted(strength, trials, rng):
    """From 0.1 to 0.4 s, channel 0 drives channel 1 by so much of its innovations."""
    own = _whitening_filter(np.concatenate(trials[:, 1]), 8)
    size = strength * lfilter(own, 1, trials[:, 1])[:, 8:].std()
    drive = _drive(np.concatenate(trials[:, 0]), rng).reshape(len(trials), -1)
    trials[:, 1] += lfilter([size], own, drive * (np.abs(TIMES - 0.25) < 0.15))
    return trials


CHANGES = {
    "none": lambda trials, rng: trials,
    "all channels step to 3 times": partial(louder, 1 + 2 * (TIMES > 0), 1),
    "all swell to 3 times": partial(
        louder, 1 + 2 * np.exp(-((TIMES / 0.1 - 2) ** 2)), 1
    ),
    "half step to 3 times": partial(louder, 1 + 2 * (TIMES > 0), 0.5),
    "evoked": partial(evoked, 0, 0, 0),
    "evoked, size varies by 30 %": partial(evoked, 0.3, 0, 0),
    "evoked, and latency by 5 ms": partial(evoked, 0.3, 0.005, 0),
    "evoked, the same but smooth": partial(evoked, 0.3, 0.005, 0, sharp=False),
    "evoked, each channel's size by 30 %": partial(evoked, 0, 0, 0.3),
    **{f"edge of {x}": partial(planted, x) for x in (0.2, 0.3)},
    "evoked, smooth, latency by 10 ms": partial(evoked, 0.3, 0.01, 0, sharp=False),
    "edge of 0.3, and the smooth one of 5 ms": lambda trials, rng: evoked(
        0.3, 0.005, 0, planted(0.3, trials, rng), rng, sharp=False
    ),
}


def one_change(case, rng):
    """Tell whether the planted edge changed, and whether any other did."""
    result = stats.change_test(
        mvar.LeastSquaresVAR(),  # the p-values are those of any estimator of channels
        CHANGES[case](rest_trials(rng), rng),
        baseline=(None, 0),
        window=0.1,
        n_resamples=500,
        sfreq=SFREQ,
        tmin=TIMES[0],
        random_state=rng,
    )
    found = result.to_mask().to_numpy()
    hit = found[0, 1] and case.startswith("edge")
    return hit, found.sum() > hit


def changes():
    for seed, case in enumerate(CHANGES, 200):
        count = 200 if case.startswith(("none", "edge")) else 100
        hits, others = zip(*repeat(partial(one_change, case), count, seed), strict=True)
        print(f"{case}: planted {rate(hits)}; any other {rate(others)}", flush=True)


def whiskers():
    """Rank the known driver by the rise of its outflow from 5 to 20 ms."""
    options = {"window": 0.015, "step": 0.0025, "sfreq": 2000.0, "tmin": -0.06}
    options |= {"baseline": (None, -0.008), "bands": {"gamma": (40, 90)}}
    for path in sorted((data_dir() / "rat_whisker").glob("*.mat")):
        trials = scipy.io.loadmat(path)["x"].transpose(2, 0, 1)
        driver = "11" if path.stem.endswith("D") else "3"  # electrodes 12 and 4
        for estimator in mvar.TimeVaryingVAR(4, window=1), mvar.LeastSquaresVAR(4):
            result = stats.change_test(estimator, trials, random_state=0, **options)
            flow = graph.node_flow(result.change)["outflow"].droplevel("band")
            rise = flow.unstack("node").loc[0.005:0.02].mean()
            periods = result.to_periods()
            print(
                f"{path.stem}, {type(estimator).__name__}: rank "
                f"{rise.rank(ascending=False)[driver]:.0f}, led by electrode "
                f"{int(rise.idxmax()) + 1}; {len(periods)} periods of change, "
                f"{(periods['source'] == driver).sum()} from the driver"
            )


def speed():
    trials = datasets.make_ieeg(64, random_state=0)[1].simulate(250, n_epochs=100)
    for window in 0.1, 0.05:
        moving = mvar.TimeVaryingVAR(window=window, sfreq=250.0)
        took = seconds(partial(stats.change_test, moving, trials, baseline=(0, 0.3)), 1)
        print(f"64 channels, 100 trials of 1 s, windows of {window} s: {took:.1f} s")


if __name__ == "__main__":
    run_parts(stimuli, delays, delay_intervals, changes, whiskers, speed)
