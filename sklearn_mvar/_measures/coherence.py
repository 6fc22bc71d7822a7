"""Coherence, from the spectral matrix H Σ H*."""

from functools import partial

import numpy as np

from .._solvers.inverse import positive_inverse
from .._utils.types import Array
from .integrate import Spectrum
from .noise import UnitlessModel
from .pdc import lag_polynomial, response, row_cosines

_MANY_CHANNELS = 32  # with fewer, one call for all frequencies is quicker
_WEAK = 1e-3  # an eigenvalue of the noise correlation that is too small to invert
_MOST_GAIN = 1e8  # of a spectrum over its terms, for rounding to stay below 1e-7


def coherence(model: UnitlessModel) -> Spectrum:
    """Return the magnitude of coherence, or for many channels its complex values."""
    polynomial, n_channels = lag_polynomial(model.coef), len(model.variance)
    correlation = model.correlation if model.full_noise else np.eye(n_channels)
    values, vectors = np.linalg.eigh(correlation)
    values = values.clip(0)
    factor = partial(_spectral_factor, polynomial, vectors * np.sqrt(values))
    if n_channels < _MANY_CHANNELS:
        return lambda cycles: row_cosines(factor(cycles))
    return _ByInverse(polynomial, values, vectors, factor)


def _spectral_factor(polynomial: Array, root: Array, cycles: Array) -> Array:
    return np.linalg.solve(response(polynomial, cycles), root[np.newaxis])


class _ByInverse:
    """The inverse of the spectral matrix is a polynomial, and cheap to invert.

    Noise is added where there is next to none, as along an average reference, and what
    it contributes is subtracted again. Frequencies of great gain are left to
    ``factor``.
    """

    def __init__(
        self, polynomial: Array, values: Array, vectors: Array, factor: Spectrum
    ) -> None:
        weak, n_lags = values < _WEAK, len(polynomial)
        white = (vectors / np.sqrt(np.where(weak, 1.0, values))).T @ polynomial
        self.terms = np.array(
            [(white[: n_lags - k].mT @ white[k:]).sum(axis=0) for k in range(n_lags)]
        )
        self.size = self.terms[0].diagonal().copy()
        self.terms[0] /= 2
        self.added = white[:, weak] * np.sqrt(1 - values[weak, np.newaxis])
        self.factor = factor

    def __call__(self, cycles: Array) -> Array:
        found, added = response(self.terms, cycles), response(self.added, cycles)
        for k, half in enumerate(found):
            if (spectrum := self._invert(half + half.T.conj(), added[k])) is None:
                (factor,) = self.factor(cycles[[k]])
                spectrum = factor @ factor.T.conj()
                spectrum += spectrum.T.conj()
            scale = spectrum.diagonal().real ** -0.5
            np.multiply(spectrum, np.outer(scale, scale), out=found[k])
        return found

    def _invert(self, inverse: Array, added: Array) -> Array | None:
        if (spectrum := positive_inverse(inverse)) is None:
            return None
        before = spectrum.diagonal().real.copy()
        if len(added):
            extra = spectrum @ added.T.conj()
            spectrum -= extra @ extra.T.conj()
        accurate = before**2 * self.size < _MOST_GAIN * spectrum.diagonal().real
        return spectrum if accurate.all() else None
