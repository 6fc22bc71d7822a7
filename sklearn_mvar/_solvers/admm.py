"""ADMM on many targets at once: one matrix product an iteration.

The iteration runs on one vector a target, ``state = b + gradient / rho``:

    b = shrink(state)
    x = (I + G / rho)^-1 (c / rho + 2 b - state)
    state += relaxation * (x - b)

Anderson extrapolation combines the last few states. The own past is minimised out
exactly, by a rank-p correction of x. See ``problem`` for the objective.
"""

import numpy as np

from .._utils.types import Array
from .jit import kernel
from .vectors import add_scaled, inner

_RELAXATION = 1.9
_HISTORY = 4


@kernel
def iterate(
    inverse: Array,
    own_gain: Array,
    semi_axes: Array,
    targets: Array,
    cross: Array,
    thresholds: Array,
    state: Array,
    limits: Array,
    max_iter: int,
) -> tuple[Array, Array]:
    """Advance ``state`` in place; return the solution and the iterations of each row.

    ``cross`` and ``thresholds`` are already divided by rho. A row leaves the batch once
    the dual norm of x - b is within its limit for every source.
    """
    n_rows, order, n_sources = state.shape
    size, dtype = order * n_sources, state.dtype
    solution = np.empty_like(state)
    inputs, outputs = np.empty((n_rows, size), dtype), np.empty((n_rows, size), dtype)
    history = np.empty((n_rows, 2, _HISTORY, size), dtype)
    overlaps = np.empty((n_rows, _HISTORY, _HISTORY))
    work = np.empty(n_sources, dtype)
    is_round = np.array([(semi_axes[:, j] == 1).all() for j in range(n_sources)])
    n_iter, ages = np.zeros(n_rows, np.int64), np.zeros(n_rows, np.int64)
    live, n_live = np.arange(n_rows), n_rows
    for row in range(n_rows):
        _shrink(state[row], thresholds[row], semi_axes, is_round, solution[row], work)
    while n_live:
        for slot in range(n_live):
            row = live[slot]
            _reflect(cross[row], state[row], solution[row], targets[row], inputs[slot])
        np.dot(inputs[:n_live], inverse, outputs[:n_live])
        n_before, n_live = n_live, 0
        for slot in range(n_before):
            row, step = live[slot], outputs[slot]
            target = targets[row]
            _free_own_past(step, inverse, own_gain[target], target)
            error = _subtract(step, solution[row], semi_axes, target, work)
            flat = state[row].reshape(size)
            ages[row] = _advance(flat, step, history[row], overlaps[row], ages[row])
            _shrink(
                state[row], thresholds[row], semi_axes, is_round, solution[row], work
            )
            n_iter[row] += 1
            if error > limits[row] and n_iter[row] < max_iter:
                live[n_live] = row
                n_live += 1
    return solution, n_iter


@kernel
def _reflect(
    cross: Array, state: Array, solution: Array, target: int, out: Array
) -> None:
    c, s, b = cross.reshape(-1), state.reshape(-1), solution.reshape(-1)
    for i in range(len(out)):
        out[i] = c[i] + b[i] + b[i] - s[i]
    for i in range(target, len(out), state.shape[1]):
        out[i] = 0


@kernel
def _free_own_past(x: Array, inverse: Array, gain: Array, target: int) -> None:
    """Turn x into the update that puts no proximal term on the own past."""
    order = len(gain)
    n_sources = len(x) // order
    own = x[target::n_sources].copy()
    for k in range(order):
        weight = gain[k, 0] * own[0]
        for other in range(1, order):
            weight += gain[k, other] * own[other]
        add_scaled(x, weight, inverse[k * n_sources + target])


@kernel
def _subtract(
    x: Array, solution: Array, semi_axes: Array, target: int, squares: Array
) -> float:
    """Turn x into x - b, and return its largest dual norm."""
    step = x.reshape(solution.shape)
    squares[:] = 0
    for k in range(len(step)):
        for j in range(len(squares)):
            step[k, j] -= solution[k, j]
            squares[j] += (step[k, j] * semi_axes[k, j]) ** 2
        step[k, target] = 0
    squares[target] = 0
    largest = squares[0]
    for square in squares:
        largest = max(largest, square)
    return np.sqrt(largest)


