"""The VAR of the nodes' signals, with only the edges that the search has found."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
from scipy import linalg

from ..._data.accumulate import read_rows
from ..._data.moments import Moments
from ..._data.recording import Recording
from ..._model.bayesian import BayesianModel
from ..._model.posterior import Posterior
from ..._model.var_model import VARModel
from ..._solvers.regression import LeastSquares
from ..._utils.types import Array, Names
from ..evidence import BlockEffects

_ROUNDING = 1e-9  # a relative ridge, for signals that are dependent
_FLAT = 1e6  # the prior variance of an edge that is present, which shrinks nothing
_SHARES = 0.9 ** np.arange(20)  # of a node's edges, tried in turn; it bounds the time
_ROWS_AT_ONCE = 4096  # bounds memory; no result depends on it


@dataclass(frozen=True)
class NodeFit:
    """Least squares of each node on its own past and on that of its sources."""

    moments: Moments
    members: list[Array]  # each target's sources, itself included
    inverses: list[Array]  # of their Gram matrices, whose columns are [source, lag]
    coef: Array  # [lag, target, source]
    noise: Array  # the variance of each target's residuals

    @classmethod
    def of(cls, moments: Moments, edges: Array) -> "NodeFit":
        """Fit the ``edges``, which are indexed [source, target]."""
        order, n_nodes = moments.order, moments.n_channels
        shape = (order + 1, n_nodes) * 2
        covariance = moments.covariance().reshape(shape).transpose(1, 0, 3, 2)
        members = [np.flatnonzero(row) for row in edges.T | np.eye(n_nodes, dtype=bool)]
        inverses, coef, noise = (
            [],
            np.zeros((order, n_nodes, n_nodes)),
            np.zeros(n_nodes),
        )
        for target, own in enumerate(members):
            past, variance = covariance[own, 1:], covariance[target, 0, target, 0]
            gram = past[:, :, own, 1:].reshape(len(own) * order, -1)
            inverses.append(np.linalg.inv(gram + _ROUNDING * np.diag(gram.diagonal())))
            cross = past[:, :, target, 0].ravel()
            found = inverses[-1] @ cross
            coef[:, target, own] = found.reshape(-1, order).T
            noise[target] = max(variance - found @ cross, _ROUNDING * variance)
        return cls(moments, members, inverses, coef, noise)

    def strength(self) -> Array:
        """Return the log of the error without each edge over that with it."""
        ratios = np.zeros(self.coef.shape[1:])
        for source, target, block in self._edge_blocks():
            lags = self.coef[:, target, source]
            ratios[source, target] = lags @ np.linalg.solve(block, lags)
        return np.log1p(ratios / self.noise)

    def model(
        self, chances: Array, inflation: Array, names: Names, sfreq: float | None
    ) -> BayesianModel:
        """Return the model in which each edge is present with its chance."""
        chances = np.maximum(chances.T, np.eye(len(chances)))
        fit = replace(self, coef=self._stable_coef(chances))
        coef = fit.coef * chances
        mean = VARModel(
            coef,
            np.diag(self.noise),
            intercept=self.moments.intercept(coef),
            sfreq=sfreq,
            ch_names=names,
        )
        return BayesianModel(mean, fit._posterior(chances, inflation))

    def block_effects(self, signals: Recording, bounds: Array) -> BlockEffects:
        """Return how each block of rows moves the coefficients and the log noise."""
        moves = np.array([self._move(signals, *rows) for rows in pairwise(bounds)])
        shares = np.diff(bounds) / bounds[-1]
        return BlockEffects(
            moves=moves - np.outer(shares, moves.sum(axis=0)),
            shares=shares,
            model=partial(_moved_model, self.coef, self.noise, self.members),
            methods="in the pairs of sources that were found in both together",
        )

    def _stable_coef(self, chances: Array) -> Array:
        """Refit each node's own past to its weighted edges, and keep that past stable.

        Between similar signals, an edge and the target's own past cancel each other.
        The model lacks the way back that would hold such a node in bounds, so its edges
        are shrunk until it is stable. ``chances`` is [target, source].
        """
        coef, order = self.coef.copy(), len(self.coef)
        for target, own in enumerate(self.members):
            other, inverse = np.repeat(own != target, order), self.inverses[target]
            lags = self.coef[:, target, own].T.ravel()
            weighted = np.repeat(chances[target, own], order) * lags
            pull = np.linalg.solve(inverse[other][:, other], inverse[other][:, ~other])
            for share in _SHARES:
                past = lags[~other] + (share * weighted - lags)[other] @ pull
                if np.abs(np.roots(np.r_[1, -past])).max(initial=0) < 1:
                    break
            coef[:, target, own] *= share
            coef[:, target, target] = past
        return coef

    def _edge_blocks(self) -> Iterator[tuple[int, int, Array]]:
        """Yield each source and target, and their block of the inverse Gram matrix."""
        order = len(self.coef)
        for target, own in enumerate(self.members):
            inverse = self.inverses[target].reshape(len(own), order, len(own), order)
            for place, source in enumerate(own):
                yield source, target, inverse[place, :, place]

    def _posterior(self, chances: Array, inflation: Array) -> Posterior:
        order, n_nodes, _ = self.coef.shape
        own = {
            source: block
            for source, target, block in self._edge_blocks()
            if source == target
        }
        basis = np.linalg.cholesky([own[source] for source in range(n_nodes)])
        whiten, scale = np.linalg.inv(basis), np.sqrt(self.noise)
        variance = np.ones((n_nodes, order, n_nodes))
        for source, target, block in self._edge_blocks():
            variance[target, :, source] = np.vecdot(
                whiten[source] @ block, whiten[source]
            )
        return Posterior(
            np.einsum("sdl,lts,t->tds", whiten, self.coef, 1 / scale, order="C"),
            variance * inflation[:, np.newaxis] / self.moments.n_rows,
            np.stack([1 - chances, chances], axis=1),
            np.outer([0, _FLAT], np.ones(order)),
            basis.transpose(1, 2, 0).copy(),
            scale,
            np.diag(self.noise),
            np.array(float(self.moments.n_rows)),
            np.eye(n_nodes),
        )

    def _move(self, signals: Recording, first: int, last: int) -> Array:
        parts = []
        for start in range(first, last, _ROWS_AT_ONCE):
            rows = read_rows(
                signals, self.moments, start, min(start + _ROWS_AT_ONCE, last)
            )
            residuals = rows[:, 0] - np.tensordot(
                rows[:, 1:], self.coef, ([1, 2], [0, 2])
            )
            moves = [
                self.inverses[t]
                @ np.einsum("r,rls->sl", residuals[:, t], rows[:, 1:, own]).ravel()
                for t, own in enumerate(self.members)
            ]
            parts.append(
                np.hstack([*moves, (residuals**2 / self.noise - 1).sum(axis=0)])
            )
        return np.sum(parts, axis=0) / self.moments.n_rows


def _moved_model(
    coef: Array, noise: Array, members: list[Array], move: Array
) -> tuple[Array, Array]:
    targets = np.repeat(range(len(members)), [len(own) for own in members])
    moved = coef.copy()
    moved[:, targets, np.hstack(members)] += (
        move[: -len(noise)].reshape(-1, len(coef)).T
    )
    return moved, np.diag(noise * np.exp(move[-len(noise) :]))


def channel_predictor(moments: Moments, names: Names, sfreq: float | None) -> VARModel:
    """Return a VAR of the channels that is shrunk towards each one's own past.

    The prior is that all other channels together explain as much as the innovation has.
    """
    order, n_channels = moments.order, moments.n_channels
    correlations, size = moments.correlations(), order * n_channels
    own = np.einsum("jkjl->jkl", correlations) + _ROUNDING * np.eye(order + 1)
    centre = linalg.block_diag(*np.linalg.solve(own[:, 1:, 1:], own[:, 1:, :1]))
    gram = correlations[:, 1:, :, 1:].reshape(size, size)
    cross = correlations[:, 1:, :, 0].reshape(size, n_channels) - gram @ centre
    gram = gram + size / moments.n_rows * linalg.block_diag(*own[:, 1:, 1:])
    scale = np.sqrt(moments.variance)
    coef = (centre + LeastSquares(gram, cross).coef).reshape(n_channels, order, -1)
    coef = coef.transpose(1, 2, 0) * np.divide.outer(scale, scale)
    return VARModel(
        coef,
        moments.residual_covariance(coef),
        intercept=moments.intercept(coef),
        sfreq=sfreq,
        ch_names=names,
    )
