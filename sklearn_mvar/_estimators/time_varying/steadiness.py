"""How far a window's departure holds throughout the window.

Real networks also change faster than any window. What only one part of it shows is
fitted as if all of it did, and then fails on the next samples.
"""

from itertools import pairwise

import numpy as np

from ..._data.accumulate import chunk_bounds, count_rows
from ..._data.recording import Recording
from ..._utils.types import Array
from ..predictions import lagged_sum

_N_PARTS = 8
_MOST_INFLATION = 1.75  # beyond this, a large change in mid-window would be lost
# The evidence that one unit of inflation is taken to fake, in noise variances. It was
# chosen by held-out error on the recordings that benchmarks/time_varying.py marks.
_FAKED = 120.0


def judge_steadiness(
    window: Recording, centre: Array, coef: Array, change: Array
) -> tuple[Array, float]:
    """Return the share of each target's change to keep, and its variance's inflation.

    Both are 1 unless the window's parts disagree by more than noise would make them.
    """
    order = len(coef)
    n_rows = count_rows(window, order)
    bounds = np.linspace(0, n_rows, _N_PARTS + 1).astype(int)
    sums = np.zeros((_N_PARTS, 3, len(centre)))
    for part, rows in zip(sums, pairwise(bounds), strict=True):
        for place in chunk_bounds(window, order, *rows):
            chunk = window.read(*place) - centre
            added = lagged_sum(change, chunk)
            left = chunk[order:] - lagged_sum(coef, chunk) - added
            part += [x.sum(axis=0) for x in (added * left, added**2, left**2)]
    size, noise = sums[:, 1].sum(axis=0), sums[:, 2].sum(axis=0) / n_rows
    ratios = _N_PARTS * sums[:, 0].var(axis=0, ddof=1) / (size * noise + 1e-300)
    chance = 2.5 * np.sqrt(2 / (_N_PARTS - 1) / len(ratios))  # two errors of a median
    inflation = float(np.clip(np.median(ratios) - chance, 1, _MOST_INFLATION))
    return size / (size + _FAKED * (inflation - 1) * noise + 1e-300), inflation
