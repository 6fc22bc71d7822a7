"""The scores when the data is too short to control for all channels.

This is post-double selection (Belloni et al. 2014). Leaving a channel out biases a test
only if it predicts both the target and the source, so covariates are selected for both.
The source's are partialled out of its lags, once. The target's are then partialled out
of that, and of the target. A channel's two regressions serve all its pairs.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg
from sklearn.utils import gen_batches

from ..._data.accumulate import accumulate
from ..._data.recording import Recording
from ..._estimators.base import BaseVAR
from ..._estimators.driving import capabilities_of, fit_clone
from ..._estimators.group_lasso import GroupLassoVAR
from ..._model.var_model import VARModel
from ..._solvers.unmix import ROWS_PER_COLUMN
from ..._utils.progress import progress_bar
from ..._utils.rank import reference_null_space
from ..._utils.threads import Mapper
from ..._utils.types import Array
from .scores import Design, Scores

_LEAST_SHARE = 0.5  # of what chance gives a source; weaker controls cost only power
_MOST_CONTROLS = 32  # by choice: it bounds the time of each pair's regression
_TARGETS_AT_ONCE = 10  # of a thread's task; no result depends on it
_PANEL = 80  # rows of a triangle that are multiplied at once; likewise


@dataclass(frozen=True)
class Controls:
    """The channels to control for when each channel is the source, and the target."""

    of_source: list[Array]
    of_target: list[Array]
    shares: Array  # of a target's innovation that a source explains, [source, target]
    noise_cov: Array  # of the fit that chose them
    coef: Array  # likewise


def select_controls(model: VARModel, design: Design) -> Controls:
    """Rank the channels by a sparse fit."""
    n_rows, scale = design.moments.n_rows, np.sqrt(design.moments.variance)
    limit = min(n_rows // (ROWS_PER_COLUMN * design.moments.order) - 2, _MOST_CONTROLS)
    lags = slice(1, model.order + 1)
    own = np.einsum("jkjl->jkl", design.covariance)[:, lags, lags]
    coef = (model.coef * scale).transpose(2, 1, 0)
    noise = np.sqrt(model.noise_cov.diagonal())
    lagged = ((coef @ own) * coef).sum(axis=2) / noise**2
    correlation = model.noise_cov / np.outer(noise, noise)
    if (null_space := reference_null_space(correlation)) is not None:
        correlation += null_space @ null_space.T
    chance = 2 * np.log(len(noise)) / n_rows
    instant = [
        _select_forward(correlation, j, chance, limit) for j in range(len(noise))
    ]
    evident = np.where(lagged > _LEAST_SHARE * model.order / n_rows, lagged, 0.0).T
    choose = partial(_strongest, averaged=design.null_space.T != 0, limit=limit)
    of_source = choose(np.maximum(evident, instant))
    return Controls(of_source, choose(evident), lagged, model.noise_cov, model.coef)


def _strongest(shares: Array, averaged: Array, limit: int) -> list[Array]:
    """Return the others with the largest shares in each row, but none with 0."""
    chosen = []
    for strength in shares * (1 - np.eye(len(shares))):
        ranking = np.argsort(-strength, kind="stable")
        for members in averaged:
            # Given most of an average's channels, one more stands in for the rest.
            strength[ranking[members[ranking]][(members.sum() - 1) // 2 :]] = 0
        chosen.append(ranking[strength[ranking] > 0][:limit])
    return chosen


def _select_forward(
    correlation: Array, channel: int, chance: float, limit: int
) -> Array:
    """Select, step by step, the channels that share this one's innovations.

    Their lags resemble the source's, though no lagged model need connect them to it.
    """
    left, shares = correlation.copy(), np.zeros(len(correlation))
    for _ in range(limit):
        variance = left.diagonal().clip(1e-12)
        gains = left[channel] ** 2 / (variance * variance[channel])
        gains[channel] = 0
        if gains[best := gains.argmax()] <= chance:
            break
        shares[best] = gains[best]
        left = left - np.outer(left[best], left[best] / variance[best])
    return shares


def sparse_model(given: BaseVAR, fresh: BaseVAR, recording: Recording) -> VARModel:
    """Return the model that selects: that given, if it is sparse and of this data."""
    declared, model = capabilities_of(fresh), getattr(given, "model_", None)
    if not declared.sparse:
        return fit_clone(GroupLassoVAR(declared.order), recording).model_
    labels = list(recording.ch_names), declared.order
    if model is not None and (model.ch_names, model.order) == labels:
        (moments,) = accumulate(recording, model.order, keep_rows=True)
        errors = moments.squared_error(model.coef, centre=moments.means)
        if np.allclose(errors / moments.n_rows, model.noise_cov.diagonal(), 1e-7, 0):
            return model
    return fit_clone(fresh, recording).model_


def given_selected(
    design: Design, controls: Controls, both_ways: bool, mapper: Mapper
) -> Scores:
    """Return the scores with the controls that were chosen for each channel."""
    columns, n_channels = _columns_in_blocks(design), design.moments.n_channels
    ways = [
        _Sources(design, controls, bool(way), mapper) for way in range(1 + both_ways)
    ]
    scorers = [_Scorer(sources, columns, mapper) for sources in ways]
    batches = np.array_split(np.arange(n_channels), -(-n_channels // _TARGETS_AT_ONCE))
    pairs, size = (n_channels, n_channels), len(ways) * design.order
    total, squares = np.empty((*pairs, size)), np.empty((*pairs, size, size))
    roots = np.empty((len(ways), *pairs, design.order, design.order))

    def sum_blocks(targets: Array) -> int:
        for target, *found in zip(targets, *(s(targets) for s in scorers), strict=True):
            scores = np.concatenate([own for own, _ in found], axis=1)
            total[:, target], squares[:, target] = scores.sum(2), scores @ scores.mT
            roots[:, :, target] = [root for _, root in found]
        return len(targets)

    with progress_bar(n_channels, "Testing") as bar:
        for count in mapper(sum_blocks, batches):
            bar.update(count)
    n_fitted = [(len(own) + 1) * (design.order + 1) + 2 for own in controls.of_target]
    return Scores(
        design,
        total,
        squares,
        list(roots),
        np.array(n_fitted),
        controls.noise_cov,
    )


def effects_both_ways(
    design: Design, controls: Controls, edges: Array
) -> tuple[Array, Array]:
    """Return the effects of these edges, and the backward ones in their coordinates."""
    fits = []
    for backwards in False, True:
        sources = _Sources(design, controls, backwards, map, np.unique(edges[:, 0]))
        effects = np.empty((len(edges), design.order))
        whiteners = np.empty((*effects.shape, design.order))
        for target in np.unique(edges[:, 1]):
            own = edges[:, 1] == target
            fit = _TargetFit(sources, target, edges[own, 0])
            effects[own], whiteners[own] = fit.effects, fit.whitener
        fits.append((effects[..., np.newaxis], whiteners.mT))
    (forward, forward_root), (backward, backward_root) = fits
    rescaled = np.linalg.solve(forward_root, backward_root @ backward)
    return forward[..., 0], rescaled[..., 0]


class _Sources:
    """Each source's lags with its controls partialled out, in one direction of time."""

    def __init__(
        self,
        design: Design,
        controls: Controls,
        backwards: bool,
        mapper: Mapper,
        needed: Array | None = None,
    ) -> None:
        n_channels, n_lags = design.covariance.shape[:2]
        self.controls, size = controls, n_channels * n_lags
        self.covariance = design.covariance.reshape(size, size)
        index = np.arange(size).reshape(n_channels, n_lags)
        self.index = index[:, ::-1] if backwards else index
        # The partialled lags' covariance with every column, and with themselves
        self.cross = np.zeros((size, n_channels, design.order))
        self.own = np.zeros((n_channels, design.order, design.order))
        chosen = range(n_channels) if needed is None else needed
        self.filters = list(mapper(self._partial_out, chosen))

    def _partial_out(self, source: int) -> tuple[Array, Array]:
        """Return the columns that make up the partialled lags, and their weights."""
        lags, others = self.index[source], self.index[self.controls.of_source[source]]
        used = np.r_[lags[1:], others[:, 1:].ravel()]
        order, block = len(lags) - 2, self.covariance[used]
        within = block[:, used]
        coef = linalg.cho_solve(
            (np.linalg.cholesky(within[order:, order:]), True), within[order:, :order]
        )
        weights = np.vstack([np.eye(order), -coef]).T
        self.cross[:, source] = (weights @ block).T
        self.own[source] = weights @ self.cross[used, source]
        return used, weights


