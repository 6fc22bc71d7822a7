"""One-step prediction of a VAR(1) that is seen through white noise."""

import numpy as np

from ..._utils.types import Array


class KalmanFilter:
    """Follows one segment of x(t) + N(0, diag(noise)), where x has unit innovations."""

    def __init__(self, coef: Array, noise: Array, initial_variance: float) -> None:
        self._coef, self._noise = coef, noise
        self._mean = np.zeros(len(coef))
        self._covariance = initial_variance * np.eye(len(coef))
        self._gain, self._settled = np.zeros_like(coef), False

    def predict(self, samples: Array) -> Array:
        """Take the next samples, (n_times, n_channels); predict the one after each."""
        predicted = np.empty_like(samples)
        for t, sample in enumerate(samples):
            if not self._settled:
                self._update_gain()
            self._mean = self._coef @ (self._mean + self._gain @ (sample - self._mean))
            predicted[t] = self._mean
        return predicted

    def _update_gain(self) -> None:
        prior = self._covariance
        gain = np.linalg.solve(prior + np.diag(self._noise), prior).T
        posterior = gain * self._noise
        self._covariance = self._coef @ posterior @ self._coef.T + np.eye(len(gain))
        self._gain = gain
        spread = np.sqrt(prior.diagonal())
        change = np.abs(self._covariance - prior) / np.outer(spread, spread)
        self._settled = change.max() < 1e-12
