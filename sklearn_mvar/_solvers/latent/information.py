"""The score and Fisher's information of the likelihood.

Seen at the sources' innovations, a change of the parameters changes the spectrum by

    dC = (dA + B dL) X + its adjoint + dQ + B dD B^H,    X = T^-1 Q,  B = T L^-1

With P, the inverse of the model's spectrum there, the information is the quadratic form
n / 2 * mean tr(P dC P dC). It is too large to be held, so it is applied to vectors, and
only its diagonal blocks are written out.
"""

from collections.abc import Callable
from functools import cache, partial, reduce
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from ..._utils.types import Array, Precision
from .likelihood import Evaluation
from .parameters import Parameters
from .spectrum import adjoint

_MANY_CHANNELS = 48  # from here on, single precision is worth its rounding

# A parameter changes the spectrum by z^lag a b^H and its adjoint: a, b and the lags.
# a and b name a matrix (u, v or w), and its column for the first or the second channel.
_Kind = tuple[tuple[str, int], tuple[str, int], Array]


class Information:
    """The likelihood of ``n_rows`` rows, to second order about an evaluation."""

    def __init__(self, at: Evaluation, n_rows: float) -> None:
        self.at, self.objective, self.layout = at, at.objective, at.objective.layout
        grid = self.objective.spectrum.grid
        large = self.layout.n_channels >= _MANY_CHANNELS
        self._real: Precision = np.float32 if large else np.float64
        self._complex = np.result_type(self._real, np.complex64)
        self._weights = n_rows * self.objective.spectrum.weights
        self._powers = grid.powers(np.arange(len(at.error_filter))).T * self._weights
        mixing = np.eye(self.layout.n_channels) + at.model.leak
        self._unmixing = at.error_filter @ np.linalg.inv(mixing)  # B, by lag
        found = self.objective.by_frequency(self._factors)
        # The paths to the whitened data of the innovations, sources and sensor noise
        self.u, self.v, self.w = found[:3]
        self._p, self._x, self._x_adjoint, self._b, self._b_adjoint = found[3:]

    def _factors(self, part: slice) -> tuple[Array, ...]:
        at, spectrum = self.at, self.objective.spectrum
        root = at.inverse_root(part)
        u, x = root @ at.paths[part], at.transfer[part] @ at.model.noise_cov
        b = spectrum.grid.transform(self._unmixing, part)
        factors = adjoint(u) @ u, x, adjoint(x), b, adjoint(b)
        rounded = (np.ascontiguousarray(one, self._complex) for one in factors)
        return u, u @ adjoint(x), root @ spectrum.whitener[part], *rounded

    def score(self) -> Array:
        """Return the gradient of the log-likelihood."""
        misfit = 1 / self.at.values[:, np.newaxis, self.at.n_drivers :] - 1
        u = self.u
        score = self._pull_back(lambda part: adjoint(u[part]) * misfit[part] @ u[part])
        return score + self._stabilising_score() if self.at.instability else score

    def _stabilising_score(self) -> Array:
        spectrum, n = self.objective.spectrum, self.layout.n_channels
        powers = self._powers * spectrum.grid.weights / spectrum.weights
        coef, nothing = (
            np.tensordot(powers, self.at.transfer.mT, 1).real,
            np.zeros((n, n)),
        )
        return self.layout.gradient(Parameters(coef, nothing, nothing, nothing[0]))

    def score_of(self, change: Array) -> Array:
        """Return what a change of the whitened data's spectrum adds to the score."""

        def misfit(part: slice) -> Array:
            paths = adjoint(self.at.inverse_root(part)) @ self.u[part]
            return adjoint(paths) @ change[part] @ paths

        return self._pull_back(misfit)

    def random_score(self, rng: np.random.Generator) -> Array:
        """Draw a score whose covariance is the information."""
        normal = rng.standard_normal(self._p.shape, dtype=np.float32)

        def misfit(part: slice) -> Array:
            # Back among the channels, where no choice of eigenvectors matters
            vectors = self.at.vectors[part, :, self.at.n_drivers :]
            paths = self.objective.spectrum.basis @ vectors @ self.u[part]
            draw = (1 + 1j) * normal[part] + (1 - 1j) * normal[part].mT
            draw = draw / np.sqrt(2 * self._weights[part, np.newaxis, np.newaxis])
            return adjoint(paths) @ draw @ paths

        return self._pull_back(misfit)

    def times(self, vector: Array) -> Array:
        """Multiply a vector by the information."""
        change = self.layout.unpack(vector)
        coef = change.coef + self._unmixing @ change.leak
        noise_cov, sensors = (values.astype(self._real) for values in change[2:])
        grid = self.objective.spectrum.grid

        def misfit(part: slice) -> Array:
            lagged = grid.transform(coef, part, self._complex) @ self._x[part]
            total = self._b[part] * sensors @ self._b_adjoint[part]
            total += lagged
            total += adjoint(lagged)
            total += noise_cov
            return self._p[part] @ total @ self._p[part]

        return self._pull_back(misfit)

    def _pull_back(self, misfit: Callable[[slice], Array]) -> Array:
        """Return the gradient of n / 2 * mean tr(R dC), given R by frequency."""

        def sums(part: slice) -> tuple[Array, ...]:
            r, b = misfit(part).astype(self._complex, copy=False), self._b_adjoint[part]
            lagged = (r @ self._x_adjoint[part]).reshape(len(r), -1)
            powers, weights = self._powers[:, part], self._weights[part] / 2
            return (
                np.hstack([powers.real, powers.imag])
                @ np.vstack([lagged.real, lagged.imag]),
                weights @ r.real.reshape(len(r), -1),
                weights @ np.vecdot(b, b @ r).real,
            )

        parts = zip(*self.objective.each_part(sums), strict=True)
        coef, noise_cov, sensors = (reduce(np.add, values) for values in parts)
        n = self.layout.n_channels
        leak = self._unmixing.reshape(-1, n).T @ coef.reshape(-1, n)
        found = Parameters(
            coef.reshape(-1, n, n), leak, noise_cov.reshape(n, n), sensors
        )
        return self.layout.gradient(found)

    def blocks(self) -> list[Array]:
        """Return the information within each of ``layout.blocks``."""
        layout, now = self.layout, np.zeros(1, int)
        u0, u1, v0, v1, w0, w1 = ((name, end) for name in "uvw" for end in (0, 1))
        lags, own = 1 + np.arange(layout.order), 1 + np.arange(layout.n_own)
        pair = [
            (u0, v1, lags),
            (u1, v0, lags),
            (w0, v1, now),
            (u0, u1, now),
            (w1, v0, now),
        ]
        channel = [(u0, v0, own), (u0, u0, now), (w0, w0, now)]
        grams = {
            (a, b): self._gram(a, b) for a, b in combinations_with_replacement("uvw", 2)
        }

        def among(kinds: list[_Kind], maps: Array, *ends: Array) -> Array:
            return maps.mT @ self._among(kinds, ends, grams) @ maps

        in_batches, maps = self.objective.in_batches, layout.block_maps()
        return [
            in_batches(partial(among, pair), maps[0], layout.first, layout.second),
            in_batches(partial(among, channel), maps[1], np.arange(layout.n_channels)),
        ]

    def _gram(self, left: str, right: str) -> Array:
        a, b = getattr(self, left), getattr(self, right)
        (gram,) = self.objective.by_frequency(lambda part: [adjoint(a[part]) @ b[part]])
        return gram.reshape(len(gram), -1)

    def _among(
        self, kinds: list[_Kind], ends: tuple[Array, ...], grams: dict[Any, Array]
    ) -> Array:
        """Return the information of (a, b, k) with (c, d, l), for all these ends.

        It is n * mean Re[(b^H c)(d^H a) z^(k + l) + (b^H d)(c^H a) z^(k - l)].
        """

        @cache
        def gathered(a: tuple[str, int], b: tuple[str, int]) -> Array:
            cells = ends[a[1]] * self.layout.n_channels + ends[b[1]]
            return grams[a[0], b[0]].take(cells, axis=1)

        def inner(a: tuple[str, int], b: tuple[str, int]) -> Array:
            return gathered(a, b) if a <= b else gathered(b, a).conj()

        rows: list[list[Array]] = [[] for _ in kinds]
        for row, (a, b, k) in enumerate(kinds):
            for column, (c, d, m) in enumerate(kinds[: row + 1]):
                block = self._mean(inner(b, c) * inner(d, a), np.add.outer(k, m))
                block += self._mean(inner(b, d) * inner(c, a), np.subtract.outer(k, m))
                rows[row].append(block)
                if column < row:
                    rows[column].append(block.mT)
        return np.block(rows)

    def _mean(self, values: Array, lags: Array) -> Array:
        distinct, places = np.unique(lags, return_inverse=True)
        powers = self.objective.spectrum.grid.powers(distinct)
        sums = values.T @ (powers * self._weights[:, np.newaxis])
        return sums.real[:, places.reshape(lags.shape)]
