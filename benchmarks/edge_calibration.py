"""False positives and power of edge_test.

``python -m benchmarks.edge_calibration [N_SETS [CASE ...]]``
"""

import sys
import warnings
from functools import partial

import numpy as np

from sklearn_mvar import GroupLassoVAR, datasets, stats
from sklearn_mvar._utils.correction import adjust

from .error_rates import rate, rest_patients

PIECE = 1600  # 8 s of the resting patients


def simulated(rng, n_channels=60, duration=10.0, **settings):
    raw, model = datasets.make_ieeg(n_channels, duration, random_state=rng, **settings)
    return raw.get_data().T, model.coef.any(axis=0).T


def cut(patient):
    """Return the non-overlapping pieces of a patient."""
    return [
        piece[start : start + PIECE]
        for piece in patient
        for start in range(0, len(piece) - PIECE + 1, PIECE)
    ]


def patients(rng):
    """One channel of each of 8 patients, for 20 s."""
    columns = []
    for pieces in rest_patients():
        piece = max(pieces, key=len)
        start = rng.integers(len(piece) - 4000)
        columns.append(piece[start : start + 4000, rng.integers(piece.shape[1])])
    return np.column_stack(columns), np.eye(len(columns), dtype=bool)


def groups(rng, n_times=2000, n_each=7):
    """Neighbouring channels of 8 patients; only edges between patients count."""
    blocks = []
    for pieces in rest_patients():
        piece = max(pieces, key=len)
        start, first = rng.integers(np.subtract(piece.shape, (n_times, n_each)))
        blocks.append(piece[start : start + n_times, first : first + n_each])
    owners = np.repeat(np.arange(len(blocks)), n_each)
    return np.hstack(blocks), owners[:, np.newaxis] == owners


def shifted(rng):
    """Six channels of one patient, each from another 8 s."""
    pieces = cut(rest_patients()[rng.integers(len(rest_patients()))])
    channels = rng.choice(pieces[0].shape[1], 6, replace=False)
    order = rng.permutation(len(pieces))
    columns = [pieces[k][:, j] for k, j in zip(order, channels, strict=False)]
    return np.column_stack(columns), np.eye(len(columns), dtype=bool)


# Each case runs on this share of N_SETS: those that need the lasso are slow.
CASES = {
    "empty-10s": (partial(simulated, n_sources=0), 1),
    "network-10s": (simulated, 1),
    "network-7s": (partial(simulated, duration=7.0), 0.25),
    "network-1kHz-2.5s": (partial(simulated, duration=2.5, sfreq=1000.0), 0.25),
    "empty-1.6s": (partial(simulated, duration=1.6, n_sources=0), 0.5),
    "network-1.6s": (partial(simulated, duration=1.6), 0.5),
    "network-4s": (partial(simulated, duration=4.0), 0.5),
    "patients": (patients, 1),
    "groups-10s": (groups, 1),
    "groups-2s": (partial(groups, n_times=400), 0.5),
    "shifted": (shifted, 1),
}


def run(make, n_sets):
    nulls, any_false, shares, found = [], [], [], []
    for rng in np.random.default_rng(0).spawn(n_sets):
        data, possible = make(rng)
        result = stats.edge_test(GroupLassoVAR(), data, verbose=False)
        nulls.append(result.p_values[~possible])
        any_false.append((adjust(result.p_values, "holm")[~possible] <= 0.05).any())
        n_found = result.significant.sum()
        shares.append(result.significant[~possible].sum() / max(n_found, 1))
        found.append(n_found * (1 - shares[-1]) / max(possible.sum() - len(data.T), 1))
    margin = 1.96 * np.std(shares, ddof=1) / np.sqrt(n_sets)
    below = [np.mean(np.concatenate(nulls) <= level) for level in (0.05, 0.001)]
    return (
        f"given {result.controls}: p <= 0.05 {below[0]:.3f}, "
        f"p <= 0.001 {below[1]:.4f}, "
        f"family-wise {rate(any_false)}, FDR {np.mean(shares):.3f} +- {margin:.3f}, "
        f"found {np.mean(found):.2f}"
    )


def main(n_sets=200, *wanted):
    warnings.filterwarnings("ignore", "Line noise|Narrow band")
    for name in wanted or CASES:
        make, share = CASES[name]
        print(f"{name:18} {run(make, round(int(n_sets) * share))}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
