"""Error rates, power and cost of the regressions and of reliability.

python -m benchmarks.regression [PART ...]
"""

from functools import cache, partial

import mne
import numpy as np
import pandas as pd
import statsmodels.formula.api as smf

from sklearn_mvar import EmpiricalBayesVAR, GroupLassoVAR, graph, stats
from sklearn_mvar._model.containers import make_container
from sklearn_mvar.datasets import make_cortex, make_ieeg

from .common import alternating, atlas_channels, atlas_pieces, read_atlas, run_parts
from .comparing import SFREQ
from .error_rates import rate, repeat, rest_patients

N_RUNS, QUICK = 200, {"n_resamples": 500}
PAIRS = "all", "far"


def _atlas_network(name, channels, share=1.0):
    data, numbers = read_atlas(name, channels)
    end = round(share * len(data))
    var = GroupLassoVAR(sfreq=SFREQ).fit(atlas_pieces(data[:end], numbers[:end]))
    return var.connectivity(regions=channels["destrieux"].fillna("none").tolist())


@cache
def _atlas(unequal=False):
    """Return each recording's network between parcels, and the share that was used."""
    shares = np.random.default_rng(0).uniform(0.25 if unequal else 1, 1, 74)
    own = zip(atlas_channels(), shares, strict=True)
    return {name: _atlas_network(name, x, share) for (name, x), share in own}, shares


def _any_slope(networks, case, shares, rng):
    table = pd.DataFrame(
        rng.standard_normal((len(networks), 2)), networks, ["score", "age"]
    )
    if case == "a score that follows a covariate":  # as the networks do
        table["age"] = [
            np.log(np.nanmean(x.get_data()) + 1e-9) for x in networks.values()
        ]
        table["score"] += table["age"] / table["age"].std()
    elif case == "a score that follows the amount of data":
        table["score"] += 2 * shares / shares.std()
    return stats.cohort_regression(
        networks, table, "score", covariates=["age"], random_state=rng, **QUICK
    ).significant.any()


def _planted(correlation, noise, rng):
    """Return whether a -> b is found among ten regions, and whether another edge is."""
    table = pd.DataFrame(rng.standard_normal((30, 2)), columns=["own", "age"])
    table["score"] = table["own"] + table["age"]
    values = (
        rng.standard_normal((30, 10, 10))
        * np.exp(noise * table[["own"]].to_numpy())[..., None]
    )
    values[:, 0, 1] += table["own"] * correlation / np.sqrt(1 - correlation**2)
    values += table["age"].to_numpy()[:, None, None]
    networks = {
        k: make_container(x, [*"abcdefghij"], "gpdc") for k, x in enumerate(values)
    }
    found = stats.cohort_regression(
        networks, table, "score", covariates=["age"], random_state=rng, **QUICK
    ).significant
    return found[0, 1], found.sum() > found[0, 1]


def cohorts():
    for case in (
        "a random score",
        "a score that follows a covariate",
        "a score that follows the amount of data",
    ):
        networks, shares = _atlas("amount" in case)
        print(
            case,
            rate(repeat(partial(_any_slope, networks, case, shares), N_RUNS)),
            flush=True,
        )
    print(
        "r = 0.7, found:",
        rate([x[0] for x in repeat(partial(_planted, 0.7, 0), N_RUNS)]),
    )
    print(
        "Noise follows the score:",
        rate([any(x) for x in repeat(partial(_planted, 0, 0.5), N_RUNS)]),
    )


def oracle():
    networks = _atlas()[0]
    table = pd.DataFrame(
        np.random.default_rng(0).random((74, 2)), networks, ["score", "age"]
    )
    found = stats.cohort_regression(
        networks, table, "score", covariates=["age"]
    ).to_frame()
    edges = (
        graph.to_frame(networks)
        .join(table, on="subject")
        .dropna()
        .groupby(["source", "target"])
    )
    errors = []
    for row in found.itertuples():
        fit = smf.ols(
            "value ~ score + age", edges.get_group((row.source, row.target))
        ).fit(cov_type="HC3")
        errors.append(
            [row.slope / fit.params["score"], row.t_value / fit.tvalues["score"]]
        )
    print(
        f"{len(found)} edges, largest relative errors:",
        np.abs(np.array(errors) - 1).max(axis=0),
    )


def _epochs(trials, variable):
    info = mne.create_info(trials.shape[1], SFREQ, "seeg")
    return mne.EpochsArray(trials, info, metadata=pd.DataFrame({"x": variable}))


