"""One VAR for all times of all trials, by weighted least squares.

Samples are indexed [time, trial, channel]. A row is a time with a full past, so row 0
is the sample ``order``.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.utils import gen_batches

from ..._solvers.regression import Regression
from ..._utils.rank import check_referenced, to_correlation
from ..._utils.types import Array, Names

LEAST_POWER = 1e-8  # of the usual; it keeps what is silent from dividing by zero
_VALUES_AT_ONCE = 2**22  # bounds memory; no result depends on it


def lag_rows(samples: Array, order: int, rows: slice) -> Array:
    """Return [row, trial, channel, lag], from lag 0."""
    return sliding_window_view(samples, order + 1, axis=0)[rows, ..., ::-1]


def row_batches(samples: Array, order: int, rows: range) -> Iterator[slice]:
    step = max(_VALUES_AT_ONCE // (samples[0].size * order), 1)
    for part in gen_batches(len(rows), step):
        yield slice(rows.start + part.start, rows.start + part.stop)


def trial_products(first: Array, second: Array) -> Array:
    """Return the inner product of each trial of one with each of the other."""
    return np.tensordot(first, second, ((0, 2), (0, 2)))


def _weighted_fit(
    samples: Array, order: int, weights: Array, names: Names
) -> Regression:
    size = len(names) * (order + 1)
    products = np.zeros((size, size))
    for part in row_batches(samples, order, range(len(weights))):
        roots = np.sqrt(weights[part]).reshape(-1, 1, 1, 1)
        rows = np.multiply(lag_rows(samples, order, part), roots, order="C").reshape(
            -1, size
        )
        products += rows.T @ rows
    covariance = products.reshape((len(names), order + 1) * 2)
    covariance /= weights.sum() * samples.shape[1]
    null_space = check_referenced(covariance[:, 0, :, 0], names, "The test")
    return Regression(covariance, null_space, order)


class TrialsFit(NamedTuple):
    """One VAR for all times, but for their power and a gain that all channels share.

    A gain g(t) multiplies all coefficients of lag k by g(t) / g(t - k). So each lag's
    prediction gets a factor at each time, by least squares over trials and channels.
    """

    fit: Regression
    factors: Array  # [row, lag]
    weights: Array  # of each row: the inverse of its innovations' power

    @classmethod
    def of(
        cls, samples: Array, order: int, weights: Array, names: Names
    ) -> "TrialsFit":
        fit = _weighted_fit(samples, order, weights, names)
        factors = np.ones((len(weights), order))
        for part in row_batches(samples, order, range(len(weights))):
            terms = _predictions(samples, fit, part) / fit.noise
            left = samples[order:][part] / fit.noise - terms.sum(axis=1)
            terms = terms.reshape(len(terms), order, -1)
            inverse = np.linalg.pinv(terms @ terms.mT, hermitian=True)
            factors[part] += (inverse @ (terms @ left.reshape(len(left), -1, 1)))[
                ..., 0
            ]
        residuals = cls(fit, factors, weights).residuals(samples)
        return cls(fit, factors, _weights(residuals, fit))

    def refit(self, samples: Array, names: Names) -> "TrialsFit":
        """Fit other samples, weighted by the residuals that this fit leaves of them."""
        weights = _weights(self.residuals(samples), self.fit)
        return self.of(samples, self.fit.order, weights, names)

    def residuals(self, samples: Array) -> Array:
        left = samples[self.fit.order :].copy()
        for part in row_batches(samples, self.fit.order, range(len(left))):
            terms = _predictions(samples, self.fit, part)
            left[part] -= np.einsum("tk,tkrc->trc", self.factors[part], terms)
        return left

    def standardise(self, residuals: Array) -> Array:
        """Give each channel unit power at all times."""
        roots = np.sqrt(self.weights)[:, np.newaxis, np.newaxis]
        return residuals / self.fit.noise * roots

    def whiten(self, residuals: Array) -> Array:
        """Return uncorrelated mixtures of the standardised channels."""
        values, vectors = np.linalg.eigh(to_correlation(self.fit.noise_cov))
        kept = values > LEAST_POWER
        return self.standardise(residuals) @ (vectors[:, kept] / np.sqrt(values[kept]))


def _predictions(samples: Array, fit: Regression, rows: slice) -> Array:
    """Return what each lag adds to the prediction, [row, lag, trial, channel]."""
    by_lag = [
        samples[fit.order - k - 1 :][rows] @ fit.coef[:, k] for k in range(fit.order)
    ]
    return np.stack(by_lag, axis=1)


def _weights(residuals: Array, fit: Regression) -> Array:
    return 1 / ((residuals / fit.noise) ** 2).mean(axis=(1, 2)).clip(LEAST_POWER)
