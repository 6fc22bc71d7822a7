"""Drawing stationary time series from a VAR model."""

import numpy as np

from .._utils.types import Array

_MAX_BURN_IN = 100_000
_FEW_EPOCHS = 5


def simulate_centred(
    coef: Array,
    noise_cov: Array,
    radius: float,
    shape: tuple[int, int],
    rng: np.random.Generator,
) -> Array:
    """Return zero-mean samples, (n_times, n_epochs, n_channels), for that ``shape``."""
    (n_times, n_epochs), (order, n_channels, _) = shape, coef.shape
    mixing = _square_root(noise_cov)
    past = np.zeros((order, n_epochs, n_channels))
    # Let the slowest mode forget the start from zero, a block at a time.
    burn_in = np.log(1e-3) / np.log(max(radius, 0.5)) + order * n_channels
    for _ in range(0, int(min(burn_in, _MAX_BURN_IN)), 256):
        past = _advance(coef, mixing, past, 256, rng)[-order:]
    return _advance(coef, mixing, past, n_times, rng)[order:]


def _square_root(covariance: Array) -> Array:
    """Return R with R'R = covariance, which may be singular or of mixed units."""
    scale = np.sqrt(covariance.diagonal())
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    return (vectors * np.sqrt(values.clip(0))) @ vectors.T * scale


def _advance(
    coef: Array, mixing: Array, past: Array, n_times: int, rng: np.random.Generator
) -> Array:
    order, n_epochs, n_channels = past.shape
    noise = rng.standard_normal((n_times * n_epochs, n_channels)) @ mixing
    data = np.concatenate([past, noise.reshape(n_times, n_epochs, n_channels)])
    data = np.ascontiguousarray(data.transpose(1, 0, 2))
    weights = np.hstack(list(coef[::-1])).T
    # For a matrix product BLAS first copies the weights, which a few rows do not repay.
    rows = (n_epochs, 1, -1) if n_epochs <= _FEW_EPOCHS else (n_epochs, -1)
    for time in range(n_times):
        history = data[:, time : time + order].reshape(rows)
        data[:, time + order] += (history @ weights).reshape(n_epochs, -1)
    return data.transpose(1, 0, 2)
