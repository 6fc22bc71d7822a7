"""Measures from the inverse transfer function: the PDC family, partial coherence.

Each takes a lag polynomial and frequencies in cycles a sample, and returns values
indexed [frequency, target, source].
"""

import numpy as np

from .._utils.types import Array


def lag_polynomial(coef: Array) -> Array:
    """Return I, -A_1, ..., -A_p: the filter that turns the data into innovations."""
    return np.concatenate([np.eye(coef.shape[1])[np.newaxis], -coef])


def response(polynomial: Array, cycles: Array) -> Array:
    """Return sum_k polynomial[k] exp(-2 pi i f k), (n_freqs, n_rows, n_columns)."""
    real, imaginary = _response_parts(polynomial, cycles)
    values = np.empty(real.shape, dtype=complex)
    values.real, values.imag = real, imaginary
    return values


def _response_parts(polynomial: Array, cycles: Array) -> Array:
    # One real product, where a complex one would first convert the coefficients.
    angles = -2 * np.pi * np.outer(cycles, np.arange(len(polynomial)))
    waves = np.concatenate([np.cos(angles), np.sin(angles)])
    parts = waves @ polynomial.reshape(len(polynomial), -1)
    return parts.reshape(2, len(cycles), *polynomial.shape[1:])


def pdc(polynomial: Array, weights: Array, cycles: Array) -> Array:
    """Return squared PDC with a weight for each target; it sums to 1 over targets."""
    parts = _response_parts(polynomial, cycles)
    power = np.einsum("pfij,pfij->fij", parts, parts)
    power *= weights[:, np.newaxis]
    power /= power.sum(axis=1, keepdims=True)
    return power


def partial_coherence(whitened: Array, cycles: Array) -> Array:
    """Return its magnitude, from the polynomial that gives uncorrelated innovations."""
    return row_cosines(response(whitened, cycles).swapaxes(1, 2))


def row_cosines(factor: Array) -> Array:
    """Return |G_ij| / sqrt(G_ii G_jj) for each G = factor factor^H."""
    unit = factor / np.linalg.norm(factor, axis=2, keepdims=True)
    cosines = np.abs(unit @ unit.conj().swapaxes(1, 2))
    return np.minimum((cosines + cosines.swapaxes(1, 2)) / 2, 1.0)
