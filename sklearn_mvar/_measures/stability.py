"""The spectral radius of a VAR model."""

import numpy as np
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from .._utils.types import Array

_DENSE_LIMIT = 400  # states, beyond which iterating beats all eigenvalues
_POWER = 32  # of the companion matrix, to spread its largest eigenvalues


def companion(coef: Array) -> Array:
    """Return the state transition matrix of ``coef``, (order, target, source)."""
    order, n_channels, _ = coef.shape
    matrix = np.eye(order * n_channels, k=-n_channels)
    matrix[:n_channels] = np.hstack(list(coef))
    return matrix


def surely_stable(coef: Array) -> bool:
    """Prove a small model stable, far sooner than its poles could be found.

    A power of the companion matrix with a norm below 1 is such a proof.
    """
    if coef.shape[0] * coef.shape[1] > _DENSE_LIMIT:
        return False
    power = companion(coef)
    for _ in range(14):
        power = power @ power
        if not 1 <= (norm := np.vdot(power, power)) < 1e12:
            return bool(norm < 1)
    return False


def spectral_radius(coef: Array) -> float:
    """Return the largest modulus among the poles, for channels of similar scale."""
    if coef.shape[0] * coef.shape[1] > _DENSE_LIMIT:
        radius = _radius_by_arnoldi(coef)
        # Far from 1, the power of the radius is lost to rounding.
        if 0.8 < radius < 2:
            return radius
    return float(np.abs(np.linalg.eigvals(companion(coef))).max())


def _radius_by_arnoldi(coef: Array) -> float:
    """Iterate on a power of the companion matrix, which spreads the crowded poles."""
    order, n_channels, _ = coef.shape
    size, weights = order * n_channels, np.hstack(list(coef))

    def advance(state: Array) -> Array:
        history = np.concatenate([np.empty(_POWER * n_channels), state.ravel()])
        for end in range(_POWER * n_channels, 0, -n_channels):
            history[end - n_channels : end] = weights @ history[end : end + size]
        return history[:size]

    operator = LinearOperator((size, size), advance, dtype=np.float64)
    start = np.random.default_rng(0).standard_normal(size)
    try:
        with np.errstate(over="raise", invalid="raise"):
            poles = eigs(
                operator,
                4,
                v0=start,
                ncv=40,
                tol=1e-8,
                maxiter=30,
                return_eigenvectors=False,
            )
    except (ArpackError, FloatingPointError):
        return np.nan
    return float(np.abs(poles).max() ** (1 / _POWER))
