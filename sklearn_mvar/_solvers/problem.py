"""The group lasso of all targets, in the coordinates in which it is easiest.

Each source's lags are rotated and scaled to unit covariance, each target's own past is
fitted and subtracted, and what is left of the target is scaled to unit variance. Then

    minimise  b' G b / 2 - c' b + lambda * sum_j w_j ||b_j / semi_axes_j||

has an identity for every diagonal block of G. The three scalings differ only in
``semi_axes``, those of the dual norm's unit ball, so they share one solver.

Vectors have shape (order, n_sources), so that loops over sources vectorise.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from sklearn.utils import gen_batches

from .._utils.types import Array
from .gram import FullGram, Gram, RowGram
from .jit import in_place_kernel

# Eigenvalues of a source's lag covariance, relative to its largest:
_PENALTY_FLOOR = 1e-10  # smaller ones are penalised as if they were this large
_ROUNDING = 1e-12  # smaller ones are noise, and their directions are left out


@dataclass(frozen=True)
class Problem:
    """The arrays of the module's objective, and the way back to coefficients."""

    gram: Gram
    cross: Array  # (n_targets, order, n_sources)
    semi_axes: Array  # (order, n_sources)
    lambda_max: Array  # (n_targets,): what alpha = 1 stands for
    lambda_empty: Array  # (n_targets,): the least that keeps no source, unweighted
    basis: Array  # (order, order, n_sources): [lag, direction, source]
    own_fit: Array  # (n_targets, order): the fit of the own past alone
    scale: Array  # (n_targets,): the standard deviation that it leaves

    def dual_norms(self, gradient: Array) -> Array:
        """Return each source's norm, (n, n_sources), of (n, order, n_sources)."""
        scaled = gradient * self.semi_axes
        return np.sqrt(np.einsum("tkj,tkj->tj", scaled, scaled))

    def complete(self, solution: Array, targets: Array) -> Array:
        """Return ``solution`` with the best own-past block for its other blocks."""
        solution, own = solution.astype(np.float64), np.arange(len(targets))
        solution[own, :, targets] = 0.0
        solution[own, :, targets] = -self.gram.own_part(solution, targets)
        return solution

    def coefficients(self, solution: Array, targets: Array) -> Array:
        """Return (order, len(targets), n_sources), in the units of the data."""
        coef = unwhiten(solution, self.basis, self.scale[targets])
        own = np.einsum("kdt,td->kt", self.basis[..., targets], self.own_fit[targets])
        coef[:, np.arange(len(targets)), targets] += own
        return coef


def unwhiten(solution: Array, basis: Array, scale: Array) -> Array:
    """Turn [target, direction, source] into coefficients in the units of the data."""
    return np.einsum("kdj,tdj->ktj", basis, solution * scale[:, np.newaxis, np.newaxis])


def build_problem(
    covariance: Array, variance: Array, scaling: str, lambda_max: str
) -> Problem:
    """Transform the covariance of [y(t), y(t-1), ..., y(t-p)], which is overwritten.

    ``variance`` is each channel's over the whole recording. It tells rounding noise
    from signal where a channel is flat throughout one training fold.
    """
    n_channels = len(variance)
    order, each = len(covariance) // n_channels - 1, np.arange(n_channels)
    blocks = covariance.reshape(order + 1, n_channels, order + 1, n_channels)
    axes = _Axes.of(*np.linalg.eigh(blocks[1:, each, 1:, each]), variance)
    cross = np.einsum("tkj,kdj->tdj", blocks[0, :, 1:], axes.basis, order="C")
    totals = covariance.diagonal()[:n_channels].copy()
    # Getting new memory of this size can take longer than the whitening.
    gram = FullGram(_whiten_in_place(np.ascontiguousarray(covariance), axes.basis))
    return _without_own_past(gram, cross, totals, axes, scaling, lambda_max)


