"""The data as the likelihood sees it: a cross-spectrum that is free of the reference.

It is the spectrum of a long least-squares VAR, which has the data's lagged moments, so
nothing that follows grows with the recording.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy import linalg

from ..._utils.rank import Rank, project_lags
from ..._utils.types import Array

FEWEST_REFERENCED = 5  # in simulations, fewer channels mistake an edge for a reference
_WARP = 0.3  # by choice: frequencies lie 3.4 times as close at 0 Hz as at Nyquist
_ROUNDING = 1e-12  # a relative ridge, for signals that a filter has made predictable


def adjoint(matrices: Array) -> Array:
    return matrices.conj().mT


class FrequencyGrid:
    """The nodes and weights of a mean over frequency.

    An all-pass map draws evenly spaced nodes towards 0 Hz, where the peaks of brain
    spectra are. The rule stays as exact for smooth functions as the midpoint rule.
    """

    def __init__(self, n_lags: int) -> None:
        size = 2 * n_lags + 8  # products of two filters must not alias
        even = np.pi * (np.arange(size) + 0.5) / size
        shift = 1 + _WARP * np.exp(1j * even)
        self.angles = even - 2 * np.angle(shift)
        self.weights = np.abs(shift) ** -2 / (np.abs(shift) ** -2).sum()

    def powers(self, lags: Array) -> Array:
        """Return exp(-i angle lag), (n_frequencies, n_lags)."""
        return np.exp(-1j * np.outer(self.angles, lags))

    def transform(
        self, coef: Array, part: slice = slice(None), dtype: DTypeLike = complex
    ) -> Array:
        """Return the response, at these frequencies, of a filter from lag 0."""
        phases = np.outer(self.angles[part], np.arange(len(coef)))
        both = np.vstack([np.cos(phases), -np.sin(phases)]) @ coef.reshape(
            len(coef), -1
        )
        response = np.empty((len(phases), both.shape[1]), dtype)
        response.real, response.imag = np.split(both, 2)
        return response.reshape(-1, *coef.shape[1:])


class OwnPast(NamedTuple):
    """The autoregression of each channel alone."""

    coef: Array  # (n_channels, order)
    scale: Array  # the deviation of what it leaves
    gram: Array  # (n_channels, order, order): the covariance of the lags, over scale**2


@dataclass(frozen=True)
class Spectrum:
    """The inverse of the data's spectrum is ``adjoint(whitener) @ whitener``."""

    grid: FrequencyGrid
    n_rows: float  # what the data is worth
    weights: Array  # of the frequencies in the likelihood; they sum to 1
    ranking: Array  # the channels from the quietest up, whatever their order was
    own: OwnPast  # in that order
    basis: Array  # (n_channels, rank): the mixtures that no reference reaches
    whitener: Array  # (n_frequencies, rank, n_channels)
    mixtures: Array  # (rank, n_channels): the basis, for channels as they were given
    error_filter: Array  # (n_lags + 1, rank, n_channels): makes those white

    @property
    def n_lags(self) -> int:
        return len(self.error_filter) - 1


def own_order(order: int) -> int:
    """Return the lags of a source's own past: real signals have more colour."""
    return 2 * order + 4


def make_spectrum(
    covariance: Array, n_channels: int, n_rows: int, order: int
) -> Spectrum:
    """Return the spectrum of ``Moments.covariance``, the same under any reference."""
    references = _find_references(covariance, n_channels)
    own = _own_past_without(references, covariance, order)
    ranking = np.argsort(own.scale, kind="stable")
    own = OwnPast(*(values[ranking] for values in own))
    basis = linalg.null_space(references[ranking].T / own.scale)
    mixtures = (basis.T / own.scale)[:, np.argsort(ranking)]
    white = whitening_filter(project_lags(covariance, mixtures), len(mixtures))
    grid = FrequencyGrid(own_order(order))
    whitener = grid.transform(white @ basis.T)
    return Spectrum(
        grid,
        n_rows,
        grid.weights,
        ranking,
        own,
        basis,
        whitener,
        mixtures,
        white @ mixtures,
    )


