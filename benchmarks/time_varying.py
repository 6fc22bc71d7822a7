"""TimeVaryingVAR beside one static model and sliding fits.

``python -m benchmarks.time_varying [switching steady seizure held_out speed]``
"""

import tempfile
from functools import partial
from pathlib import Path

import mne
import numpy as np
from joblib import Parallel, delayed

from sklearn_mvar import (
    EmpiricalBayesVAR,
    GroupLassoVAR,
    TimeVaryingVAR,
    VARModel,
    datasets,
    sliding_connectivity,
)

from .common import (
    data_dir,
    load_grid,
    load_ieeg200,
    peak_megabytes,
    quietly,
    run_parts,
    seconds,
)
from .error_rates import rest_patients

SFREQ, N_SEEDS = 250.0, 10


def dense(con):
    return con.get_data("dense")


def in_parallel(function, items):
    return np.array(Parallel(-1)(delayed(quietly)(function, item) for item in items))


def run_in_turn(models, dwell, rng):
    """Simulate each model for so many seconds; return that and each 2 s's gPDC."""
    order, n_channels, _ = models[0].coef.shape
    each, warm_up = round(dwell * SFREQ), 500
    X = rng.standard_normal((warm_up + each * len(models), n_channels))
    for t in range(order, len(X)):
        if t == order or (t - warm_up) % each == 0:
            model = models[max(t - warm_up, 0) // each]
            root = np.linalg.cholesky(model.noise_cov)
        X[t] = root @ X[t] + np.einsum("kij,kj->i", model.coef, X[t - order : t][::-1])
    truth = np.stack([dense(model.connectivity()) for model in models], axis=2)
    return X[warm_up:], truth.repeat(dwell // 2, axis=2)


def switched(kind, seed):
    """Every 4 s, change each of a quarter of the edges with a chance of one half."""
    rng, base = (
        np.random.default_rng(seed),
        datasets.make_ieeg(32, 1.0, random_state=seed)[1],
    )
    edges = rng.permutation(
        np.argwhere(base.coef.any(axis=0) & ~np.eye(32, dtype=bool))
    )
    edges, models = edges[: 0 if kind == "steady" else len(edges) // 4], []
    while len(models) < 10:
        coef = np.array(base.coef)
        for target, source in edges[rng.random(len(edges)) < 0.5]:
            old = coef[:, target, source]
            coef[:, target, source] = 0 if kind == "off" else 0.7 * np.roll(old, 3)
        if (model := VARModel(coef, base.noise_cov)).spectral_radius < 1:
            models.append(model)
    return run_in_turn(models, 4, rng)


def errors(kind, seed):
    X, truth = switched(kind, seed)
    between = ~np.eye(32, dtype=bool)
    fit = TimeVaryingVAR(window=2.0, sfreq=SFREQ).fit(X)
    moving = dense(fit.connectivity())
    sliding = dense(sliding_connectivity(X, window=2.0, sfreq=SFREQ))
    static = dense(EmpiricalBayesVAR().fit(X).connectivity())[..., np.newaxis]
    found = [np.linalg.norm((x - truth)[between]) for x in (moving, sliding, static)]
    found += [
        np.linalg.norm(x[between].T - x[between].mean(axis=1))
        for x in (moving, sliding)
    ]
    covered = [np.nan] * 2
    if seed < 4:
        low, high = map(dense, fit.connectivity_interval())
        inside, edges = (
            (low <= truth) & (truth <= high),
            (truth > 0) & between[..., None],
        )
        changing = edges & (np.ptp(truth, axis=2) > 0.5 * truth.max(axis=2))[..., None]
        covered = [
            inside[edges].mean(),
            inside[changing].mean() if changing.any() else np.nan,
        ]
    return [*(found / np.linalg.norm(truth[between])), *covered]


def report_errors(kind):
    table = in_parallel(partial(errors, kind), range(N_SEEDS))
    print(
        kind, "error of moving, sliding, static; flicker of moving, sliding; coverage"
    )
    print(
        np.nanmean(table, axis=0).round(3),
        "coverage at least",
        np.nanmin(table[:, 5:], axis=0).round(2),
    )
    for name, ratio in (
        ("sliding", table[:, 0] / table[:, 1]),
        ("static", table[:, 0] / table[:, 2]),
    ):
        print(
            f"  over {name}: {ratio.mean():.2f}, {ratio.min():.2f}-{ratio.max():.2f}",
            flush=True,
        )


def switching():
    report_errors("off")
    report_errors("reshaped")


def steady():
    report_errors("steady")


def one_seizure(amplitude, seed):
    """For the last 10 of 40 s, the first channel is louder and drives eight more."""
    rng, base = (
        np.random.default_rng(seed),
        datasets.make_ieeg(32, 1.0, random_state=seed)[1],
    )
    coef, scale = np.array(base.coef), np.sqrt(base.noise_cov.diagonal())
    coef[:, 0, 1:] = 0  # nothing drives it, so that the new edges keep the model stable
    targets = 1 + np.flatnonzero(~coef[:, 1:, 0].any(axis=0))[:8]
    before, gain = VARModel(coef, base.noise_cov), np.r_[amplitude, np.ones(31)]
    coef[0, targets, 0] = 0.4 * scale[targets] / scale[0]
    after = VARModel(coef, base.noise_cov * np.outer(gain, gain))
    X, truth = run_in_turn([before] * 3 + [after], 10, rng)
    found = dense(TimeVaryingVAR(window=2.0, sfreq=SFREQ).fit(X).connectivity())
    static = dense(EmpiricalBayesVAR().fit(X).connectivity())[0, targets].mean()
    course = found[0, targets].mean(axis=0)
    sizes = course[15:].mean(), course[14], course[:10].mean(), static
    return sizes / truth[0, targets, -1].mean()


def seizure():
    print(
        "share of the change: in it, the window before, the first 20 s; the static fit"
    )
    for amplitude in 1, 5:
        table = in_parallel(partial(one_seizure, amplitude), range(N_SEEDS))
        print(
            amplitude,
            table.mean(axis=0).round(3),
            table.min(axis=0).round(3),
            table.max(axis=0).round(3),
        )


def recordings():
    """Yield a name, samples and their rate. A star marks those used in tuning."""
    for index, pieces in enumerate(rest_patients()):
        yield (
            f"rest {index}" + "*" * (index in (0, 2, 4)),
            max(pieces, key=len)[:6000],
            200.0,
        )
    for name in "sz2_ict_clean*", "sz3_ict_clean":
        yield (
            name,
            load_grid(data_dir() / "ecog_grid" / f"{name.strip('*')}.mat"),
            SFREQ,
        )
    raw = mne.io.read_raw(data_dir() / "ecog_onset" / "sample_ecog.edf", preload=True)
    yield "ecog_onset*", raw.resample(SFREQ).get_data()[:76, :5000].T, SFREQ
    clip = np.load(data_dir() / "seizure_zone" / "pt01EcoG_14ch_30s.npz")["data"]
    yield (
        "seizure, 14 channels",
        mne.filter.resample(clip.astype(float), down=4).T,
        SFREQ,
    )


def held_out_errors(item):
    """Hold out the last 0.2 s of each second; return errors over the static model's."""
    _, X, sfreq = item
    second = round(sfreq)
    length, gap = 2 * second, second // 5
    X = X[: len(X) // length * length]
    raw = mne.io.RawArray(X.T, mne.create_info(X.shape[1], sfreq, "ecog"))
    starts = (np.arange(second, len(X) + 1, second) - gap) / sfreq
    fitted = raw.copy().set_annotations(
        mne.Annotations(starts, gap / sfreq, "BAD_held")
    )
    predictions = [
        estimator.fit(fitted).predict(raw).T
        for estimator in (
            EmpiricalBayesVAR(),
            GroupLassoVAR(),
            TimeVaryingVAR(window=2.0),
        )
    ]
    for estimator in EmpiricalBayesVAR(), GroupLassoVAR():
        parts = [
            estimator.fit([own[: second - gap], own[second:-gap]]).predict(own)
            for own in np.split(X, len(X) // length)
        ]
        predictions.append(np.concatenate(parts))
    held = np.arange(len(X)) % second >= second - gap
    logs = [np.log(((X - p)[held] ** 2).mean(axis=0)).mean() for p in predictions]
    return np.exp(logs - logs[0])[1:]


def held_out():
    items = list(recordings())
    print(
        "over static Bayes: static lasso, TimeVaryingVAR, sliding Bayes, sliding lasso"
    )
    for (name, X, _), row in zip(
        items, in_parallel(held_out_errors, items), strict=True
    ):
        print(name, X.shape, row.round(3))


def analyse(raw, n_jobs=None):
    fit = TimeVaryingVAR(window=10.0, n_jobs=n_jobs).fit(raw)
    return fit, fit.connectivity()


def speed():
    truth = EmpiricalBayesVAR().fit(load_ieeg200()).model_
    info = mne.create_info(200, SFREQ, "ecog")
    with tempfile.TemporaryDirectory() as folder:
        for duration in 60, 600:
            path = Path(folder, f"{duration}_raw.fif")
            samples = truth.simulate(round(duration * SFREQ), random_state=0)
            mne.io.RawArray(samples.T, info).save(path)
            raw, kept = mne.io.read_raw(path), []
            took = [seconds(partial(analyse, raw, n_jobs), 1) for n_jobs in (None, 2)]
            peak = peak_megabytes(lambda raw=raw, kept=kept: kept.extend(analyse(raw)))
            stored = sum(
                getattr(x, "nbytes", 0)
                for d in kept[0]._trajectory.deviations
                for x in vars(d).values()
            )
            result = (stored + kept[1].get_data().nbytes) / 1e6
            print(
                f"{duration} s: {duration / took[0]:.1f} and, with n_jobs=2, "
                f"{duration / took[1]:.1f} times faster than recorded; peak {peak:.0f} "
                f"MB, of which the result is {result:.0f}",
                flush=True,
            )


if __name__ == "__main__":
    run_parts(switching, steady, seizure, held_out, speed)
