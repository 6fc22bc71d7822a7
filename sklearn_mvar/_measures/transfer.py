"""Measures from the transfer function H: DTF, directed coherence and coherence.

Each takes a lag polynomial and frequencies in cycles a sample, and returns values
indexed [frequency, target, source].
"""

import numpy as np

from .._utils.types import Array
from .pdc import response, row_cosines


def dtf(polynomial: Array, weights: Array, cycles: Array) -> Array:
    """Return squared DTF with a weight for each source; it sums to 1 over sources."""
    transfer = np.linalg.inv(response(polynomial, cycles))
    power = transfer.real**2 + transfer.imag**2
    power *= weights
    power /= power.sum(axis=2, keepdims=True)
    return power


def coherence(polynomial: Array, root: Array, cycles: Array) -> Array:
    """Return its magnitude, for the noise covariance ``root @ root.T``."""
    return row_cosines(np.linalg.solve(response(polynomial, cycles), root[np.newaxis]))
