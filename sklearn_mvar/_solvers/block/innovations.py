"""The state equation's residuals, kept in step as one channel's states change.

Column t is the innovation of x(t + 1), and zero at the end of a segment. They are in
single precision, which halves the memory that the updates move. Rounding is about 1e-7
of the states' size against a variance of 1, and each sweep forms them afresh.
"""

import numpy as np

from ..._utils.types import Array
from ..jit import kernel


@kernel
def find_innovations(states: Array, coef: Array, bounds: Array) -> Array:
    """Return x(t + 1) - coef @ x(t)."""
    rounded = states.astype(np.float32)
    innovations, predicted = np.empty_like(rounded), np.empty_like(rounded[0])
    for i in range(len(states)):
        combine_rows(coef[i], rounded, predicted)
        for t in range(len(predicted) - 1):
            innovations[i, t] = rounded[i, t + 1] - predicted[t]
        for stop in bounds[1:]:
            innovations[i, stop - 1] = 0.0
    return innovations


@kernel
def combine_rows(weights: Array, rows: Array, out: Array) -> None:
    """Write ``weights @ rows`` to ``out``, skipping the many weights that are zero."""
    index, kept = np.zeros(len(rows) + 4, np.uint64), np.zeros(len(rows) + 4, out.dtype)
    count = 0
    for row in range(len(rows)):
        index[count], kept[count] = row, weights[row]
        count += weights[row] != 0
    for t in range(len(out)):
        out[t] = 0.0
    # Four at a time, since reading and writing ``out`` is most of the work.
    for k in range(0, count, 4):
        a, b, c, d = index[k], index[k + 1], index[k + 2], index[k + 3]
        p, q, r, s = kept[k], kept[k + 1], kept[k + 2], kept[k + 3]
        for t in range(len(out)):
            out[t] += p * rows[a, t] + q * rows[b, t] + r * rows[c, t] + s * rows[d, t]


@kernel
def apply_change(
    states: Array, innovations: Array, coef: Array, i: int, bounds: Array, change: Array
) -> None:
    """Add ``change`` to channel i's states, and update the innovations."""
    rounded = np.empty(len(change), np.float32)
    for t in range(len(change)):
        states[i, t] += change[t]
        rounded[t] = change[t]
    for t in range(len(change) - 1):
        innovations[i, t] += rounded[t + 1]
    for stop in bounds[1:]:
        innovations[i, stop - 1] = rounded[stop - 1] = 0.0
    for target in range(len(coef)):
        weight = np.float32(coef[target, i])
        if weight != 0:
            for t in range(len(change)):
                innovations[target, t] -= weight * rounded[t]
