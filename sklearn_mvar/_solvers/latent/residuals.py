"""What the fit needs of the samples: the white residuals of the spectrum's long VAR."""

from collections.abc import Iterable

import numpy as np

from ..._utils.types import Array
from .information import Information
from .spectrum import adjoint

_WINDOW = 32  # samples: by choice, shorter than a burst, and longer than most filters
_FEWEST_WINDOWS = 8  # by choice: fewer say nothing of bursts
_WINDOWS_AT_ONCE = 64  # bounds memory; no result depends on it


def variance_inflation(information: Information, residuals: Iterable[Array]) -> Array:
    """Return the variance of each edge's score over the model's, [source, target].

    The score is a sum of products of the source with the target's innovation. So this
    is the trace of the sandwich: the mean product of their powers, in windows of time
    and frequency, over what the model expects. Shared bursts raise it.
    """
    grid = information.objective.spectrum.grid
    fourier = grid.powers(np.arange(_WINDOW)) / np.sqrt(_WINDOW)
    root = information.at.inverse_root()
    filters = [
        adjoint(paths / np.linalg.norm(paths, axis=1, keepdims=True)) @ root
        for paths in (information.v, information.u)
    ]
    sums, count = np.zeros((information.layout.n_channels,) * 2), 0
    for windows in _windows(residuals):
        spectra = (fourier @ windows).transpose(1, 2, 0).copy()
        source, target = (np.abs(one @ spectra) ** 2 for one in filters)
        sums += np.tensordot(grid.weights, source @ target.mT, 1)
        count += len(windows)
    back = np.argsort(information.objective.spectrum.ranking)
    return (
        (sums / count)[np.ix_(back, back)] if count >= _FEWEST_WINDOWS else sums * 0 + 1
    )


def block_score(
    information: Information, residuals: Iterable[Array]
) -> tuple[Array, int]:
    """Return what some rows add to the score, beyond their share, and their number."""
    spectrum = information.objective.spectrum
    rank, lags = spectrum.basis.shape[1], np.arange(spectrum.n_lags + 1)
    products, n_rows = np.zeros((len(lags), rank, rank)), 0
    for chunk in residuals:
        n_rows += len(chunk)
        for lag in lags[: len(chunk)]:
            products[lag] += chunk[lag:].T @ chunk[: len(chunk) - lag]
    products[0] = (products[0] - n_rows * np.eye(rank)) / 2
    half = spectrum.grid.transform(products / spectrum.n_rows)
    return information.score_of(half + adjoint(half)), n_rows


def _windows(residuals: Iterable[Array]) -> Iterable[Array]:
    """Cut the rows into windows. They are white, so a window may span a join."""
    left = None
    for chunk in residuals:
        left = chunk if left is None else np.concatenate([left, chunk])
        while count := min(len(left) // _WINDOW, _WINDOWS_AT_ONCE):
            yield left[: count * _WINDOW].reshape(count, _WINDOW, -1)
            left = left[count * _WINDOW :]
