"""What the fit needs of the samples: the white residuals of the spectrum's long VAR.

The samples come as centred chunks, (n_times, n_channels), each led by its past.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import reduce

import numpy as np
from scipy import linalg

from ..._utils.rank import project_lags
from ..._utils.types import Array
from .information import Information
from .spectrum import Spectrum, adjoint, factor_gram

_WINDOW = 32  # samples: by choice, shorter than a burst, and longer than most filters
_FEWEST_WINDOWS = 8  # by choice: fewer say nothing of bursts
_WINDOWS_AT_ONCE = 64  # bounds memory; no result depends on it


def allow_for_bursts(spectrum: Spectrum, chunks: Iterable[Array]) -> Spectrum:
    """Let each frequency count for less, as far as all channels share its bursts."""
    channels = spectrum.basis / np.linalg.norm(spectrum.basis, axis=1, keepdims=True)
    channels = channels[np.newaxis]
    products = _power_products(spectrum, channels, channels, chunks)
    inflation = np.median(_between_channels(products), axis=1).clip(1)
    weights = spectrum.grid.weights / inflation
    return replace(
        spectrum,
        n_rows=spectrum.n_rows * weights.sum(),
        weights=weights / weights.sum(),
    )


def variance_inflation(
    information: Information, chunks: Iterable[Array], n_rows: int
) -> Array:
    """Return the variance of each edge's score over the fit's, [source, target].

    The score is a sum of products of the source with the target's innovation. So the
    trace of its sandwich variance is the mean product of their powers, in windows of
    time and frequency. ``n_rows`` is their true number.
    """
    spectrum, root = information.objective.spectrum, information.at.inverse_root()
    source, target = (
        adjoint(paths / np.linalg.norm(paths, axis=1, keepdims=True)) @ root
        for paths in (information.v, information.u)
    )
    products = _power_products(spectrum, source, target, chunks)
    weights = spectrum.weights**2 / spectrum.grid.weights * spectrum.n_rows / n_rows
    back = np.argsort(spectrum.ranking)
    return np.tensordot(weights, products, 1)[np.ix_(back, back)]


def _between_channels(matrices: Array) -> Array:
    return matrices[..., ~np.eye(matrices.shape[-1], dtype=bool)]


def _power_products(
    spectrum: Spectrum, left: Array, right: Array, chunks: Iterable[Array]
) -> Array:
    """Return the mean products of the powers of mixtures, [frequency, left, right]."""
    fourier = spectrum.grid.powers(np.arange(_WINDOW)) / np.sqrt(_WINDOW)
    sums, count = np.zeros((len(fourier), left.shape[1], right.shape[1])), 0
    for windows in _windows(whiten(spectrum, chunk) for chunk in chunks):
        spectra = (fourier @ windows).transpose(1, 2, 0).copy()
        sums += np.abs(left @ spectra) ** 2 @ np.abs(right @ spectra).mT ** 2
        count += len(windows)
    return sums / count if count >= _FEWEST_WINDOWS else np.ones_like(sums)


class BlockScores:
    """What rows add to the score, by way of the long VAR that they are part of."""

    def __init__(self, information: Information, covariance: Array) -> None:
        self._information = information
        self._spectrum = spectrum = information.objective.spectrum
        rank = len(spectrum.mixtures)
        self._gram = factor_gram(
            project_lags(covariance, spectrum.mixtures)[rank:, rank:]
        )
        self._colour = np.linalg.inv(spectrum.whitener @ spectrum.basis)

    def of(self, chunks: Iterable[Array]) -> tuple[Array, int]:
        """Return the summed score of centred chunks, and the number of their rows."""
        spectrum = self._spectrum
        n_lags, rank, n_rows = spectrum.n_lags, len(spectrum.mixtures), 0
        products = np.zeros((n_lags + 1, rank, rank))
        for chunk in chunks:
            signals, errors = chunk @ spectrum.mixtures.T, whiten(spectrum, chunk)
            n_rows += len(errors)
            products[0] += errors.T @ errors
            for lag in range(1, n_lags + 1):
                products[lag] += signals[n_lags - lag : -lag].T @ errors
        coef = linalg.cho_solve(self._gram, products[1:].reshape(-1, rank))
        lags = np.pad(coef.reshape(n_lags, rank, rank).mT, ((1, 0), (0, 0), (0, 0)))
        half = spectrum.grid.transform(lags) @ self._colour
        change = half + adjoint(half) + products[0] - n_rows * np.eye(rank)
        return self._information.score_of(change), n_rows


def whiten(spectrum: Spectrum, chunk: Array) -> Array:
    """Return the residuals of a centred chunk that is led by its past."""
    n_lags, taps = spectrum.n_lags, enumerate(spectrum.error_filter)
    parts = (chunk[n_lags - lag : len(chunk) - lag] @ tap.T for lag, tap in taps)
    return reduce(np.add, parts)


def _windows(residuals: Iterable[Array]) -> Iterable[Array]:
    """Cut the rows into windows. They are white, so a window may span a join."""
    left = None
    for chunk in residuals:
        left = chunk if left is None else np.concatenate([left, chunk])
        while count := min(len(left) // _WINDOW, _WINDOWS_AT_ONCE):
            yield left[: count * _WINDOW].reshape(count, _WINDOW, -1)
            left = left[count * _WINDOW :]