def factor_gram(gram: Array) -> tuple[Array, bool]:
    return linalg.cho_factor(
        gram + np.diag(_ROUNDING * gram.diagonal()), overwrite_a=True
    )


def least_squares(covariance: Array, size: int) -> tuple[Array, Array]:
    """Return the VAR of a lagged covariance, [lag, target, source], and its noise."""
    cross = covariance[size:, :size]
    coef = linalg.cho_solve(factor_gram(covariance[size:, size:]), cross)
    noise = covariance[:size, :size] - cross.T @ coef
    return coef.reshape(-1, size, size).mT, (noise + noise.T) / 2


def whitening_filter(covariance: Array, size: int) -> Array:
    """Return the filter that leaves white noise of unit covariance, from lag 0."""
    coef, noise = least_squares(covariance, size)
    values, vectors = np.linalg.eigh(noise)
    root = vectors / np.sqrt(values.clip(_ROUNDING * values[-1])) @ vectors.T
    return root @ np.concatenate([np.eye(size)[np.newaxis], -coef])


def _find_references(covariance: Array, n_channels: int) -> Array:
    """Return the patterns along which the data says nothing, (n_channels, count).

    They are the common reference, and whatever else was projected out of the channels,
    as by an average on each shaft. A few channels cannot spare one for the reference.
    """
    present, ones = covariance[:n_channels, :n_channels], np.ones((n_channels, 1))
    if n_channels < FEWEST_REFERENCED:
        return np.linalg.qr(_null_space(present))[0]
    free = _without(ones, _reference_free_size(present))
    lost = np.linalg.qr(_null_space(free @ present @ free.T))[0]
    return np.hstack([ones, lost @ linalg.null_space(ones.T @ lost)])


def _null_space(covariance: Array) -> Array:
    found = Rank(covariance, exact=True)
    return found.null_space / np.nan_to_num(found.scale, posinf=1.0)[:, np.newaxis]


def _reference_free_size(present: Array) -> Array:
    """Return the size of each channel's typical difference from the others."""
    differences = np.add.outer(present.diagonal(), present.diagonal()) - 2 * present
    typical = np.quantile(differences, 0.5, axis=1, method="higher")
    if not (typical > _ROUNDING * present.diagonal()).all():
        raise ValueError(
            "Most channels are the same signal, so they have no sources of their own. "
            "Leave out the copies with picks."
        )
    return np.sqrt(typical)


def _without(references: Array, size: Array) -> Array:
    """Return the matrix that takes out an average in which loud channels count less."""
    weights = references.T / size
    return np.eye(len(size)) - references @ np.linalg.solve(
        weights @ references, weights
    )


def _own_past_without(references: Array, covariance: Array, order: int) -> OwnPast:
    n_channels = len(references)
    short = covariance[: (order + 1) * n_channels, : (order + 1) * n_channels]
    size = np.ones(n_channels)
    if n_channels >= FEWEST_REFERENCED:
        size = _reference_free_size(short[:n_channels, :n_channels])
    first = _own_past(project_lags(short, _without(references, size)), n_channels)
    return _own_past(project_lags(short, _without(references, first.scale)), n_channels)


def _own_past(covariance: Array, n_channels: int) -> OwnPast:
    n_lags = len(covariance) // n_channels
    each = np.einsum("kili->ikl", covariance.reshape((n_lags, n_channels) * 2))
    each = each * (1 + _ROUNDING * np.eye(n_lags))
    coef = np.linalg.solve(each[:, 1:, 1:], each[:, 1:, :1])[..., 0]
    variance = each[:, 0, 0] - np.vecdot(coef, each[:, 0, 1:])
    return OwnPast(coef, np.sqrt(variance), each[:, 1:, 1:] / variance[:, None, None])
