"""The posterior of each edge, from its prior and its Gaussian cavity distribution."""

from typing import NamedTuple

import numpy as np

from ..._utils.types import Array
from ..jit import kernel


class Denoised(NamedTuple):
    """The posterior of some targets' edges."""

    mean: Array  # (n_targets, order, n_sources)
    variance: Array
    weights: Array  # (n_targets, n_components, n_sources)
    sizes: Array  # (2, order): the edges' found and expected squares, for the shape


def denoise(
    cavity_mean: Array,
    cavity_variance: Array,
    weights: Array,
    variances: Array,
    targets: Array,
) -> Denoised:
    """Combine the prior with each edge's cavity; a target's own block has no prior."""
    out = Denoised(
        np.empty_like(cavity_mean),
        np.empty_like(cavity_mean),
        np.empty_like(weights),
        np.zeros((2, cavity_mean.shape[1])),
    )
    _denoise(cavity_mean, cavity_variance, weights, variances, targets, *out)
    return out


@kernel
def _denoise(
    cavity_mean: Array,
    cavity_variance: Array,
    prior: Array,
    variances: Array,
    targets: Array,
    mean: Array,
    variance: Array,
    weights: Array,
    sizes: Array,
) -> None:
    kept = np.empty((len(variances), *cavity_mean.shape[1:]), dtype=cavity_mean.dtype)
    for row, target in enumerate(targets):
        squares = cavity_mean[row] ** 2 / cavity_variance[row]
        _weigh(squares, cavity_variance[row], prior[row], variances, kept, weights[row])
        weights[row, :, target] = 0.0
        for d in range(len(squares)):
            first, second = _mean_shares(kept[:, d], weights[row])
            mean[row, d] = first * cavity_mean[row, d]
            spread = (second - first**2) * squares[d]
            variance[row, d] = (first + np.abs(spread)) * cavity_variance[row, d]
            sizes[0, d] += ((first - second) * squares[d]).sum()
            sizes[1, d] += first.sum()
            mean[row, d, target] = cavity_mean[row, d, target]
            variance[row, d, target] = cavity_variance[row, d, target]


@kernel
def _weigh(
    squares: Array,
    cavity_variance: Array,
    prior: Array,
    variances: Array,
    kept: Array,
    weights: Array,
) -> None:
    """Write one target's posterior weights, and the share that each component keeps."""
    n_components, order, n_sources = kept.shape
    logs, root = np.zeros((n_components, n_sources)), np.empty(n_sources)
    for c in range(n_components):
        root[:] = 1.0
        for d in range(order):
            for j in range(n_sources):
                inverse = cavity_variance.dtype.type(1) / (
                    cavity_variance[d, j] + variances[c, d]
                )
                kept[c, d, j] = variances[c, d] * inverse
                lost = cavity_variance[d, j] * inverse
                logs[c, j] -= 0.5 * squares[d, j] * lost
                root[j] *= np.sqrt(lost)
        for j in range(n_sources):
            logs[c, j] += np.log(root[j] * prior[c, j])
    for j in range(n_sources):
        top, total = logs[:, j].max(), 0.0
        for c in range(n_components):
            gap = logs[c, j] - top
            weights[c, j] = np.exp(gap) if gap > -30 else 0.0
            total += weights[c, j]
        for c in range(n_components):
            weights[c, j] /= total


@kernel
def _mean_shares(kept: Array, weights: Array) -> tuple[Array, Array]:
    """Return the posterior means of the kept share and of its square."""
    first, second = np.zeros_like(weights[0]), np.zeros_like(weights[0])
    for c in range(1, len(weights)):
        for j in range(len(first)):
            term = weights[c, j] * kept[c, j]
            first[j] += term
            second[j] += term * kept[c, j]
    return first, second
