"""Drawing stationary time series from a VAR model."""

import numpy as np

from .._solvers.jit import in_place_kernel, inner
from .._utils.rank import correlation_root
from .._utils.types import Array

_MAX_BURN_IN = 100_000  # samples; bounds the time for a pole on the unit circle
_FEW_EPOCHS = 5  # chooses the faster of two kernels that agree


def simulate_centred(
    coef: Array,
    noise_cov: Array,
    radius: float,
    shape: tuple[int, int],
    rng: np.random.Generator,
) -> Array:
    """Return zero-mean samples, (n_times, n_epochs, n_channels), for that ``shape``.

    They have the precision of ``coef``.
    """
    (n_times, n_epochs), (order, n_channels, _) = shape, coef.shape
    mixing = correlation_root(noise_cov) * np.sqrt(noise_cov.diagonal())
    past = np.zeros((order, n_epochs, n_channels))
    # Let the slowest mode forget the start from zero, a block at a time.
    burn_in = np.log(1e-3) / np.log(max(radius, 0.5)) + order * n_channels
    for _ in range(0, int(min(burn_in, _MAX_BURN_IN)), 256):
        past = _advance(coef, mixing, past, 256, rng)[-order:]
    return _advance(coef, mixing, past, n_times, rng)[order:]


def _advance(
    coef: Array, mixing: Array, past: Array, n_times: int, rng: np.random.Generator
) -> Array:
    order, n_epochs, n_channels = past.shape
    noise = rng.standard_normal((n_times * n_epochs, n_channels)) @ mixing
    data = np.concatenate([past, noise.reshape(n_times, n_epochs, n_channels)])
    data = np.ascontiguousarray(data.transpose(1, 0, 2), coef.dtype)
    weights = np.ascontiguousarray(np.hstack(list(coef[::-1])))
    # For a matrix product BLAS first copies the weights, which a few rows do not repay.
    (_recur_by_target if n_epochs <= _FEW_EPOCHS else _recur)(data, weights, order)
    return data.transpose(1, 0, 2)


def _recur(data: Array, weights: Array, order: int) -> None:
    """Add to each sample, [epoch, time, channel], its prediction from the past."""
    for time in range(order, data.shape[1]):
        data[:, time] += data[:, time - order : time].reshape(len(data), -1) @ weights.T


@in_place_kernel
def _recur_by_target(data: Array, weights: Array, order: int) -> None:
    n_epochs, n_times, width = data.shape
    flat = data.reshape(n_epochs, -1)
    for now in range(order * width, n_times * width, width):
        for target in range(width):
            for epoch in range(n_epochs):
                past = flat[epoch, now - order * width : now]
                flat[epoch, now + target] += inner(weights[target], past)
