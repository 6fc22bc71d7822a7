"""Measures from the lag polynomial, such as PDC, and from its inverse, such as DTF.

Each turns a model into a function of frequency, in cycles per sample, whose values are
indexed [frequency, target, source].
"""

from functools import partial

import numpy as np

from .._utils.types import Array
from .integrate import Spectrum
from .noise import UnitlessModel, whitener


def gpdc(model: UnitlessModel) -> Spectrum:
    """Return squared generalised PDC."""
    weights = np.ones(len(model.variance))
    if model.full_noise:
        weights = (whitener(model.correlation) ** 2).sum(axis=0)
    return partial(outflow_shares, lag_polynomial(model.coef), weights)


def pdc(model: UnitlessModel) -> Spectrum:
    """Return squared PDC."""
    return partial(outflow_shares, lag_polynomial(model.coef), model.variance)


def partial_coherence(model: UnitlessModel) -> Spectrum:
    """Return its magnitude, from the polynomial that gives uncorrelated innovations."""
    polynomial = lag_polynomial(model.coef)
    if model.full_noise:
        polynomial = whitener(model.correlation) @ polynomial
    return lambda cycles: row_cosines(response(polynomial, cycles).mT)


def lag_polynomial(coef: Array) -> Array:
    """Return I, -A_1, ..., -A_p: the filter that turns the data into innovations."""
    identity = np.broadcast_to(np.eye(coef.shape[-1]), coef[:1].shape)
    return np.concatenate([identity, -coef])


def response(polynomial: Array, cycles: Array) -> Array:
    """Return sum_k polynomial[k] exp(-2 pi i f k), (n_freqs, ...)."""
    real, imaginary = _response_parts(polynomial, cycles)
    values = np.empty(real.shape, dtype=complex)
    values.real, values.imag = real, imaginary
    return values


def _response_parts(polynomial: Array, cycles: Array) -> Array:
    # One real product, where a complex one would first convert the coefficients.
    angles = -2 * np.pi * np.outer(cycles, np.arange(len(polynomial)))
    waves = np.concatenate([np.cos(angles), np.sin(angles)])
    parts = waves @ polynomial.reshape(len(polynomial), polynomial[0].size)
    return parts.reshape(2, len(cycles), *polynomial.shape[1:])


def outflow_shares(polynomial: Array, weights: Array, cycles: Array) -> Array:
    """Return each weighted target's share of a source's outflow."""
    parts = _response_parts(polynomial, cycles)
    power = np.einsum("p...,p...->...", parts, parts)
    power *= weights[..., np.newaxis]
    power /= power.sum(axis=-2, keepdims=True)
    return power


def row_cosines(factor: Array) -> Array:
    """Return |G_ij| / sqrt(G_ii G_jj) for each G = factor factor^H."""
    unit = factor / np.linalg.norm(factor, axis=2, keepdims=True)
    cosines = np.abs(unit @ unit.conj().swapaxes(1, 2))
    return np.minimum((cosines + cosines.swapaxes(1, 2)) / 2, 1.0)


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
