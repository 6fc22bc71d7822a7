"""Known networks, on simulated and on real backgrounds, and their distortions."""

import mne
import numpy as np
from scipy.signal import lfilter

from sklearn_mvar import VARModel
from sklearn_mvar.datasets import distort, make_ieeg
from sklearn_mvar.datasets._ieeg import _coupling, _whitener

from .common import data_dir
from .error_rates import rest_patients

SFREQ = 250.0
TOGETHER = {"leak": 0.25, "common": 0.5, "noise": 0.22}
DISTORTIONS = {
    "none": {},
    "leak on shafts": {"leak": 0.25},
    "leak on a grid": {"leak": 0.15, "grid": 8},
    "reference contact": {"common": 1.0},
    "average reference": {"reference": "average"},
    "sensor noise": {"noise": 0.37},
    "shared signals": {"shared": 0.55},
    "together": TOGETHER,
}
OTHERS = {
    "hidden drivers": {"shared": 0.55, "delay": 0.016},
    "together, then average": TOGETHER | {"reference": "average"},
    "together, and shared signals": TOGETHER | {"shared": 0.55},
    "leak 0.1": {"leak": 0.1},
    "leak 0.4": {"leak": 0.4},
    "leak 0.25 on a grid of 5 columns": {"leak": 0.25, "grid": 5},
    "twice the sensor noise": {"noise": 0.74},
}


def simulated(n_channels, duration, seed, edges=True):
    """Return a recording, and its edges as [source, target]."""
    raw, model = make_ieeg(n_channels, duration, n_sources=3 * edges, random_state=seed)
    return raw, edges_of(model)


def real(n_channels, duration, seed, edges=True, strength=0.2):
    """Return patients' channels, out of step so that only planted edges join them.

    Their samples count as taken at 250 Hz. Beyond its minute, a channel is repeated,
    each time from another start.
    """
    rng = np.random.default_rng(seed)
    pool = [trace for pieces in rest_patients() for trace in np.concatenate(pieces).T]
    chosen = rng.choice(len(pool), n_channels, replace=False)
    data = np.array([_stretch(pool[k], int(duration * SFREQ), rng) for k in chosen])
    truth = np.zeros((n_channels, n_channels), dtype=bool)
    upstream = rng.permutation(n_channels)
    for rank, target in enumerate(upstream if edges else []):
        own = _whitening_filter(data[target], 8)
        innovation = lfilter(own, 1, data[target])[8:].std()
        for source in rng.permutation(upstream[:rank])[:2]:
            size = innovation * strength * min(rng.lognormal(sigma=0.4), 3)
            data[target] += lfilter([size], own, _drive(data[source], rng))
            truth[source, target] = True
    data *= 50e-6 * rng.lognormal(sigma=0.4, size=(n_channels, 1))
    return on_shafts(data.T), truth


def scene(background, distortion, n_channels, duration, seed, **settings):
    """Return a distorted recording, and its true edges."""
    raw, truth = background(n_channels, duration, seed, **settings)
    return distort(raw, **distortion, random_state=seed), truth


def _stretch(trace, n_times, rng):
    starts = rng.integers(len(trace), size=n_times // len(trace) + 1)
    trace = np.concatenate([np.roll(trace, start) for start in starts])[:n_times]
    return (trace - trace.mean()) / trace.std()


def _whitening_filter(trace, order):
    acov = [trace[: len(trace) - lag] @ trace[lag:] for lag in range(order + 1)]
    return _whitener(np.array(acov), order)


def _drive(source, rng):
    """Return the source's fast activity, delayed by 1 to 4 samples, of unit size."""
    delayed = np.pad(rng.standard_normal(2), (rng.integers(1, 4), 0))
    drive = lfilter(np.convolve(delayed, _whitening_filter(source, 3)), 1, source)
    drive[:8] = 0  # the filter's start
    return drive / drive.std()


def two_way(n_channels, duration, seed):
    """Return ``make_ieeg`` with a way back, of another weight and delay, for most."""
    raw, model = make_ieeg(
        n_channels, duration, n_sources=2, two_way=0.8, random_state=seed
    )
    return raw, edges_of(model)


def hub(n_channels, duration, seed):
    """Return a network in which one channel also drives half of the others."""

    def choose(rng):
        weights, (source, *others) = (
            np.zeros((n_channels,) * 2),
            rng.permutation(n_channels),
        )
        weights[source, others[: n_channels // 2]] = 1.5
        return weights

    return _with_edges(
        make_ieeg(n_channels, 1.0, n_sources=1, random_state=seed),
        choose,
        duration,
        seed,
    )[:2]


def dense(n_channels, duration, seed):
    """Return a network of two thirds of the pairs, with its edges and its model."""

    def choose(rng):
        shape = n_channels, n_channels
        return 0.25 * rng.lognormal(size=shape) * (rng.random(shape) < 2 / 3)

    return _with_edges(
        make_ieeg(n_channels, 1.0, n_sources=0, random_state=seed),
        choose,
        duration,
        seed,
    )


def _with_edges(made, choose, duration, seed):
    """Add edges like those of ``make_ieeg``, with the first weights that are stable."""
    (raw, model), rng = made, np.random.default_rng([seed, 1])
    scale = np.sqrt(model.noise_cov.diagonal())
    samples = model.simulate(20_000, random_state=rng) / scale
    acovs = np.array(
        [np.vecdot(samples[k:].T, samples[: -k or None].T) for k in range(9)]
    )
    while True:
        coef, weights = model.coef.copy(), choose(rng) * ~np.eye(len(scale), dtype=bool)
        for source, target in np.argwhere(weights):
            lags = _coupling(acovs[:, source] / len(samples), 3, rng)
            coef[:, target, source] = (
                lags * weights[source, target] * scale[target] / scale[source]
            )
        found = VARModel(coef, model.noise_cov, sfreq=SFREQ, ch_names=model.ch_names)
        if found.spectral_radius < 0.995:
            data = found.simulate(int(duration * SFREQ), random_state=rng)
            return mne.io.RawArray(data.T, raw.info), edges_of(found), found


def neural_mass(name, n_channels, duration, seed):
    """Return a network that is no VAR, with its nodes in a random order on shafts."""
    stored = np.load(data_dir() / "neural_mass" / f"{name}.npz")
    order = np.random.default_rng(seed).permutation(n_channels)
    data = stored["X"][: int(duration * SFREQ), order]
    return on_shafts(data), stored["truth"].astype(bool)[np.ix_(order, order)]


def bursting(n_channels, duration, seed):
    """Return ``make_ieeg`` whose innovations share bursts of about half a second."""
    _, model = make_ieeg(n_channels, 1.0, random_state=seed)
    rng, n_times = np.random.default_rng([seed, 1]), int(duration * SFREQ)
    level = lfilter([1], [1, -0.99], rng.standard_normal(n_times))
    data = rng.multivariate_normal(
        np.zeros(n_channels), model.noise_cov * 1e12, n_times
    )
    data *= 1e-6 * np.exp(0.5 * level / level.std())[:, np.newaxis]
    for t in range(model.order, n_times):
        data[t] += np.einsum("kij,kj->i", model.coef, data[t - model.order : t][::-1])
    return on_shafts(data), edges_of(model)


def on_shafts(data):
    """Return (n_times, n_channels) as shafts of eight contacts."""
    names = [f"{chr(65 + k // 8)}{k % 8 + 1}" for k in range(data.shape[1])]
    return mne.io.RawArray(data.T, mne.create_info(names, SFREQ, "seeg"))


def edges_of(model):
    return model.coef.any(axis=0).T & ~np.eye(len(model.ch_names), dtype=bool)