def _real_trials(case, rng):
    pieces = rest_patients()[rng.integers(len(rest_patients()))]
    picks = rng.choice(pieces[0].shape[1], 12, replace=False)
    trials = np.array(
        [x[k : k + 100, picks].T for x in pieces for k in range(0, len(x) - 99, 100)]
    )
    variable, steps = rng.standard_normal(len(trials)), np.diff(trials).std(axis=(0, 2))
    if case == "both drift":
        walks = np.cumsum(rng.standard_normal((2, len(trials))), axis=1)
        walks = (walks - walks.mean(axis=1, keepdims=True)) / walks.std(
            axis=1, keepdims=True
        )
        variable, weights = 0.5 * variable + walks[0], 0.4 + 0.15 * walks[1]
        trials[:, 1, 3:] += weights[:, None] * steps[1] / steps[0] * trials[:, 0, :-3]
    elif case == "sensor noise follows the variable":
        noise = rng.standard_normal(trials.shape) * steps[:, None]
        trials += 0.1 * np.exp(0.5 * variable)[:, None, None] * noise
    return stats.trial_regression(
        None, _epochs(trials, variable), "x", random_state=rng, **QUICK
    ).significant.any()


def trials():
    for case in "a random variable", "both drift", "sensor noise follows the variable":
        print(case, rate(repeat(partial(_real_trials, case), N_RUNS)), flush=True)


def _forecast(estimator, whole, quarter, rng):
    """Return the halves' forecast and measured agreement, and the seconds for 0.8."""
    full, first = (
        stats.reliability(estimator, x, random_state=rng) for x in (whole, quarter)
    )
    half, kinds = full.seconds / 2, set(full.agreement["pairs"])
    return [
        (first.expected(half, x), full.expected(half, x), full.seconds_needed(pairs=x))
        if x in kinds
        else (np.nan,) * 3
        for x in PAIRS
    ]


def _simulated_forecast(rng):
    raw = make_cortex("grid", 60.0, n_channels=16, random_state=rng)[0]
    return _forecast(EmpiricalBayesVAR(), raw, raw.copy().crop(0, 15), rng)


def _real_forecast(name, channels):
    data, numbers = read_atlas(name, channels)
    info = mne.create_info(len(channels), SFREQ, "seeg")
    for channel, place in zip(info["chs"], channels[[*"xyz"]].to_numpy(), strict=True):
        channel["loc"][:3] = place / 1000
    parts = (
        [mne.io.RawArray(x.T, info) for x in atlas_pieces(data[:end], numbers[:end])]
        for end in (len(data), len(data) // 4)
    )
    return _forecast(EmpiricalBayesVAR(), *parts, 0)


def _show_forecasts(name, found):
    for pairs, own in zip(PAIRS, np.swapaxes(found, 0, 1), strict=True):
        forecast, measured, needed = own[~np.isnan(own).any(axis=1)].T
        errors = np.abs(forecast - measured)
        quartiles = np.percentile(needed, [25, 50, 75], method="nearest")
        print(
            f"{name}, {pairs} pairs: agreement {np.median(measured):.2f}, error "
            f"{np.median(errors):.3f}, within 0.1 in {rate(errors <= 0.1)}; 0.8 takes "
            f"{quartiles.round()} s"
        )


def forecasts():
    _show_forecasts("Simulated", repeat(_simulated_forecast, 20))
    _show_forecasts(
        "Every third of the atlas", [_real_forecast(*x) for x in atlas_channels()[::3]]
    )


def speed():
    raw = make_ieeg(100, 60.0, random_state=0)[0]
    epochs = mne.make_fixed_length_epochs(raw, 1.0, preload=True)
    epochs.metadata = pd.DataFrame({"x": np.random.default_rng(0).random(60)})
    var = GroupLassoVAR()
    spent = alternating(
        {
            "fit": lambda: var.fit(raw),
            "reliability": lambda: stats.reliability(var, raw),
            "contrast": lambda: stats.contrast_test(var, epochs[::2], epochs[1::2]),
            "regression": lambda: stats.trial_regression(var, epochs, "x"),
        },
        repeats=2,
    )
    print({name: round(time, 2) for name, time in spent.items()})
    print(f"Reliability: {spent['reliability'] / spent['fit']:.1f} fits")
    print(f"Regression: {spent['regression'] / spent['contrast']:.1f} contrasts")


if __name__ == "__main__":
    run_parts(oracle, cohorts, trials, forecasts, speed)
