"""The likelihood of one source's pattern, which is a modelled pattern plus an error.

Given the source's partners, the log likelihood of a pattern g is quadratic::

    g' slope - g' curvature g / 2

The error of each gain is normal, with a size that the data chooses.
"""

from dataclasses import dataclass

import numpy as np

from ..._utils.types import Array
from .lags import log_sum

_ALIGNED = 4  # by choice: half of the moments lie within some 25 degrees of the normal
_ERRORS = 0.05, 0.15, 0.45  # by choice: of a pattern's gains, relative to their size


@dataclass(frozen=True)
class PatternLikelihood:
    """That likelihood, with the error integrated out for each of its sizes."""

    slope: Array
    curvature: Array
    to_errors: Array  # (n_signals, n_directions), which make the curvature diagonal
    shrink: Array  # [size, direction]: the posterior variance of the error
    log_evidence: Array  # [size]: of the error alone
    options: Array  # the candidates that are worth a trial

    @classmethod
    def of(
        cls, slope: Array, curvature: Array, errors: Array, options: Array
    ) -> "PatternLikelihood":
        """``errors`` has the signals' error for a relative error of 1 in each gain."""
        values, vectors = np.linalg.eigh(errors.T @ curvature @ errors)
        variance = np.square(_ERRORS, dtype=np.float32)[:, np.newaxis]
        growth, to_errors = 1 + variance * values.clip(0), errors @ vectors
        shrink = variance / growth
        twice = shrink @ (slope @ to_errors) ** 2 - np.log(growth).sum(axis=1)
        return cls(slope, curvature, to_errors, shrink, twice / 2, options)

    def posterior(self, gains: Array, log_prior: Array) -> tuple[Array, Array]:
        """Return the mean pattern, and the weight of each of these modelled ones."""
        pull, bent = self.slope @ self.to_errors, self.curvature @ gains
        reach = self.to_errors.T @ bent
        seen = self.slope @ gains - self.shrink * pull @ reach
        squares = (np.vecdot(gains.T, bent.T) - self.shrink @ reach**2).clip(1e-6)
        log_weights = seen**2 / squares / 2 + self.log_evidence[:, None] + log_prior
        weights = np.exp(log_weights - log_sum(log_weights))
        amounts = weights * seen / squares  # [size, pattern]
        errors = self.shrink * (weights.sum(axis=1)[:, None] * pull - amounts @ reach.T)
        mean = gains @ amounts.sum(axis=0) + self.to_errors @ errors.sum(axis=0)
        return mean, weights.sum(axis=0)

    def of_points(self, gains: Array, normals: Array) -> Array:
        """Return the posterior of points, each with its best moment.

        ``gains`` is [point, signal, orientation]. A point is favoured whose best moment
        lies along its normal, [point, orientation], unless that is NaN.
        """
        bent = np.tensordot(gains, self.curvature, (1, 0)).mT
        reach = self.to_errors.T @ bent
        shrunk = self.shrink[:, np.newaxis, :, np.newaxis] * reach
        seen = self.slope @ gains - self.slope @ self.to_errors @ shrunk
        squares = gains.mT @ bent - reach.mT @ shrunk
        inverse = np.linalg.pinv(squares, 1e-5, hermitian=True)
        fit = np.einsum("epk,epkl,epl->ep", seen, inverse, seen)
        along = np.einsum("pk,epkl,pl->ep", normals, squares, normals) * fit
        cosines = (np.vecdot(seen, normals) ** 2 / along.clip(1e-30)).clip(max=1)
        prior = np.nan_to_num((1 + (2 * _ALIGNED + 1) * cosines**_ALIGNED) / 2, nan=1)
        log_weights = fit / 2 + self.log_evidence[:, np.newaxis] + np.log(prior)
        return np.exp(log_weights - log_sum(log_weights)).sum(axis=0)
