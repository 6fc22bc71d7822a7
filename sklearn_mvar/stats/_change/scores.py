"""What each trial says of each edge at each time, under one model for all times.

Samples are indexed [time, trial, channel]. A row is a time with a full past, so row 0
is the sample ``order``.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.utils import gen_batches

from ..._solvers.regression import Regression
from ..._utils.rank import check_referenced, to_correlation
from ..._utils.types import Array, Names
from .responses import (
    independent_trials,
    response_shapes,
    varying_responses,
    warn_if_too_many,
)

_VALUES_AT_ONCE = 2**22  # bounds memory; no result depends on it
_LEAST_POWER = 1e-8  # of the usual; it keeps a silent time from dividing by zero
_PASSES = 2  # the first fit is itself distorted by the components that it reveals


@dataclass(frozen=True)
class TrialScores:
    """The pooled fit, and its weighted residuals, [row, trial, target].

    Removing a varying response takes the noise of its shape from the trials too, which
    would bias their scores. So each shape follows the ``n_trials`` as one more, with
    that noise as its residuals, and its score is added to all of theirs.
    """

    samples: Array
    fit: Regression
    residuals: Array
    n_trials: int

    @classmethod
    def of(
        cls, samples: Array, evoked: Array, order: int, names: Names
    ) -> "TrialScores":
        """Fit trials without their mean ``evoked``, (n_times, n_channels)."""
        scale = samples.std(axis=(0, 1))
        samples = samples / scale
        pooled = _Pooled.of(samples, order, np.ones(len(samples) - order), names)
        shapes = response_shapes(evoked / scale, pooled.fit.null_space)
        for _ in range(_PASSES):
            white, basis = (
                pooled.whiten(pooled.residuals(x)) for x in (samples, shapes)
            )
            sizes = _products(white, basis) @ _inverse_products(basis)
            rest = samples - sizes @ shapes
            components = varying_responses(white - sizes @ basis)
            kept = independent_trials(components) @ rest
            pooled = _Pooled.of(
                kept, order, _weights(pooled.residuals(kept), pooled.fit), names
            )
        warn_if_too_many(components)
        samples, n_trials = (
            np.hstack([kept, shapes, components.T @ rest]),
            kept.shape[1],
        )
        residuals = pooled.residuals(samples)
        white = pooled.whiten(removed := residuals[:, n_trials:])
        removed[:] = _inverse_products(white) @ removed
        residuals *= pooled.weights[:, np.newaxis, np.newaxis] / pooled.fit.noise
        return cls(samples, pooled.fit, residuals, n_trials)

    def mean_over(self, rows: range) -> Array:
        """Return the mean score of some rows, [trial, source, whitened lag, target]."""
        fit, (_, n_all, n_channels) = self.fit, self.samples.shape
        size = n_channels * fit.order
        partial_out = fit.whitener @ fit.inverse.reshape(n_channels, fit.order, size)
        n = self.n_trials
        total = np.zeros((n, size, n_channels), np.float32)
        for part in _batches(self.samples, fit.order, rows):
            past = _lags(self.samples, fit.order, part)[..., 1:].reshape(-1, size)
            own = (past @ partial_out.reshape(size, size).T).reshape(-1, n_all, size)
            left = self.residuals[part]
            total += own[:, :n].transpose(1, 2, 0) @ left[:, :n].transpose(1, 0, 2)
            total += np.tensordot(own[:, n:], left[:, n:], ((0, 1), (0, 1)))
        return total.reshape(self.n_trials, n_channels, fit.order, -1) / len(rows)

    def band_basis(self, contrast: Array) -> Array:
        """Return the whitened lags that a contrast spans, [source, dimension, lag]."""
        return np.linalg.qr((contrast @ self.fit.root).mT)[0].mT.astype(np.float32)


def _products(first: Array, second: Array) -> Array:
    return np.tensordot(first, second, ((0, 2), (0, 2)))


def _inverse_products(white: Array) -> Array:
    return np.linalg.pinv(_products(white, white), _LEAST_POWER, hermitian=True)


def _lags(samples: Array, order: int, rows: slice) -> Array:
    """Return [row, trial, channel, lag], from lag 0."""
    return sliding_window_view(samples, order + 1, axis=0)[rows, ..., ::-1]


def _batches(samples: Array, order: int, rows: range) -> Iterator[slice]:
    step = max(_VALUES_AT_ONCE // (samples[0].size * order), 1)
    for part in gen_batches(len(rows), step):
        yield slice(rows.start + part.start, rows.start + part.stop)


def _weighted_fit(
    samples: Array, order: int, weights: Array, names: Names
) -> Regression:
    size = len(names) * (order + 1)
    products = np.zeros((size, size))
    for part in _batches(samples, order, range(len(weights))):
        roots = np.sqrt(weights[part]).reshape(-1, 1, 1, 1)
        rows = np.multiply(_lags(samples, order, part), roots, order="C").reshape(
            -1, size
        )
        products += rows.T @ rows
    covariance = products.reshape((len(names), order + 1) * 2)
    covariance /= weights.sum() * samples.shape[1]
    null_space = check_referenced(covariance[:, 0, :, 0], names, "The test")
    return Regression(covariance, null_space, order)


class _Pooled(NamedTuple):
    """One VAR for all times, but for their power and a gain that all channels share.

    A gain g(t) multiplies all coefficients of lag k by g(t) / g(t - k). So each lag's
    prediction gets a factor at each time, by least squares over trials and channels.
    """

    fit: Regression
    factors: Array  # [row, lag]
    weights: Array  # of each row: the inverse of its innovations' power

    @classmethod
    def of(cls, samples: Array, order: int, weights: Array, names: Names) -> "_Pooled":
        fit = _weighted_fit(samples, order, weights, names)
        factors = np.ones((len(weights), order))
        for part in _batches(samples, order, range(len(weights))):
            terms = _predictions(samples, fit, part) / fit.noise
            left = samples[order:][part] / fit.noise - terms.sum(axis=1)
            terms = terms.reshape(len(terms), order, -1)
            inverse = np.linalg.pinv(terms @ terms.mT, hermitian=True)
            factors[part] += (inverse @ (terms @ left.reshape(len(left), -1, 1)))[
                ..., 0
            ]
        residuals = cls(fit, factors, weights).residuals(samples)
        return cls(fit, factors, _weights(residuals, fit))

    def residuals(self, samples: Array) -> Array:
        left = samples[self.fit.order :].copy()
        for part in _batches(samples, self.fit.order, range(len(left))):
            terms = _predictions(samples, self.fit, part)
            left[part] -= np.einsum("tk,tkrc->trc", self.factors[part], terms)
        return left

    def whiten(self, residuals: Array) -> Array:
        """Return uncorrelated mixtures of the channels, of unit power at all times."""
        values, vectors = np.linalg.eigh(to_correlation(self.fit.noise_cov))
        kept = values > _LEAST_POWER
        white = (residuals / self.fit.noise) @ (
            vectors[:, kept] / np.sqrt(values[kept])
        )
        return white * np.sqrt(self.weights)[:, np.newaxis, np.newaxis]


def _predictions(samples: Array, fit: Regression, rows: slice) -> Array:
    """Return what each lag adds to the prediction, [row, lag, trial, channel]."""
    by_lag = [
        samples[fit.order - k - 1 :][rows] @ fit.coef[:, k] for k in range(fit.order)
    ]
    return np.stack(by_lag, axis=1)


def _weights(residuals: Array, fit: Regression) -> Array:
    return 1 / ((residuals / fit.noise) ** 2).mean(axis=(1, 2)).clip(_LEAST_POWER)
