"""ADMM on many targets at once: one matrix product per iteration.

The iteration runs on one vector per target, ``state = b + gradient / rho``:

    b = shrink(state)
    x = (I + G / rho)^-1 (c / rho + 2 b - state)
    state += relaxation * (x - b)

Anderson extrapolation combines the last few states. The own past is minimised out
exactly, by a rank-p correction of x. See ``problem`` for the objective.
"""

import numpy as np

from .._utils.types import Array
from .jit import add_scaled, inner, kernel
from .modes import Modes, lengthen

_RELAXATION = 1.9  # any value below 2 reaches the same optimum; this one soon
_HISTORY = 4  # iterates for Anderson acceleration, which changes only the speed
_FEW_ROWS = 5  # BLAS first copies the matrix, which costs as much as this many rows


@kernel
def iterate(
    inverse: Array,
    own_gain: Array,
    modes: Modes,
    semi_axes: Array,
    targets: Array,
    cross: Array,
    thresholds: Array,
    state: Array,
    limits: Array,
    max_iter: int,
) -> tuple[Array, Array]:
    """Advance ``state`` in place; return the solution and the iterations of each row.

    ``inverse`` is a Gram matrix's ``shifted_inverse``, of either form.
    ``cross`` and ``thresholds`` are already divided by rho. A row leaves the batch once
    the dual norm of its step, x - b lengthened, is within its limit for every source.
    """
    n_rows, order, n_sources = state.shape
    size, dtype = order * n_sources, state.dtype
    solution = np.empty_like(state)
    inputs, outputs = np.empty((n_rows, size), dtype), np.empty((n_rows, size), dtype)
    history = np.empty((n_rows, 2, _HISTORY, size), dtype)
    overlaps = np.empty((n_rows, _HISTORY, _HISTORY))
    work, kept = np.empty(n_sources, dtype), np.empty((n_rows, n_sources), dtype)
    trust = np.ones(n_rows)
    is_round = np.array([(semi_axes[:, j] == 1).all() for j in range(n_sources)])
    n_iter, ages = np.zeros(n_rows, np.int64), np.zeros(n_rows, np.int64)
    live, n_live = np.arange(n_rows), n_rows
    for row in range(n_rows):
        _shrink(
            state[row], thresholds[row], semi_axes, is_round, solution[row], kept[row]
        )
    while n_live:
        for slot in range(n_live):
            row = live[slot]
            _reflect(cross[row], state[row], solution[row], targets[row], inputs[slot])
        owners = targets[live[:n_live]]
        _apply_inverse(inverse, own_gain, owners, inputs[:n_live], outputs[:n_live])
        n_before, n_live = n_live, 0
        for slot in range(n_before):
            row, step = live[slot], outputs[slot]
            target = targets[row]
            add_scaled(step, dtype.type(-1), solution[row].reshape(size))
            step[target::n_sources] = 0
            lengthen(step, modes, kept[row], _RELAXATION, trust[row])
            step[target::n_sources] = 0
            error = _largest_norm(step.reshape(order, n_sources), semi_axes, work)
            flat = state[row].reshape(size)
            ages[row] = _advance(flat, step, history[row], overlaps[row], ages[row])
            if not ages[row]:
                trust[row] /= 2
            _shrink(
                state[row],
                thresholds[row],
                semi_axes,
                is_round,
                solution[row],
                kept[row],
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
def _apply_inverse(
    inverse: Array, own_gain: Array, targets: Array, inputs: Array, outputs: Array
) -> None:
    """Solve for x, with no proximal term on the own past, whose entries are void."""
    if len(inverse) == inverse.shape[1]:
        _multiply(inputs, inverse, outputs)
        for row, target in enumerate(targets):
            x = outputs[row]
            _add_own_rows(
                x, x[target :: len(own_gain)].copy(), inverse, own_gain, target
            )
        return
    reduced = np.empty((len(inputs), inverse.shape[1]), inputs.dtype)
    _multiply(inputs, inverse, reduced)
    own = np.empty(own_gain.shape[1], inputs.dtype)
    for row, target in enumerate(targets):
        for k in range(len(own)):
            own[k] = -inner(inverse[k * len(own_gain) + target], reduced[row])
        _add_own_rows(reduced[row], own, inverse, own_gain, target)
    _multiply(reduced, inverse.T, outputs)
    np.subtract(inputs, outputs, outputs)


@kernel
def _multiply(rows: Array, matrix: Array, out: Array) -> None:
    if len(rows) > _FEW_ROWS:
        np.dot(rows, matrix, out)
        return
    for row in range(len(rows)):
        np.dot(rows[row], matrix, out[row])


@kernel
def _add_own_rows(
    x: Array, own: Array, inverse: Array, gains: Array, target: int
) -> None:
    for k in range(len(own)):
        weight = inner(gains[target, k], own)
        add_scaled(x, weight, inverse[k * len(gains) + target])


@kernel
def _largest_norm(step: Array, semi_axes: Array, squares: Array) -> float:
    squares[:] = 0
    for k in range(len(step)):
        for j in range(len(squares)):
            squares[j] += (step[k, j] * semi_axes[k, j]) ** 2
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
        # Plain steps never grow, so an extrapolation misled: go back to the last
        # update.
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
            shrink_ellipsoid(state[:, j], thresholds[j], semi_axes[:, j], out[:, j])


@kernel
def shrink_ellipsoid(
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
