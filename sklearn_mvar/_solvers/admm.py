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
from .jit import add_scaled, in_place_kernel, inner, subroutine
from .modes import Modes, lengthen

_RELAXATION = 1.9  # any value below 2 reaches the same optimum; this one soon
_HISTORY = 4  # iterates for Anderson acceleration, which changes only the speed
_FEW_ROWS = 5  # BLAS first copies the matrix, which costs as much as this many rows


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
    n_rows, dtype = len(state), state.dtype
    solution, kept = np.empty_like(state), np.empty_like(thresholds)
    flat, flat_solution = state.reshape(n_rows, -1), solution.reshape(n_rows, -1)
    cross, inputs = cross.reshape(flat.shape), np.empty_like(flat)
    penalty = thresholds, semi_axes, (semi_axes == 1).all(axis=0)
    history = np.empty((2, n_rows, _HISTORY, flat.shape[1]), dtype)
    overlaps = np.empty((n_rows, _HISTORY, _HISTORY))
    system, work = np.empty((_HISTORY, _HISTORY + 1)), np.empty_like(kept[0])
    trust, errors = np.ones(n_rows), np.zeros(n_rows)
    n_iter, ages = np.zeros((2, n_rows), np.int64)
    anderson = *history, overlaps, system, ages, trust
    live = everyone = np.arange(n_rows)
    for count in range(1, max(max_iter, 1) + 1):
        _shrink(live, state, *penalty, solution, kept)
        _reflect(live, targets, cross, flat, flat_solution, len(work), inputs)
        steps = _apply_inverse(inverse, own_gain, targets[live], inputs[: len(live)])
        _find_steps(live, targets, flat_solution, modes, kept, trust, work, steps)
        _largest_norms(
            live, steps.reshape(-1, *state.shape[1:]), semi_axes, work, errors
        )
        _advance(live, flat, steps, *anderson)
        n_iter[live] = count
        if not len(live := (errors > limits).nonzero()[0]):
            break
    _shrink(everyone, state, *penalty, solution, kept)
    return solution, n_iter


def _apply_inverse(
    inverse: Array, own_gain: Array, targets: Array, inputs: Array
) -> Array:
    """Solve for x, with no proximal term on the own past, whose entries are void."""
    product, is_square = _multiply(inputs, inverse), len(inverse) == inverse.shape[1]
    own = np.empty_like(own_gain[0, 0])
    _free_own_past(product, inverse, is_square, own_gain, targets, own)
    return product if is_square else inputs - _multiply(product, inverse.T)


def _multiply(rows: Array, matrix: Array) -> Array:
    if len(rows) > _FEW_ROWS:
        return rows @ matrix
    return (rows[:, np.newaxis] @ matrix)[:, 0]


@in_place_kernel
def _free_own_past(
    product: Array,
    inverse: Array,
    is_square: bool,
    gains: Array,
    targets: Array,
    own: Array,
) -> None:
    """Add the rank-p correction to each row of the product with the inverse."""
    for row in range(len(targets)):
        x, target = product[row], targets[row]
        for k in range(len(own)):
            column = k * len(gains) + target
            own[k] = x[column] if is_square else -inner(inverse[column], x)
        for k in range(len(own)):
            add_scaled(
                x, inner(gains[target, k], own), inverse[k * len(gains) + target]
            )


@in_place_kernel
def _reflect(
    live: Array,
    targets: Array,
    cross: Array,
    state: Array,
    solution: Array,
    n_sources: int,
    out: Array,
) -> None:
    """Write c + 2 b - state of the live rows, without the own past, to ``out``."""
    for slot in range(len(live)):
        row = live[slot]
        c, b, s, to = cross[row], solution[row], state[row], out[slot]
        for i in range(len(to)):
            to[i] = c[i] + b[i] + b[i] - s[i]
        _clear_source(to, targets[row], n_sources)


@in_place_kernel
def _find_steps(
    live: Array,
    targets: Array,
    solution: Array,
    modes: Modes,
    kept: Array,
    trust: Array,
    work: Array,
    steps: Array,
) -> None:
    """Turn each x of ``steps`` into x - b, lengthened."""
    for slot in range(len(live)):
        row, step = live[slot], steps[slot]
        add_scaled(step, step.dtype.type(-1), solution[row])
        _clear_source(step, targets[row], len(work))
        lengthen(step, modes, kept[row], _RELAXATION, trust[row], work)
        _clear_source(step, targets[row], len(work))


@subroutine
def _clear_source(vector: Array, source: int, n_sources: int) -> None:
    for i in range(source, len(vector), n_sources):
        vector[i] = 0


@in_place_kernel
def _largest_norms(
    live: Array, steps: Array, semi_axes: Array, squares: Array, out: Array
) -> None:
    for slot in range(len(live)):
        square_norms(steps[slot], semi_axes, squares)
        largest = squares[0]
        for j in range(len(squares)):
            largest = squares[j] if squares[j] > largest else largest
        out[live[slot]] = np.sqrt(largest)


