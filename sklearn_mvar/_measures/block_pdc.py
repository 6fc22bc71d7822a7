"""Block PDC (Faes and Nollo 2013).

With the innovations whitened within each region and the columns of a source made
orthonormal, as Q, the definition becomes 1 - det(I - Q_i^H Q_i) for the rows Q_i of
target i. No ill-conditioned determinant is left to divide by.
"""

import numpy as np

from .._solvers.jit import kernel
from .._utils.types import Array
from .integrate import Spectrum
from .noise import UnitlessModel, block_whitener, whitener
from .pdc import lag_polynomial, response


def bpdc(model: UnitlessModel) -> Spectrum:
    """Return bPDC, indexed [frequency, target region, source region]."""
    groups = model.groups
    assert groups is not None
    if model.full_noise:
        root = whitener(model.correlation)
        weights = np.zeros_like(root)
        for members in groups.values():
            weights[np.ix_(members, members)] = np.linalg.qr(root[:, members], "r")
    else:
        weights = block_whitener(model.correlation, groups)
    # Sorted so that region r holds the channels bounds[r]:bounds[r + 1]
    order = np.concatenate(list(groups.values()))
    bounds = np.cumsum([0, *map(len, groups.values())])
    whitened = weights[order] @ lag_polynomial(model.coef)[:, :, order]
    by_source = np.ascontiguousarray(whitened.mT)
    return lambda cycles: _all_blocks(response(by_source, cycles), bounds)


@kernel
def _all_blocks(responses: Array, bounds: Array) -> Array:
    n_regions, widest = len(bounds) - 1, (bounds[1:] - bounds[:-1]).max()
    values = np.empty((len(responses), n_regions, n_regions))
    work = np.empty((widest, widest), dtype=np.complex128)
    for freq in range(len(responses)):
        for source in range(n_regions):
            basis = responses[freq, bounds[source] : bounds[source + 1]]
            _orthonormalise(basis)
            for target in range(n_regions):
                _complement(basis, bounds[target], bounds[target + 1], work)
                values[freq, target, source] = 1 - _determinant(work, len(basis))
    return values


@kernel
def _orthonormalise(rows: Array) -> None:
    """Apply modified Gram-Schmidt in place."""
    n_rows, size = rows.shape
    for row in range(n_rows):
        for earlier in range(row):
            overlap = _inner(rows, row, earlier, 0, size)
            for k in range(size):
                rows[row, k] -= overlap * rows[earlier, k]
        factor = 1 / np.sqrt(_inner(rows, row, row, 0, size).real)
        for k in range(size):
            rows[row, k] *= factor


@kernel
def _inner(rows: Array, first: int, second: int, start: int, stop: int) -> complex:
    total = 0j
    for k in range(start, stop):
        total += rows[first, k] * rows[second, k].conjugate()
    return total


@kernel
def _complement(basis: Array, start: int, stop: int, out: Array) -> None:
    """Write the lower triangle of I minus the Gram matrix of columns start:stop."""
    for row in range(len(basis)):
        for column in range(row + 1):
            out[row, column] = -_inner(basis, row, column, start, stop)
        out[row, row] += 1


@kernel
def _determinant(lower: Array, size: int) -> float:
    """Factor a Hermitian, positive semi-definite matrix in place, as Cholesky did."""
    determinant = 1.0
    for column in range(size):
        pivot = (lower[column, column] - _inner(lower, column, column, 0, column)).real
        if pivot <= 0:
            return 0.0
        determinant *= pivot
        factor = 1 / np.sqrt(pivot)
        for row in range(column + 1, size):
            known = _inner(lower, row, column, 0, column)
            lower[row, column] = (lower[row, column] - known) * factor
    return determinant
