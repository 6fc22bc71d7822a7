"""The instantaneous unmixing under which a VAR has the fewest connections.

If y = L x and x is a sparse VAR with coefficients A, those of y are L A L^-1, with a
false edge beside every true one (compare Haufe et al. 2010). Gauss-Newton steps
W <- (I + d) W, which change the coefficients by d A - A d, minimise

    sum over pairs of a bounded function of their Wald statistic + |sum of d|^2 / s^2

The least-squares fit transforms with W, so it is computed once.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from .._utils.progress import progress_bar
from .._utils.types import Array
from .average_reference import SourceCentring, averaging, find_centring, irls_weights
from .regression import Regression

# With fewer, least squares is too noisy to show leakage, or to test an edge with power.
ROWS_PER_COLUMN = 3
_LEAK = 0.15  # s: the prior standard deviation of a leak, between unit innovations
_LONGEST_STEP = 0.25  # by choice: a Newton step is cut to this in any entry
_SETTLED = 2e-3  # by choice: the step at which the iteration ends
_MOST_STEPS = 14  # by choice: it bounds the time
_CAUCHY_STEPS = 4  # with Cauchy's weights, under which strong false edges still count


def unmix(covariance: Array, null_space: Array, n_rows: int) -> Array:
    """Return W, for the channels of a covariance [channel, lag, channel, lag].

    Its inverse has a unit diagonal, so each channel keeps the gain of its own signal.
    Channels that were referenced to their average are so again.
    """
    n_channels, order = len(covariance), covariance.shape[1] - 1
    fit = Regression(covariance, null_space, order)
    unmixing, moved = np.diag(1 / fit.noise), np.zeros((n_channels, n_channels))
    with progress_bar(_MOST_STEPS, "Unmixing") as bar:
        for count in range(_MOST_STEPS):
            cauchy = count < _CAUCHY_STEPS
            step = _Linearised(fit, unmixing, n_rows, cauchy).best_step(moved)
            step *= _LONGEST_STEP / max(np.abs(step).max(), _LONGEST_STEP)
            moved += step
            unmixing += step @ unmixing
            variance = np.vecdot(unmixing @ fit.noise_cov, unmixing).clip(1e-14)
            unmixing /= np.sqrt(variance)[:, np.newaxis]
            bar.update()
            if not cauchy and np.abs(step).max() < _SETTLED:
                break
    unmixing *= np.linalg.inv(unmixing).diagonal()[:, np.newaxis]
    return unmixing + averaging(null_space) @ (np.eye(n_channels) - unmixing)


class _Linearised:
    """The weighted least-squares problem of one step, at the present unmixing."""

    def __init__(
        self, fit: Regression, unmixing: Array, n_rows: int, cauchy: bool
    ) -> None:
        n_channels, order = len(unmixing), fit.order
        mixing = np.linalg.inv(unmixing)
        spread = np.einsum(
            "aj,akbl,bj->jkl", mixing, fit.inverse, mixing, optimize=True
        )
        root = np.linalg.cholesky(spread / (n_rows - n_channels * order))
        self.whitener = np.linalg.inv(root)
        coef = unmixing @ fit.coef.transpose(1, 2, 0) @ mixing  # [lag, target, source]
        self.effects = self._whiten(coef)
        null_space = mixing.T @ fit.null_space
        if null_space.size:
            centre = find_centring(self.effects, null_space, self.whitener)
            self.effects = centre(self.effects)
            coef = np.ascontiguousarray((self.effects @ root.mT).T)
        self.coef, self.wald = coef, (self.effects**2).sum(axis=2)
        self.weights = irls_weights(self.wald, order, 1 if cauchy else 2)
        self.centre: Callable[[Array], Array] = lambda effects: effects
        if null_space.size:
            self.centre = SourceCentring(null_space, self.whitener, self.weights)

    def best_step(self, moved: Array) -> Array:
        """Return d, with a zero diagonal, given the sum of the steps so far."""
        size, scale = moved.size, self._curvature().ravel()

        def product(flat: Array) -> Array:
            step = flat.reshape(moved.shape)
            change = self._whiten(step @ self.coef - self.coef @ step)
            return (self._gradient(change) + step / _LEAK**2).ravel()

        system = LinearOperator((size, size), product, dtype=float)
        jacobi = LinearOperator((size, size), lambda flat: flat / scale, dtype=float)
        slope = (self._gradient(self.effects) + moved / _LEAK**2).ravel()
        step, _ = cg(system, -slope, rtol=1e-3, maxiter=50, M=jacobi)
        return step.reshape(moved.shape)

    def _whiten(self, coef: Array) -> Array:
        return coef.T @ self.whitener.mT

    def _gradient(self, effects: Array) -> Array:
        weighted = self.weights[..., np.newaxis] * self.centre(effects)
        by_coef = np.ascontiguousarray((weighted @ self.whitener).T)
        gradient = (by_coef @ self.coef.mT - self.coef.mT @ by_coef).sum(axis=0)
        np.fill_diagonal(gradient, 0.0)
        return gradient

    def _curvature(self) -> Array:
        """Return about the diagonal of the system, which preconditions it."""
        own = np.einsum("kjj->kj", self.coef)
        contrast = self._whiten(own[:, np.newaxis] - own[..., np.newaxis])
        edges = self.wald - np.diag(self.wald.diagonal())
        direct = self.weights * (contrast**2).sum(axis=2)
        return direct.T + self.weights.T @ edges + edges @ self.weights.T + 1 / _LEAK**2