@kernel
def _advance(
    state: Array, step: Array, history: Array, overlaps: Array, age: int
) -> int:
    """Move to the mix of the recent updates whose steps cancel best.

    ``age`` counts the updates since the history was last cleared; return the new one.
    """
    steps, updates = history[0], history[1]
    slot, n_kept = age % _HISTORY, min(age + 1, _HISTORY)
    relaxation = state.dtype.type(_RELAXATION)
    for i in range(len(state)):
        steps[slot, i] = step[i]
        updates[slot, i] = state[i] + relaxation * step[i]
    for other in range(n_kept):
        overlaps[slot, other] = overlaps[other, slot] = inner(step, steps[other])
    state[:] = 0
    last = (age - 1) % _HISTORY
    if age > 1 and overlaps[slot, slot] > 1.5 * overlaps[last, last]:
        # Plain steps never grow, so the extrapolation misled: take the plain one.
        add_scaled(state, state.dtype.type(1), updates[last])
        return 0
    weights = _mixing_weights(overlaps, n_kept)
    for other in range(n_kept):
        add_scaled(state, state.dtype.type(weights[other]), updates[other])
    return age + 1


@kernel
def _mixing_weights(overlaps: Array, n: int) -> Array:
    """Minimise w' overlaps w over the weights that sum to 1, by elimination."""
    system = np.ones((n, n + 1))
    for i in range(n):
        for j in range(n):
            system[i, j] = overlaps[i, j]
        # The ridge bounds the weights when steps are nearly parallel.
        system[i, i] = overlaps[i, i] * (1 + 1e-4) + 1e-60
    for pivot in range(n):
        for i in range(n):
            if i != pivot:
                factor = system[i, pivot] / system[pivot, pivot]
                for j in range(pivot, n + 1):
                    system[i, j] -= factor * system[pivot, j]
    weights, total = system[:, n], 0.0
    for i in range(n):
        weights[i] /= system[i, i]
        total += weights[i]
    for i in range(n):
        weights[i] /= total
    return weights


@kernel
def _shrink(
    state: Array,
    thresholds: Array,
    semi_axes: Array,
    is_round: Array,
    out: Array,
    kept: Array,
) -> None:
    """Apply the proximal map of the penalty."""
    order, n_sources = state.shape
    zero, one = state.dtype.type(0), state.dtype.type(1)
    kept[:] = 0
    for k in range(order):
        for j in range(n_sources):
            kept[j] += (state[k, j] * semi_axes[k, j]) ** 2
    for j in range(n_sources):
        norm = np.sqrt(kept[j])
        kept[j] = one - thresholds[j] / norm if norm > thresholds[j] else zero
    for k in range(order):
        for j in range(n_sources):
            out[k, j] = kept[j] * state[k, j]
    for j in range(n_sources):
        if not is_round[j] and kept[j] > 0 and thresholds[j] > 0:
            _shrink_ellipsoid(state[:, j], thresholds[j], semi_axes[:, j], out[:, j])


@kernel
def _shrink_ellipsoid(
    state: Array, threshold: float, semi_axes: Array, out: Array
) -> None:
    """Shrink one source; Newton's method finds the norm of the result from below."""
    norm = 0.0
    for _ in range(50):
        value, slope = 0.0, 0.0
        for k in range(len(state)):
            square = np.float64(semi_axes[k]) ** 2
            reciprocal = 1 / (norm * square + threshold)
            term = square * (state[k] * reciprocal) ** 2
            value += term
            slope += term * square * reciprocal
        change = value * (np.sqrt(value) - 1) / slope
        norm = max(norm + change, 0.0)
        if change <= 1e-7 * norm:
            break
    for k in range(len(state)):
        stretched = norm * np.float64(semi_axes[k]) ** 2
        out[k] = state[k] * stretched / (stretched + threshold)
