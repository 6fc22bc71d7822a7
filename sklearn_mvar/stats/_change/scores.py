"""What each trial says of each edge at each time, under one model for all times.

Samples are indexed [time, trial, channel]. A row is a time with a full past, so row 0
is the sample ``order``.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg
from sklearn.utils import gen_batches

from ..._solvers.regression import Regression
from ..._utils.messages import warn
from ..._utils.rank import check_referenced, to_correlation
from ..._utils.types import Array, Names
from ...exceptions import MisfitWarning

_VALUES_AT_ONCE = 2**22  # bounds memory; no result depends on it
_LEAST_POWER = 1e-8  # of the usual; it keeps a silent time from dividing by zero
_TRIALS_PER_COMPONENT = 4  # by choice: each component costs the test one trial
_MANY_COMPONENTS = 5  # by choice: trials of rest show one or none


@dataclass(frozen=True)
class TrialScores:
    """The pooled fit, and its weighted residuals, [row, trial, target]."""

    samples: Array
    fit: Regression
    residuals: Array

    @classmethod
    def of(cls, samples: Array, order: int, names: Names) -> "TrialScores":
        """Fit trials whose mean has been subtracted."""
        samples = samples / samples.std(axis=(0, 1))
        fit = _weighted_fit(samples, order, np.ones(len(samples) - order), names)
        residuals = _residuals(samples, fit)
        others = _independent_trials(_varying_responses(residuals / fit.noise))
        samples, residuals = others @ samples, others @ residuals
        # Times of high power must not decide the fit.
        fit = _weighted_fit(samples, order, _weights(residuals / fit.noise), names)
        residuals = _residuals(samples, fit) / fit.noise
        residuals *= _weights(residuals)[:, np.newaxis, np.newaxis]
        return cls(samples, fit, residuals)

    def mean_over(self, rows: range) -> Array:
        """Return the mean score of some rows, [trial, source, whitened lag, target]."""
        fit, (_, n_trials, n_channels) = self.fit, self.samples.shape
        size = n_channels * fit.order
        partial_out = fit.whitener @ fit.inverse.reshape(n_channels, fit.order, size)
        total = np.zeros((n_trials, size, n_channels), np.float32)
        for part in _batches(self.samples, fit.order, rows):
            past = _lags(self.samples, fit.order, part)[..., 1:].reshape(-1, size)
            own = (past @ partial_out.reshape(size, size).T).reshape(-1, n_trials, size)
            total += own.transpose(1, 2, 0) @ self.residuals[part].transpose(1, 0, 2)
        return total.reshape(n_trials, n_channels, fit.order, -1) / len(rows)

    def band_basis(self, contrast: Array) -> Array:
        """Return the whitened lags that a contrast spans, [source, dimension, lag]."""
        return np.linalg.qr((contrast @ self.fit.root).mT)[0].mT.astype(np.float32)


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


def _residuals(samples: Array, fit: Regression) -> Array:
    """Return the innovations, allowing for a gain that all channels share.

    A gain g(t) multiplies all coefficients of lag k by g(t) / g(t - k). So each lag's
    prediction gets a factor at each time, by least squares over trials and channels.
    """
    order, residuals = fit.order, np.empty_like(samples[fit.order :])
    for part in _batches(samples, order, range(len(residuals))):
        start, stop = part.start + order, part.stop + order
        by_lag = [
            samples[start - k - 1 : stop - k - 1] @ fit.coef[:, k] for k in range(order)
        ]
        terms = (np.stack(by_lag, axis=1) / fit.noise).reshape(stop - start, order, -1)
        left = (samples[start:stop] / fit.noise).reshape(len(terms), 1, -1)
        left = left - terms.sum(axis=1, keepdims=True)
        left -= (
            left @ terms.mT @ np.linalg.pinv(terms @ terms.mT, hermitian=True) @ terms
        )
        residuals[part] = left.reshape(-1, *samples.shape[1:]) * fit.noise
    return residuals


def _weights(residuals: Array) -> Array:
    return 1 / (residuals**2).mean(axis=(1, 2)).clip(_LEAST_POWER)


def _independent_trials(patterns: Array) -> Array:
    """Return orthonormal mixtures of trials, free of their mean and of the patterns.

    Plain residuals would be correlated. These are Theil's, each as near to one trial
    as can be, and there is one fewer for each thing that is removed.
    """
    removed = np.linalg.qr(np.c_[np.ones(len(patterns)), patterns])[0]
    kept = np.sort(linalg.qr(removed.T, pivoting=True)[2][removed.shape[1] :])
    return linalg.polar((np.eye(len(removed)) - removed @ removed.T)[kept])[0]


def _varying_responses(residuals: Array) -> Array:
    """Return orthonormal patterns over the trials, in which a response varies.

    A response whose size or latency varies correlates the innovations of different
    trials. Its principal components lie beyond the law of Marchenko and Pastur.
    """
    n_rows, n_trials, n_channels = residuals.shape
    products = np.tensordot(residuals, residuals, ((0, 2), (0, 2)))
    # Correlated channels count as fewer.
    shared = to_correlation(np.tensordot(residuals, residuals, ((0, 1), (0, 1))))
    size = n_rows * n_channels**2 / (shared**2).sum()
    found = np.empty((n_trials, 0))
    # One at a time, since a large component hides the next.
    for rank in n_trials - 1 - np.arange(n_trials // _TRIALS_PER_COMPONENT):
        scale = np.sqrt(products.diagonal().clip(_LEAST_POWER))
        values, vectors = np.linalg.eigh(products / np.outer(scale, scale))
        if values[-1] <= (1 + np.sqrt(rank / size)) ** 2 * n_trials / rank:
            return found
        found = np.linalg.qr(np.c_[found, vectors[:, -1] * scale])[0]
        rest = np.eye(n_trials) - found @ found.T
        products = rest @ products @ rest
    if found.shape[1] >= _MANY_COMPONENTS:
        warn(
            "The evoked response varies between trials in more ways than can be taken "
            "out, as a sharp one with an unsteady latency does. Distrust changes at "
            "its start, or align the trials to it.",
            MisfitWarning,
        )
    return found