class _TargetFit:
    """A target and these sources' partialled lags, regressed on the target's controls.

    The coefficients are whitened: ``root.T`` turns them into those of ``given``.
    """

    def __init__(self, sources: _Sources, target: int, tested: Array) -> None:
        chosen, covariance = sources.controls.of_target[target], sources.covariance
        self.target, self.now = target, sources.index[target, 0]
        self.given = sources.index[[target, *chosen], 1:].ravel()
        factor = np.linalg.cholesky(covariance[np.ix_(self.given, self.given)])
        self.root = linalg.lapack.dtrtri(factor.T)[0].T
        self.coef = self.root @ covariance[self.given, self.now]
        if len(tested) == len(sources.own):
            cross = sources.cross[self.given]  # whole rows are far quicker to gather
        else:
            cross = sources.cross[np.ix_(self.given, tested)]
        flat = _apply_lower(self.root, cross.reshape(len(cross), -1))
        # [source, lag, given]
        self.lag_coef = flat.T.reshape(len(tested), -1, len(cross))
        self.coef_without = np.tile(self.coef, (len(tested), 1))
        self.among_controls, places = np.nonzero(tested[:, np.newaxis] == chosen)
        self._leave_out(places + 1, sources.index.shape[1] - 1)

        left = sources.own[tested] - self.lag_coef @ self.lag_coef.mT
        left[tested == target] = np.eye(left.shape[1])
        self.whitener = np.linalg.inv(np.linalg.cholesky(left))
        by_controls = _times(self.lag_coef, self.coef_without)
        score = sources.cross[self.now, tested] - by_controls
        explained = _times(self.whitener, score) * (tested != target)[:, np.newaxis]
        rest = covariance[self.now, self.now] - (self.coef_without**2).sum(axis=1)
        self.noise = np.sqrt((rest - (explained**2).sum(axis=1)).clip(1e-14))
        self.effects = explained / self.noise[:, np.newaxis]

    def _leave_out(self, places: Array, n_lags: int) -> None:
        """Take a source that is among the controls out of its own pair's."""
        lags = self.root.reshape(len(self.root), -1, n_lags)[:, places, :-1]
        basis, rows = np.linalg.qr(lags.swapaxes(0, 1))[0], self.among_controls
        own = self.lag_coef[rows]
        self.lag_coef[rows] = own - own @ basis @ basis.mT
        self.coef_without[rows] -= _times(basis, self.coef @ basis)


