"""The group lasso of all targets, in the coordinates in which it is easiest.

Each source's lags are rotated and scaled to unit covariance, each target's own past is
fitted and subtracted, and what is left of the target is scaled to unit variance. Then

    minimise  b' G b / 2 - c' b + lambda * sum_j w_j ||b_j / semi_axes_j||

has an identity for every diagonal block of G. The three scalings differ only in
``semi_axes``, those of the dual norm's unit ball, so they share one solver.

Vectors have shape (order, n_sources), so that loops over sources vectorise.
"""

from dataclasses import dataclass

import numpy as np

from .._utils.types import Array
from .jit import kernel
from .vectors import add_scaled, inner

# Eigenvalues of a source's lag covariance, relative to its largest:
_PENALTY_FLOOR = 1e-10  # smaller ones are penalised as if they were this large
_ROUNDING = 1e-12  # smaller ones are noise, and their directions are left out


@dataclass(frozen=True)
class Problem:
    """The arrays of the module's objective, and the way back to coefficients."""

    gram: Array  # (order * n_sources,) * 2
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
        return _complete(self.gram, solution.astype(np.float64), targets)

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
    """Transform the covariance of [y(t), y(t-1), ..., y(t-p)].

    ``variance`` is each channel's over the whole recording. It tells rounding noise
    from signal where a channel is flat throughout one training fold.
    """
    n_channels = len(variance)
    order, each = len(covariance) // n_channels - 1, np.arange(n_channels)
    blocks = covariance.reshape(order + 1, n_channels, order + 1, n_channels)
    values, vectors = np.linalg.eigh(blocks[1:, each, 1:, each])
    largest = np.maximum(values[:, -1], variance)[:, np.newaxis]
    usable = values > _ROUNDING * largest
    values = np.where(usable, values, largest)
    basis = vectors * (usable / np.sqrt(values))[:, np.newaxis]
    basis = np.ascontiguousarray(basis.transpose(1, 2, 0))

    gram = _whiten_gram(covariance, basis)
    cross = np.einsum("tkj,kdj->tdj", blocks[0, :, 1:], basis, order="C")
    own_fit = cross[each, :, each]
    left = covariance.diagonal()[:n_channels] - (own_fit**2).sum(axis=1)
    scale = np.sqrt(np.maximum(left, _ROUNDING * variance))
    cross /= scale[:, np.newaxis, np.newaxis]

    semi_axes = _semi_axes(values, usable, scaling)
    with_own_past = _largest_norm(cross, semi_axes)
    _remove_own_past(gram, cross, own_fit / scale[:, np.newaxis])
    empty = _largest_norm(cross, semi_axes)
    top = with_own_past if lambda_max == "paper" else empty
    return Problem(gram, cross, semi_axes, top, empty, basis, own_fit, scale)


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


@kernel
def _whiten_gram(covariance: Array, basis: Array) -> Array:
    order, _, n_channels = basis.shape
    size = order * n_channels
    gram = np.zeros((size, size))
    mixed = np.empty((order, n_channels))
    for source in range(n_channels):
        for direction in range(order):
            row = mixed.reshape(size)
            row[:] = 0.0
            for lag in range(order):
                original = covariance[(lag + 1) * n_channels + source, n_channels:]
                add_scaled(row, basis[lag, direction, source], original)
            out = gram[direction * n_channels + source].reshape(order, n_channels)
            for other in range(order):
                for lag in range(order):
                    for j in range(n_channels):
                        out[other, j] += mixed[lag, j] * basis[lag, other, j]
                out[other, source] = other == direction
    return gram


@kernel
def _remove_own_past(gram: Array, cross: Array, own_fit: Array) -> None:
    n_targets, order, n_channels = cross.shape
    for target in range(n_targets):
        flat = cross[target].reshape(-1)
        for k in range(order):
            add_scaled(flat, -own_fit[target, k], gram[k * n_channels + target])
        cross[target, :, target] = 0.0


@kernel
def _complete(gram: Array, solution: Array, targets: Array) -> Array:
    _, order, n_channels = solution.shape
    for row, target in enumerate(targets):
        solution[row, :, target] = 0.0
        flat = solution[row].reshape(-1)
        for k in range(order):
            own = k * n_channels + target
            flat[own] = -inner(gram[own], flat)
    return solution
