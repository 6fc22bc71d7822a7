"""Measures from the transfer function H: DTF and directed coherence."""

from functools import partial

import numpy as np

from .._utils.types import Array
from .integrate import Spectrum
from .noise import UnitlessModel
from .pdc import lag_polynomial, response


def dtf(model: UnitlessModel) -> Spectrum:
    """Return the squared directed transfer function."""
    return partial(inflow_shares, lag_polynomial(model.coef), 1 / model.variance)


def directed_coherence(model: UnitlessModel) -> Spectrum:
    """Return squared directed coherence."""
    return partial(inflow_shares, lag_polynomial(model.coef), 1.0)


def inflow_shares(polynomial: Array, weights: Array | float, cycles: Array) -> Array:
    """Turn [lag, ..., target, source] into each weighted source's share of a target."""
    transfer = np.linalg.inv(response(polynomial, cycles))
    power = transfer.real**2 + transfer.imag**2
    power *= weights
    power /= power.sum(axis=-1, keepdims=True)
    return power
