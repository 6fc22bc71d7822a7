"""Known networks, on simulated and on real backgrounds, and their distortions."""

import mne
import numpy as np
from scipy.signal import lfilter

from sklearn_mvar.datasets import distort, make_ieeg
from sklearn_mvar.datasets._ieeg import _whitener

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
    return raw, model.coef.any(axis=0).T & ~np.eye(n_channels, dtype=bool)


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
    names = [f"{chr(65 + k // 8)}{k % 8 + 1}" for k in range(n_channels)]
    data *= 50e-6 * rng.lognormal(sigma=0.4, size=(n_channels, 1))
    return mne.io.RawArray(data, mne.create_info(names, SFREQ, "seeg")), truth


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
