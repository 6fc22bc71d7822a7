"""What a model leaves unexplained: residual correlations, and its consistency."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from .._data.accumulate import count_rows, read_chunks
from .._data.recording import Recording
from .._model.var_model import VARModel
from .._utils.types import Array
from .base import predict_chunks

MIN_PAIRS = 30  # of samples, for a correlation to be looked at
_N_SIMULATIONS = 4
_LONGEST_SIMULATION = 5000


@dataclass(frozen=True)
class Whiteness:
    """The p-value of the test, and the correlation that decides it."""

    p_value: float
    correlation: float
    source: int
    target: int
    lag: int


def usable_lags(recording: Recording, order: int) -> int:
    """Return how many lags to examine: well past the order, if segments allow."""
    lags = range(1, max(20, 3 * order) + 1)
    return sum(count_rows(recording, order + lag) >= MIN_PAIRS for lag in lags)


def whiteness(
    model: VARModel, recording: Recording, n_lags: int, n_fitted: int
) -> Whiteness:
    """Test the largest lagged auto- or cross-correlation of the residuals.

    A portmanteau test sums the squares of all these correlations. With many channels a
    few real ones drown in that sum, while the small biases of a penalised fit add up.
    The maximum has neither fault. Each product is scaled by its own sample variance,
    so that bursts of noise shared by channels do not pass for correlation.
    """
    scale = np.sqrt(model.noise_cov.diagonal())
    products, squares = _LaggedSums(n_lags, len(scale)), _LaggedSums(n_lags, len(scale))
    for *_, actual, predicted in predict_chunks(model, recording):
        residuals = (actual - predicted) / scale
        products.add(residuals)
        squares.add(residuals**2)
    counts = products.counts[1:, np.newaxis, np.newaxis]
    spread = (squares.sums[1:] - products.sums[1:] ** 2 / counts).clip(1e-300)
    t_values = np.abs(products.sums[1:]) / np.sqrt(spread * counts / (counts - 1))
    # Lags differ in their degrees of freedom, so compare them by their tails.
    tails = 2 * stdtr(counts.ravel() - 1, -t_values.max(axis=(1, 2)))
    lag = int(tails.argmin())
    target, source = divmod(int(t_values[lag].argmax()), len(scale))
    # Fitting a coefficient removes one correlation from those that can be large.
    n_tests = max(t_values.size - n_fitted, len(scale) ** 2)
    p_value = -np.expm1(n_tests * np.log1p(-min(tails[lag], 1 - 1e-16)))  # Sidak
    correlation = products.correlations()[lag + 1, target, source]
    return Whiteness(float(p_value), float(correlation), source, target, lag + 1)


def consistency(
    model: VARModel, recording: Recording, n_lags: int
) -> tuple[float, float]:
    """Return the share of the data's correlations that a stable model reproduces.

    The second value is the share for data that the model itself generates. Sampling
    error keeps it far below 1 for short recordings of many channels.
    """
    n_times = sum(map(len, recording.segments))
    mean = sum(chunk.sum(axis=0) for chunk in read_chunks(recording, 0)) / n_times
    observed = _correlations(read_chunks(recording, 0), mean, model, n_lags)
    length = min(n_times, _LONGEST_SIMULATION)
    epochs = model.simulate(length, n_epochs=_N_SIMULATIONS, random_state=0)
    simulated = np.array(
        [
            _correlations([epoch.T], epoch.mean(axis=1), model, n_lags)
            for epoch in epochs
        ]
    )
    sampling = simulated.var(axis=0, ddof=1).sum()
    distance = ((observed - simulated.mean(axis=0)) ** 2).sum()
    errors = max(distance - sampling / _N_SIMULATIONS, 0), sampling * length / n_times
    found, expected = 1 - np.sqrt(errors) / np.linalg.norm(observed)
    return float(found), float(expected)


def _correlations(
    chunks: Iterable[Array], mean: Array, model: VARModel, n_lags: int
) -> Array:
    sums, scale = _LaggedSums(n_lags, len(mean)), np.sqrt(model.noise_cov.diagonal())
    for chunk in chunks:
        sums.add((chunk - mean) / scale)
    return sums.correlations()


class _LaggedSums:
    """Sums of x(t) x(t - lag)' within chunks, indexed [lag, target, source]."""

    def __init__(self, n_lags: int, n_channels: int) -> None:
        self.sums = np.zeros((n_lags + 1, n_channels, n_channels))
        self.counts = np.zeros(n_lags + 1)

    def add(self, chunk: Array) -> None:
        for lag in range(min(len(self.sums), len(chunk))):
            self.sums[lag] += chunk[lag:].T @ chunk[: len(chunk) - lag]
            self.counts[lag] += len(chunk) - lag

    def correlations(self) -> Array:
        means = self.sums / self.counts[:, np.newaxis, np.newaxis]
        scale = np.sqrt(means[0].diagonal().clip(1e-150))
        return means / np.outer(scale, scale)
