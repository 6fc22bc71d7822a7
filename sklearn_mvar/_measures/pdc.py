"""Measures from the lag polynomial, such as PDC, and from its inverse, such as DTF.

Each turns a model into a function of frequency, in cycles per sample, whose values are
indexed [frequency, target, source].
"""

from functools import partial

import numpy as np

from .._utils.types import Array
from .integrate import Spectrum, interval_means, rough_means
from .noise import UnitlessModel, whitener

_FREQS_AT_ONCE = 16  # bounds memory; no result depends on it
_TOLERANCE = 1e-8  # of the denominator of ffDTF; below that of any mean over a band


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
    power = _transfer_power(polynomial, weights, cycles)
    power /= power.sum(axis=-1, keepdims=True)
    return power


def _transfer_power(polynomial: Array, weights: Array | float, cycles: Array) -> Array:
    transfer = np.linalg.inv(response(polynomial, cycles))
    power = transfer.real**2 + transfer.imag**2
    power *= weights
    return power


def full_frequency_dtf(model: UnitlessModel) -> Spectrum:
    """Return squared ffDTF, whose denominator is a mean and so depends on no grid."""
    power = partial(_transfer_power, lag_polynomial(model.coef), 1 / model.variance)
    broadband = np.array([[0.0, 0.5]])

    def inflow(cycles: Array) -> Array:
        return power(cycles).sum(axis=2, keepdims=True)

    # The tolerance is absolute, so the size is taken out first.
    (size,) = rough_means(inflow, broadband, _FREQS_AT_ONCE, n_nodes=2)
    (rest,) = interval_means(
        lambda cycles: inflow(cycles) / size, broadband, _FREQS_AT_ONCE, _TOLERANCE
    )
    return lambda cycles: power(cycles) / (size * rest)


def direct_dtf(model: UnitlessModel) -> Spectrum:
    """Return squared dDTF: ffDTF times the squared partial coherence."""
    directed, direct = full_frequency_dtf(model), partial_coherence(model)
    return lambda cycles: directed(cycles) * direct(cycles) ** 2