class _TargetSums(NamedTuple):
    """A target's scores, but for the product of its residual with the sources."""

    residual: Array  # [block, row]
    sums: Array  # [source, lag, block]
    complete: Array  # the sources whose sums lack nothing
    whitener: Array
    noise: Array

    def finish(self, products: Array) -> tuple[Array, Array]:
        products[self.complete] = 0.0
        scaled = self.whitener / self.noise[:, np.newaxis, np.newaxis]
        return scaled @ (products + self.sums), self.whitener.mT


class _Scorer:
    """The sums of the scores within each block, in one direction of time."""

    def __init__(self, sources: _Sources, columns: Array, mapper: Mapper) -> None:
        def partial_out(source: int) -> None:
            used, weights = sources.filters[source]
            self.partialled[source] = np.tensordot(weights, columns[used], 1)

        self.sources, self.columns = sources, columns
        self.partialled = np.empty((*sources.own.shape[:2], *columns.shape[1:]))
        list(mapper(partial_out, range(len(self.partialled))))

    def __call__(self, targets: Array) -> Iterator[tuple[Array, Array]]:
        """Yield each target's scores, [source, lag, block], and their roots."""
        begun = [self._begin(target) for target in targets]
        # One pass over all sources' rows serves all these targets.
        residuals = np.stack([one.residual for one in begun], axis=1)
        by_block = self.partialled.reshape(-1, *self.columns.shape[1:]).swapaxes(0, 1)
        products = (residuals @ by_block.mT).transpose(1, 2, 0)
        for one, own in zip(begun, products, strict=True):
            yield one.finish(own.reshape(one.sums.shape))

    def _begin(self, target: int) -> _TargetSums:
        fit = _TargetFit(self.sources, target, np.arange(len(self.partialled)))
        given, rows = self.columns[fit.given], fit.among_controls
        # Without a source that is among its controls, the target has other residuals.
        coef = np.vstack([fit.coef, fit.coef_without[rows]]) @ fit.root
        residuals = self.columns[fit.now] - np.tensordot(coef, given, 1)
        with_given = residuals.swapaxes(0, 1) @ given.transpose(1, 2, 0)
        lag_coef = fit.lag_coef.reshape(-1, len(given))
        sums = lag_coef @ (fit.root @ -with_given[:, 0].T)
        sums = sums.reshape(self.partialled.shape[:3])
        own_coef = np.tensordot(fit.lag_coef[rows], fit.root, 1)
        sums[rows] = -own_coef @ with_given[:, 1:].transpose(1, 2, 0)
        for source, own in zip(rows, residuals[1:], strict=True):
            sums[source] += np.einsum("kbr,br->kb", self.partialled[source], own)
        sums[target] = 0.0
        complete = np.r_[rows, target]
        return _TargetSums(residuals[0].copy(), sums, complete, fit.whitener, fit.noise)


def _apply_lower(lower: Array, matrix: Array) -> Array:
    """Multiply in place by a lower triangle, skipping most of its zeros.

    SciPy's routine for this would hold the GIL.
    """
    for rows in reversed(list(gen_batches(len(lower), _PANEL))):
        matrix[rows] = lower[rows, : rows.stop] @ matrix[: rows.stop]
    return matrix


def _columns_in_blocks(design: Design) -> Array:
    """Return the design as [column, block, row], with zeros where a block is short."""
    n_rows, lengths = design.moments.n_rows, np.diff(design.bounds)
    columns = design.rows(0, n_rows).T.reshape(-1, n_rows)
    filled = np.arange(lengths.max()) < lengths[:, np.newaxis]
    blocks = np.zeros((len(columns), *filled.shape))
    blocks[:, filled] = columns
    return blocks


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., np.newaxis])[..., 0]
