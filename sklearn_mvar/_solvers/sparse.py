"""The first step of a path, where a target has few sources and ADMM starts cold.

Block coordinate descent runs on a set of sources that grows until no other wants to
enter. It reads only their rows of the Gram matrix. The own past is projected out of
them, since the descent would creep along what a source shares with it.
"""

import numpy as np

from .._utils.types import Array
from .admm import shrink_ellipsoid
from .jit import add_scaled, in_place_kernel

_MOST_SOURCES = 48  # with more, ADMM is quicker
_GROWTH = 6  # sources that join the working set at once; only for speed
_MOST_SWEEPS = 100  # of coordinate descent, which bounds the time


def solve_sparse(
    gram: Array,
    semi_axes: Array,
    targets: Array,
    cross: Array,
    penalties: Array,
    limits: Array,
) -> tuple[Array, Array]:
    """Return the solutions stacked on their gradients, and which rows are finished.

    A row is finished if no source outside its set violates optimality by more than its
    limit, and those inside have come to rest.
    """
    point, finished = (
        np.zeros((2, *cross.shape), cross.dtype),
        np.zeros(len(cross), bool),
    )
    order, n_sources = semi_axes.shape
    size, dtype = _MOST_SOURCES * order, gram.dtype
    block, moved = np.empty((size, size), dtype), np.empty_like(semi_axes)
    is_round = (semi_axes == 1).all(axis=0)
    lags = np.arange(order) * n_sources
    for row, target in enumerate(targets):
        (solution, gradient), members, at_rest = point[:, row], lags[:0], True
        penalty, limit, own = penalties[row], limits[row], target + lags
        columns = members
        while True:
            gradient[:] = cross[row]
            _set_gradient(gram, columns, own, solution.ravel(), gradient.ravel())
            new = _violators(gradient * semi_axes, penalty + limit, members)
            if not len(new) or len(members) + len(new) > _MOST_SOURCES or not at_rest:
                finished[row] = at_rest and not len(new)
                break
            n_old, members = len(columns), np.concatenate([members, new])
            columns = (members[:, np.newaxis] + lags).ravel()
            _extend(block, gram, columns, n_old, gram[own[:, np.newaxis], columns])
            at_rest = _descend(
                block,
                members,
                gradient.take(columns),
                semi_axes,
                is_round,
                penalty,
                limit,
                moved,
                solution,
            )
    return point, finished


def _violators(scaled_gradient: Array, penalties: Array, members: Array) -> Array:
    """Return the few other sources whose gradient most exceeds the penalty."""
    excess = np.sqrt(np.vecdot(scaled_gradient.T, scaled_gradient.T)) - penalties
    excess[members] = 0
    largest = np.argsort(-excess)[:_GROWTH]
    return largest[excess[largest] > 0]


@in_place_kernel
def _extend(block: Array, gram: Array, columns: Array, n_old: int, own: Array) -> None:
    """Add the newest columns to the set's Gram matrix, less the ``own`` past."""
    size = len(columns)
    for i in range(n_old, size):
        row, whole = block[i], gram[columns[i]]
        for j in range(size):
            row[j] = whole[columns[j]]
        for k in range(len(own)):
            add_scaled(row[:size], -own[k, i], own[k])
        for j in range(n_old):
            block[j, i] = row[j]


@in_place_kernel
def _descend(
    block: Array,
    members: Array,
    set_gradient: Array,
    semi_axes: Array,
    is_round: Array,
    penalties: Array,
    limit: float,
    moved: Array,
    solution: Array,
) -> bool:
    """Sweep over the members until they rest; return whether they do."""
    order = len(solution)
    for _ in range(_MOST_SWEEPS):
        at_rest = True
        for slot in range(len(members)):
            j, square = members[slot], 0.0
            for k in range(order):
                moved[k, j] = solution[k, j] + set_gradient[slot * order + k]
                scaled = moved[k, j] * semi_axes[k, j]
                square += scaled * scaled
            norm = np.sqrt(square)
            kept = 1 - penalties[j] / norm if norm > penalties[j] else 0.0
            if not is_round[j] and 0 < kept < 1:
                shrink_ellipsoid(moved, penalties[j], semi_axes, j, moved)
                kept = 1.0
            square = 0.0
            for k in range(order):
                shrunk = moved.dtype.type(kept * moved[k, j])
                change = shrunk - solution[k, j]
                if change:
                    scaled = change * semi_axes[k, j]
                    square += scaled * scaled
                    solution[k, j] = shrunk
                    add_scaled(set_gradient, -change, block[slot * order + k])
            at_rest &= 4 * square <= limit * limit
        if at_rest:
            return True
    return False


@in_place_kernel
def _set_gradient(
    gram: Array, columns: Array, own: Array, solution: Array, gradient: Array
) -> None:
    """Subtract from ``gradient``, the cross products at first, what is fitted."""
    for i in range(len(columns)):
        if solution[columns[i]]:
            add_scaled(gradient, -solution[columns[i]], gram[columns[i]])
    # The own block of G is the identity, so each of these clears one own entry.
    for k in range(len(own)):
        add_scaled(gradient, -gradient[own[k]], gram[own[k]])
    for k in range(len(own)):
        gradient[own[k]] = 0
