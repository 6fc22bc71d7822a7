"""The first step of a path, where a target has few sources and ADMM starts cold.

Block coordinate descent runs on a set of sources that grows until no other wants to
enter. It reads only their rows of the Gram matrix. The own past is projected out of
them, since the descent would creep along what a source shares with it.
"""

import numpy as np

from .._utils.types import Array
from .admm import shrink_ellipsoid
from .jit import add_scaled, kernel

_MOST_SOURCES = 48  # with more, ADMM is quicker
_GROWTH = 6  # sources that join the working set at once; only for speed
_MOST_SWEEPS = 100  # of coordinate descent, which bounds the time


@kernel
def solve_sparse(
    gram: Array,
    semi_axes: Array,
    targets: Array,
    cross: Array,
    penalties: Array,
    limits: Array,
    point: Array,
    finished: Array,
) -> None:
    """Fill ``point``, zero at first, with the solutions and their gradients.

    A row is ``finished`` if no source outside its set violates optimality by more than
    its limit, and those inside have come to rest.
    """
    order = len(semi_axes)
    block = np.empty((_MOST_SOURCES * order, _MOST_SOURCES * order), gram.dtype)
    chosen = np.empty(_MOST_SOURCES + _GROWTH, np.int64)
    for row, target in enumerate(targets):
        solution, gradient = point[0, row], point[1, row]
        size, limit, at_rest = 0, limits[row], True
        while True:
            _set_gradient(gram, cross[row], chosen[:size], target, solution, gradient)
            grown = _admit(chosen, size, gradient, semi_axes, penalties[row], limit)
            if grown == size or grown > _MOST_SOURCES or not at_rest:
                finished[row] = at_rest and grown == size
                break
            members = chosen[:grown]
            _extend(block, gram, members, size, target, order)
            at_rest = _descend(
                block, members, solution, gradient, semi_axes, penalties[row], limit
            )
            size = grown


@kernel
def _admit(
    chosen: Array,
    size: int,
    gradient: Array,
    semi_axes: Array,
    penalties: Array,
    limit: float,
) -> int:
    """Append the few sources of the largest gradient; return the set's new size."""
    excess = np.zeros(len(penalties))
    for k in range(len(gradient)):
        for j in range(len(excess)):
            excess[j] += (gradient[k, j] * semi_axes[k, j]) ** 2
    for j in range(len(excess)):
        excess[j] = np.sqrt(excess[j]) - penalties[j]
    for j in chosen[:size]:
        excess[j] = 0
    for slot in range(size, size + _GROWTH):
        best = chosen[slot] = excess.argmax()
        if excess[best] <= limit:
            return slot
        excess[best] = 0
    return size + _GROWTH


@kernel
def _extend(
    block: Array, gram: Array, members: Array, n_old: int, target: int, order: int
) -> None:
    """Add the newest members to the set's Gram matrix, which runs source by source."""
    n_sources, size = len(gram) // order, len(members) * order
    columns, own = np.empty(size, np.int64), np.empty((order, size), gram.dtype)
    for i in range(size):
        columns[i] = i % order * n_sources + members[i // order]
        for k in range(order):
            own[k, i] = gram[k * n_sources + target, columns[i]]
    for i in range(n_old * order, size):
        row, whole = block[i, :size], gram[columns[i]]
        for j in range(size):
            row[j] = whole[columns[j]]
        for k in range(order):
            add_scaled(row, -own[k, i], own[k])
    for j in range(n_old * order):
        for i in range(n_old * order, size):
            block[j, i] = block[i, j]


@kernel
def _descend(
    block: Array,
    members: Array,
    solution: Array,
    gradient: Array,
    semi_axes: Array,
    penalties: Array,
    limit: float,
) -> bool:
    """Sweep over the members until they rest; return whether they do."""
    order, dtype = len(solution), solution.dtype
    set_gradient = np.empty(len(members) * order, dtype)
    for i in range(len(set_gradient)):
        set_gradient[i] = gradient[i % order, members[i // order]]
    moved, shrunk = np.empty(order, dtype), np.empty(order, dtype)
    for _ in range(_MOST_SWEEPS):
        largest = 0.0
        for slot, j in enumerate(members):
            for k in range(order):
                moved[k] = solution[k, j] + set_gradient[slot * order + k]
            _shrink_source(moved, penalties[j], semi_axes[:, j], shrunk)
            square = 0.0
            for k in range(order):
                change = shrunk[k] - solution[k, j]
                if change:
                    square += (change * semi_axes[k, j]) ** 2
                    solution[k, j] = shrunk[k]
                    add_scaled(set_gradient, -change, block[slot * order + k])
            largest = max(largest, square)
        if largest <= (limit / 2) ** 2:
            return True
    return False


@kernel
def _shrink_source(moved: Array, penalty: float, semi_axes: Array, out: Array) -> None:
    square, is_round = 0.0, True
    for k in range(len(moved)):
        square += (moved[k] * semi_axes[k]) ** 2
        is_round &= semi_axes[k] == 1
    kept = 1 - penalty / np.sqrt(square) if square > penalty**2 else 0.0
    for k in range(len(moved)):
        out[k] = kept * moved[k]
    if not is_round and 0 < kept < 1:
        shrink_ellipsoid(moved, penalty, semi_axes, out)


@kernel
def _set_gradient(
    gram: Array,
    cross: Array,
    members: Array,
    target: int,
    solution: Array,
    gradient: Array,
) -> None:
    order, n_sources = solution.shape
    flat, start = gradient.reshape(-1), cross.reshape(-1)
    for i in range(len(flat)):
        flat[i] = start[i]
    for j in members:
        for k in range(order):
            if solution[k, j]:
                add_scaled(flat, -solution[k, j], gram[k * n_sources + j])
    # The own block of G is the identity, so each of these clears one own entry.
    for own in range(target, len(flat), n_sources):
        add_scaled(flat, -flat[own], gram[own])
    gradient[:, target] = 0
