"""All parameters as one vector, in coordinates in which the priors are diagonal."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._utils.types import Array
from .spectrum import Spectrum, own_order

# By choice: the share of a channel's innovations below which its source's have a prior.
# A buried source could otherwise have none, and every gPDC into it would be 1.
_QUIET = 0.15


class Parameters(NamedTuple):
    """The model's matrices, or a change of them, or a gradient."""

    coef: Array  # A, [lag, target, source], from a lag 0 that is empty
    leak: Array  # L less the identity, [channel, source]
    noise_cov: Array  # Q
    sensor_noise: Array  # the diagonal of D


class Layout:
    """Where each parameter lies in the vector.

    ``lags[source, target]`` are in directions that whiten the source's past. The leak
    of a pair has a part that is symmetric in volts, and one that is not. The sensor
    noise is a share of the lowest value of the channel's spectrum.

    The rows of ``blocks`` list what is closely coupled: all parameters of a pair, and
    all of one channel.
    """

    def __init__(self, spectrum: Spectrum) -> None:
        own = spectrum.own
        self.n_channels, self.order = n, order = own.coef.shape
        self.n_own = own_order(order)
        self.first, self.second = first, second = np.triu_indices(n, 1)
        shapes = [(n, n, order), (len(first), 3), (n, self.n_own - order), (n, 2)]
        ends = np.cumsum([0, *map(np.prod, shapes)])
        self.lags, instant, self.colour, variances = (
            np.arange(*bounds).reshape(shape)
            for bounds, shape in zip(pairwise(ends), shapes, strict=True)
        )
        self.size = ends[-1]
        self.leak, self.shared, self.asymmetry = instant.T
        self.variance, self.sensor_noise = variances.T
        self.own = self.lags[np.diag_indices(n)]
        self.blocks = (
            np.hstack([self.lags[second, first], self.lags[first, second], instant]),
            np.hstack([self.own, self.colour, variances]),
        )
        values, vectors = np.linalg.eigh(own.gram)
        signs = np.where(vectors[:, :1] < 0, -1, 1)
        self.basis = (
            signs * vectors / np.sqrt(values)[:, np.newaxis]
        )  # [source, lag, :]
        self.angle = np.arctan((own.scale[first] / own.scale[second]) ** 2)
        response = 1 - own.coef @ spectrum.grid.powers(1 + np.arange(order)).T
        self.floor = np.abs(response).max(axis=1) ** -2
        self._origin, coef = np.zeros(self.size), own.coef[..., np.newaxis]
        self._origin[self.own] = np.linalg.solve(self.basis, coef)[..., 0]
        self._origin[self.variance] = _QUIET / 2

    def without_edges(self) -> Array:
        """Return the vector of independent channels, each with its own past."""
        x = np.zeros(self.size)
        x[self.variance] = (1 - _QUIET) / 2
        return x

    def model(self, x: Array) -> Parameters:
        """Return the matrices of a model. The vector counts from the priors' means."""
        return self.unpack(self._origin + x)

    def unpack(self, x: Array) -> Parameters:
        """Return the change of the matrices, which is linear in that of the vector."""
        n, order, pair = self.n_channels, self.order, (self.first, self.second)
        coef, each = np.zeros((self.n_own + 1, n, n)), np.arange(n)
        lags = x[: self.lags.size].reshape(self.lags.shape)
        coef[1 : order + 1] = (self.basis @ lags.mT).transpose(1, 2, 0)
        coef[order + 1 :, each, each] = x[self.colour].T
        leak, half = np.zeros((n, n)), np.diag(x[self.variance])
        leak[pair], leak.T[pair] = self._reflect(x[self.leak], x[self.asymmetry])
        half[pair] = x[self.shared]
        return Parameters(
            coef, leak, half + half.T, 2 * self.floor * x[self.sensor_noise]
        )

    def gradient(self, of: Parameters) -> Array:
        """Return the vector's gradient from the matrices': ``unpack`` transposed."""
        x, pair = np.empty(self.size), (self.first, self.second)
        x[: self.lags.size] = (of.coef[1 : self.order + 1].T @ self.basis).ravel()
        x[self.colour] = np.einsum("lii->il", of.coef[self.order + 1 :])
        x[self.leak], x[self.asymmetry] = self._reflect(of.leak[pair], of.leak.T[pair])
        both = of.noise_cov + of.noise_cov.T
        x[self.shared], x[self.variance] = both[pair], both.diagonal()
        x[self.sensor_noise] = 2 * self.floor * of.sensor_noise
        return x

    def block_maps(self) -> tuple[Array, Array]:
        """Return what ``unpack`` does within each block.

        A pair (i, j) becomes A_ij, A_ji, L_ij, Q_ij and L_ji, and a channel becomes
        A_ii, Q_ii / 2 and D_i / 2.
        """
        order = self.order
        pairs, channels = (
            np.tile(np.eye(index.shape[1]), (len(index), 1, 1)) for index in self.blocks
        )
        pairs[:, :order, :order] = self.basis[self.second]
        pairs[:, order:-3, order:-3] = self.basis[self.first]
        pairs[:, -3, -3], pairs[:, -1, -3] = self._reflect(1, 0)
        pairs[:, -3, -1], pairs[:, -1, -1] = self._reflect(0, 1)
        channels[:, :order, :order], channels[:, -1, -1] = self.basis, self.floor
        return pairs, channels

    def _reflect(self, a: Array | float, b: Array | float) -> tuple[Array, Array]:
        cos, sin = np.cos(self.angle), np.sin(self.angle)
        return cos * a + sin * b, sin * a - cos * b