def build_row_problem(
    rows: Array, variance: Array, scaling: str, lambda_max: str
) -> Problem:
    """Do the same from rows of [y(t), y(t-1), ..., y(t-p)], if they are few."""
    n_rows, n_channels = len(rows), len(variance)
    centred = (rows - rows.mean(axis=0)).reshape(n_rows, -1, n_channels)
    centred /= np.sqrt(n_rows)
    now, past = centred[:, 0], centred[:, 1:].transpose(2, 0, 1)
    white, sizes, vectors = np.linalg.svd(past, full_matrices=False)
    axes = _Axes.of(sizes**2, vectors.mT, variance)
    columns = np.multiply(white.transpose(2, 0, 1), axes.usable.T[..., None], order="C")
    cross = np.tensordot(now, columns, (0, 2))
    totals = np.vecdot(now.T, now.T)
    return _without_own_past(RowGram(columns), cross, totals, axes, scaling, lambda_max)


class _Axes(NamedTuple):
    """The principal axes of each source's lags."""

    values: Array  # (n_sources, order)
    usable: Array
    basis: Array
    variance: Array

    @classmethod
    def of(cls, values: Array, vectors: Array, variance: Array) -> "_Axes":
        largest = np.maximum(values.max(axis=1), variance)[:, np.newaxis]
        usable = values > _ROUNDING * largest
        values = np.where(usable, values, largest)
        basis = vectors * (usable / np.sqrt(values))[:, np.newaxis]
        basis = np.ascontiguousarray(basis.transpose(1, 2, 0))
        return cls(values, usable, basis, variance)


def _without_own_past(
    gram: Gram, cross: Array, totals: Array, axes: _Axes, scaling: str, lambda_max: str
) -> Problem:
    """Fit and subtract each own past. ``totals`` are the targets' variances."""
    each = np.arange(len(cross))
    own_fit = cross[each, :, each]
    left = totals - (own_fit**2).sum(axis=1)
    scale = np.sqrt(np.maximum(left, _ROUNDING * axes.variance))
    cross /= scale[:, np.newaxis, np.newaxis]

    semi_axes = _semi_axes(axes.values, axes.usable, scaling)
    with_own_past = _largest_norm(cross, semi_axes)
    cross -= gram.times_own(own_fit / scale[:, np.newaxis])
    cross[each, :, each] = 0.0
    empty = _largest_norm(cross, semi_axes)
    top = with_own_past if lambda_max == "paper" else empty
    return Problem(gram, cross, semi_axes, top, empty, axes.basis, own_fit, scale)


def _semi_axes(values: Array, usable: Array, scaling: str) -> Array:
    largest = values.max(axis=1, keepdims=True)
    if scaling == "whiten":
        squared = values / np.maximum(values, _PENALTY_FLOOR * largest)
    elif scaling == "channel":
        variance = np.where(usable, values, _ROUNDING * largest).mean(axis=1)
        squared = (values / variance[:, np.newaxis]).clip(max=values.shape[1])
    else:
        squared = values / np.median(largest)
    return np.ascontiguousarray(np.sqrt(squared).T)


def _largest_norm(cross: Array, semi_axes: Array) -> Array:
    # With no other source, or only copies of the target, this is rounding noise.
    norms = np.linalg.norm(cross * semi_axes, axis=1)
    return np.maximum(norms.max(axis=1), 1e-6 * semi_axes.min())


def _whiten_in_place(covariance: Array, basis: Array) -> Array:
    """Return the Gram matrix, in the first part of the covariance's memory."""
    order, _, n_channels = basis.shape
    size = order * n_channels
    blocks = covariance.reshape(order + 1, n_channels, order + 1, n_channels)
    for source in range(n_channels):
        rows = blocks[1:, source, 1:]
        mixed = basis[..., source].T @ rows.reshape(order, size)
        _rotate_sources(mixed.reshape(rows.shape), basis, source, blocks)
    gram = covariance.reshape(-1)[: size * size].reshape(size, size)
    for rows in gen_batches(size, n_channels):  # in order, so none is lost
        gram[rows] = covariance[n_channels:, n_channels:][rows]
    return gram


@in_place_kernel
def _rotate_sources(mixed: Array, basis: Array, source: int, blocks: Array) -> None:
    """Whiten the columns of one source's whitened rows, and put them in ``blocks``."""
    order = len(basis)
    for direction in range(order):
        for other in range(order):
            out = blocks[direction + 1, source, other + 1]
            for j in range(len(out)):
                out[j] = 0.0
            for lag in range(order):
                row, weights = mixed[direction, lag], basis[lag, other]
                for j in range(len(out)):
                    out[j] += row[j] * weights[j]
            out[source] = other == direction
