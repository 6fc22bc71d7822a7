"""Partial directed coherence. Results are indexed [frequency, target, source]."""

import numpy as np

from .._utils.types import Array


def inverse_transfer(coef: Array, cycles: Array) -> Array:
    """Return I - sum_k A_k exp(-2 pi i f k), with f in cycles a sample."""
    order, n_channels, _ = coef.shape
    phasors = np.exp(-2j * np.pi * np.outer(cycles, np.arange(1, order + 1)))
    return np.eye(n_channels) - np.tensordot(phasors, coef, axes=1)


def weighted_pdc(coef: Array, precision: Array, cycles: Array) -> Array:
    """Return squared PDC with each target weighted by its ``precision``."""
    power = np.abs(inverse_transfer(coef, cycles)) ** 2 * precision[:, np.newaxis]
    return power / power.sum(axis=1, keepdims=True)
