"""What each trial says of each edge at each time, under one model for all times.

Samples and rows are those of ``pooled``.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._solvers.regression import Regression
from ..._utils.types import Array, Names
from .pooled import LEAST_POWER, TrialsFit, lag_rows, row_batches, trial_products
from .responses import (
    independent_trials,
    response_shapes,
    response_weights,
    size_and_latency_terms,
    varying_responses,
    warn_of_the_rest,
)

# The first fit predicts much of a varying response, and so hides it. Each pass reveals
# more, and on real rest with planted responses the sizes had settled by the fifth.
_FEWEST_PASSES, _MOST_PASSES = 2, 5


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
        pooled = TrialsFit.of(samples, order, np.ones(len(samples) - order), names)
        shapes = response_shapes(evoked / scale, pooled.fit.null_space)
        for n_passes in range(1, _MOST_PASSES + 1):
            found = _Variation.of(samples, shapes, pooled)
            kept = independent_trials(found.components) @ found.rest
            pooled = pooled.refit(kept, names)
            if n_passes >= _FEWEST_PASSES and not found.is_shared:
                break
        if not found.is_complete:
            warn_of_the_rest(found.components)
        along = found.components.T @ pooled.standardise(pooled.residuals(samples))
        weights = response_weights(along, samples.shape[1]) / pooled.fit.noise
        weights *= pooled.weights[:, np.newaxis]
        samples = np.hstack([kept, shapes, found.components.T @ found.rest])
        residuals, n_trials = pooled.residuals(samples), kept.shape[1]
        white = pooled.whiten(removed := residuals[:, n_trials:])
        removed[:] = _invert(trial_products(white, white)) @ removed
        return cls(samples, pooled.fit, residuals * weights[:, np.newaxis], n_trials)

    def mean_over(self, rows: range) -> Array:
        """Return the mean score of some rows, [trial, source, whitened lag, target]."""
        fit, (_, n_all, n_channels) = self.fit, self.samples.shape
        size = n_channels * fit.order
        partial_out = fit.whitener @ fit.inverse.reshape(n_channels, fit.order, size)
        n = self.n_trials
        total = np.zeros((n, size, n_channels), np.float32)
        for part in row_batches(self.samples, fit.order, rows):
            past = lag_rows(self.samples, fit.order, part)[..., 1:].reshape(-1, size)
            own = (past @ partial_out.reshape(size, size).T).reshape(-1, n_all, size)
            left = self.residuals[part]
            total += own[:, :n].transpose(1, 2, 0) @ left[:, :n].transpose(1, 0, 2)
            total += np.tensordot(own[:, n:], left[:, n:], ((0, 1), (0, 1)))
        return total.reshape(self.n_trials, n_channels, fit.order, -1) / len(rows)

    def band_basis(self, contrast: Array) -> Array:
        """Return the whitened lags that a contrast spans, [source, dimension, lag]."""
        return np.linalg.qr((contrast @ self.fit.root).mT)[0].mT.astype(np.float32)


class _Variation(NamedTuple):
    """How the response varies between trials, as far as one fit shows it."""

    rest: Array  # the samples without their shapes
    components: Array  # (n_trials, n)
    is_shared: bool  # whether channels vary together in size or latency
    is_complete: bool

    @classmethod
    def of(cls, samples: Array, shapes: Array, pooled: TrialsFit) -> "_Variation":
        white, basis = (pooled.whiten(pooled.residuals(x)) for x in (samples, shapes))
        gram = trial_products(basis, basis)
        sizes = trial_products(white, basis) @ _invert(gram)
        terms = size_and_latency_terms(sizes, gram)
        components, is_complete = varying_responses(white - sizes @ basis, terms)
        return cls(samples - sizes @ shapes, components, terms.size > 0, is_complete)


def _invert(gram: Array) -> Array:
    return np.linalg.pinv(gram, LEAST_POWER, hermitian=True)
