"""What a model leaves unexplained: residual correlations, and its consistency."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtr, ndtri, stdtr
from sklearn.utils import gen_batches

from .._data.accumulate import count_rows, read_chunks
from .._data.recording import Recording
from .._estimators.base import Fitted, as_model
from .._estimators.driving import capabilities_of, predictions
from .._model.simulate import simulate_centred
from .._model.var_model import VARModel
from .._utils.types import Array, Precision

MIN_PAIRS = 30  # of samples, for a correlation to be looked at
_MANY_CHANNELS = 40  # by choice
_CACHED = 2**17  # values that stay in the cache; no result depends on it
_N_SIMULATIONS = 4  # by choice; the sampling error that is left is subtracted
_LONGEST_SIMULATION = 5000  # samples, which bounds the time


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
    estimator: Fitted, recording: Recording, n_lags: int, share: float = 1.0
) -> Whiteness:
    """Test the largest lagged auto- or cross-correlation of the residuals.

    A portmanteau test sums the squares of all these correlations. With many channels a
    few real ones drown in that sum, while the small biases of a penalised fit add up.
    The maximum has neither fault.

    An estimator is taken to have been fitted to this recording, and a model not. If
    the recording is only a ``share`` of the fitted data, the fit absorbs that share.
    """
    model, fitted = as_model(estimator), not isinstance(estimator, VARModel)
    scale, width = np.sqrt(model.noise_cov.diagonal()), len(model.ch_names)
    products, squares = _LaggedSums(n_lags, width), _LaggedSums(n_lags, width)
    absorbed = _AbsorbedShare(n_lags, model.order, width)
    for segment, start, actual, predicted in predictions(estimator, recording):
        residuals = (actual - predicted) / scale
        products.add(residuals)
        squares.add(residuals**2)
        lead = recording.read(segment, start - model.order, start)
        absorbed.add(np.vstack([lead, actual]) / scale, residuals)
    largest, lag, target, source = _largest_score(products, squares)

    # The null variance of the scores, [lag, target, source]
    in_model = model.coef.any(axis=0) & fitted
    variance = np.where(in_model, 1 - share * absorbed.finish()[:, np.newaxis], 1.0)
    if capabilities_of(estimator).n_folds > 1:  # any lag that helped was fitted
        variance[: model.order] *= np.where(in_model, 1.0, 1 - share)
    tails = 2 * ndtr(-largest / np.sqrt(variance.clip(1e-12)))
    p_value = -np.expm1(np.log1p(-tails.clip(max=1 - 1e-16)).sum())  # as Sidak's
    correlation = products.correlations()[lag, target, source]
    return Whiteness(float(p_value), float(correlation), source, target, lag)


def _largest_score(
    products: "_LaggedSums", squares: "_LaggedSums"
) -> tuple[float, int, int, int]:
    """Return the largest correlation as a normal score, and its lag, target and source.

    Each product is scaled by its own sample variance, so that bursts of noise shared
    by channels do not pass for correlation.
    """
    sums, counts = products.sums[1:], products.counts[1:, np.newaxis, np.newaxis]
    spread = (squares.sums[1:] - sums**2 / counts).clip(1e-300)
    t_values = np.abs(sums) / np.sqrt(spread * counts / (counts - 1))
    peaks = t_values.max(axis=(1, 2))
    scores = np.minimum(-ndtri(stdtr(counts.ravel() - 1, -peaks)), peaks)
    index = int(scores.argmax())
    target, source = divmod(int(t_values[index].argmax()), sums.shape[1])
    return float(scores[index]), index + 1, target, source


def consistency(
    model: VARModel, recording: Recording, n_lags: int
) -> tuple[float, float]:
    """Return the share of the data's correlations that a stable model reproduces.

    The second value is the share for data that the model itself generates. Sampling
    error keeps it far below 1 for short recordings of many channels.
    """
    n_times = recording.n_samples
    mean = np.sum([c.sum(axis=0) for c in read_chunks(recording, 0)], axis=0) / n_times
    observed = _correlations(read_chunks(recording, 0), mean, model, n_lags)
    length = min(n_times, _LONGEST_SIMULATION)
    coef = model.coef.astype(_precision(len(mean)))
    shape, rng = (length, _N_SIMULATIONS), np.random.default_rng(0)
    epochs = simulate_centred(coef, model.noise_cov, model.spectral_radius, shape, rng)
    simulated = np.array(
        [
            _correlations([x], x.mean(axis=0), model, n_lags)
            for x in epochs.swapaxes(0, 1)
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


def _precision(n_channels: int) -> Precision:
    """Halve the time where it is long. Five digits are plenty for a check."""
    return np.float32 if n_channels >= _MANY_CHANNELS else np.float64


class _LaggedSums:
    """Sums of x(t) x(t - lag)' within chunks, indexed [lag, target, source]."""

    def __init__(self, n_lags: int, n_channels: int) -> None:
        self.sums = np.zeros((n_lags + 1, n_channels, n_channels))
        self.counts = np.zeros(n_lags + 1)
        self.dtype = _precision(n_channels)

    def add(self, chunk: Array) -> None:
        chunk = chunk.astype(self.dtype)
        for lag in range(min(len(self.sums), len(chunk))):
            self.sums[lag] += chunk[lag:].T @ chunk[: len(chunk) - lag]
            self.counts[lag] += len(chunk) - lag

    def correlations(self) -> Array:
        means = self.sums / self.counts[:, np.newaxis, np.newaxis]
        scale = np.sqrt(means[0].diagonal().clip(1e-150))
        return means / np.outer(scale, scale)


class _AbsorbedShare:
    """How much of a channel's lagged residual its own ``order`` lags explain.

    Fitting a source removes that share from the variance of its correlations with the
    target's residual. With the long memory of iEEG, this reaches well past the order.
    """

    def __init__(self, n_lags: int, order: int, n_channels: int) -> None:
        self.order, self.offset = order, np.empty(0)
        self.gram = np.zeros((n_channels, order + 1, order + 1))
        self.cross = np.zeros((n_lags, n_channels, order + 1))
        self.squares = np.zeros((n_lags, n_channels))

    def add(self, chunk: Array, residuals: Array) -> None:
        """Add a chunk that is led by its past, and the residuals of the rest."""
        self.offset = self.offset if self.offset.size else chunk.mean(axis=0)
        n_lags, n_rows = len(self.cross), len(residuals)
        design = sliding_window_view((chunk - self.offset).T.copy(), n_rows, axis=1)
        padded = np.pad(residuals.T.copy(), ((0, 0), (n_lags, 0)))
        lagged = sliding_window_view(padded[:, :-1], n_rows, axis=1)[:, ::-1]
        for few in gen_batches(len(design), _CACHED // (n_lags * n_rows) + 1):
            past, errors = design[few].copy(), lagged[few].copy()
            past[:, -1] = 1.0  # the intercept, in place of the present sample
            self.gram[few] += past @ past.mT
            self.cross[:, few] += (errors @ past.mT).swapaxes(0, 1)
            self.squares[:, few] += np.vecdot(errors, errors).T

    def finish(self) -> Array:
        """Return the shares, (n_lags, n_channels)."""
        inverse = np.linalg.pinv(self.gram, 1e-13, hermitian=True)
        explained = np.einsum("kja,jab,kjb->kj", self.cross, inverse, self.cross)
        return explained / self.squares.clip(1e-300)