@subroutine
def square_norms(vector: Array, semi_axes: Array, out: Array) -> None:
    """Write the squared dual norm of each source to ``out``."""
    for j in range(len(out)):
        out[j] = 0
    for k in range(len(vector)):
        for j in range(len(out)):
            scaled = vector[k, j] * semi_axes[k, j]
            out[j] += scaled * scaled


@in_place_kernel
def _advance(
    live: Array,
    states: Array,
    new_steps: Array,
    steps: Array,
    updates: Array,
    overlaps: Array,
    system: Array,
    ages: Array,
    trust: Array,
) -> None:
    """Move each live row to the mix of its recent updates whose steps cancel best.

    ``ages`` counts the updates since a row's history was last cleared.
    """
    relaxation = states.dtype.type(_RELAXATION)
    for slot in range(len(live)):
        row = live[slot]
        state, step, age = states[row], new_steps[slot], ages[row]
        now, last = age % _HISTORY, (age - 1) % _HISTORY
        n_kept = age + 1 if age < _HISTORY else _HISTORY
        kept_step, update, overlap = steps[row, now], updates[row, now], overlaps[row]
        for i in range(len(state)):
            kept_step[i] = step[i]
            update[i] = state[i] + relaxation * step[i]
            state[i] = 0
        for other in range(n_kept):
            overlap[now, other] = overlap[other, now] = inner(step, steps[row, other])
        if age > 1 and overlap[now, now] > 1.5 * overlap[last, last]:
            # Plain steps never grow, so an extrapolation misled: go back one update.
            add_scaled(state, state.dtype.type(1), updates[row, last])
            ages[row] = 0
            trust[row] /= 2
            continue
        total = _mixing_weights(overlap, n_kept, system)
        for other in range(n_kept):
            weight = state.dtype.type(system[other, n_kept] / total)
            add_scaled(state, weight, updates[row, other])
        ages[row] += 1


@subroutine
def _mixing_weights(overlaps: Array, n: int, system: Array) -> float:
    """Minimise w' overlaps w for a given sum of the weights, by elimination.

    Leave the weights in column ``n`` of ``system``, and return their sum.
    """
    for i in range(n):
        for j in range(n):
            system[i, j] = overlaps[i, j]
        # The ridge bounds the weights when steps are nearly parallel.
        system[i, i] = overlaps[i, i] * (1 + 1e-4) + 1e-60
        system[i, n] = 1
    for pivot in range(n):
        for i in range(n):
            if i != pivot:
                factor = system[i, pivot] / system[pivot, pivot]
                for j in range(pivot, n + 1):
                    system[i, j] -= factor * system[pivot, j]
    total = 0.0
    for i in range(n):
        system[i, n] /= system[i, i]
        total += system[i, n]
    return total


@in_place_kernel
def _shrink(
    live: Array,
    states: Array,
    thresholds: Array,
    semi_axes: Array,
    is_round: Array,
    solutions: Array,
    shares: Array,
) -> None:
    """Apply the penalty's proximal map; ``shares`` gets what is left of each source."""
    zero, one = states.dtype.type(0), states.dtype.type(1)
    for slot in range(len(live)):
        row = live[slot]
        state, out, kept, limit = (
            states[row],
            solutions[row],
            shares[row],
            thresholds[row],
        )
        square_norms(state, semi_axes, kept)
        for j in range(len(kept)):
            norm = np.sqrt(kept[j])
            kept[j] = one - limit[j] / norm if norm > limit[j] else zero
        for k in range(len(state)):
            for j in range(len(kept)):
                out[k, j] = kept[j] * state[k, j]
        for j in range(len(kept)):
            if not is_round[j] and kept[j] > 0 and limit[j] > 0:
                shrink_ellipsoid(state, limit[j], semi_axes, j, out)


@subroutine
def shrink_ellipsoid(
    state: Array, threshold: float, semi_axes: Array, source: int, out: Array
) -> None:
    """Shrink one source; Newton's method finds the norm of the result from below."""
    norm = 0.0
    for _ in range(50):
        value, slope = 0.0, 0.0
        for k in range(len(state)):
            square = np.float64(semi_axes[k, source]) * semi_axes[k, source]
            reciprocal = 1 / (norm * square + threshold)
            scaled = state[k, source] * reciprocal
            term = square * scaled * scaled
            value += term
            slope += term * square * reciprocal
        change = value * (np.sqrt(value) - 1) / slope
        norm = norm + change if norm + change > 0 else 0.0
        if change <= 1e-7 * norm:
            break
    for k in range(len(state)):
        stretched = norm * semi_axes[k, source] * semi_axes[k, source]
        out[k, source] = state[k, source] * stretched / (stretched + threshold)
