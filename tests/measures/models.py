"""Models for the tests of measures, and their spectra in plain NumPy."""

import numpy as np

from sklearn_mvar import VARModel

METHODS = ["gpdc", "bpdc", "dtf", "pdc", "dc", "coh", "pcoh", "granger"]
DIRECTED = ["gpdc", "bpdc", "dtf", "pdc", "dc", "granger"]
LABELS = ["y", "x", "y", "z", "x", "y"]  # unequal, interleaved and not sorted
BLOCKS = [[0, 2, 5], [1, 4], [3]]


def dense_radius(coef):
    order, n_channels, _ = coef.shape
    shift = np.eye((order - 1) * n_channels, order * n_channels)
    return np.abs(np.linalg.eigvals(np.vstack([np.hstack(list(coef)), shift]))).max()


def with_radius(coef, radius):
    lags = np.arange(1, len(coef) + 1)[:, None, None]
    return coef * (radius / dense_radius(coef)) ** lags


def random_model(seed, n_channels=6, order=3, radius=0.8):
    """Return a dense model at 100 Hz with correlated noise of unequal variances."""
    rng = np.random.default_rng(seed)
    coef = with_radius(rng.standard_normal((order, n_channels, n_channels)), radius)
    mixing = rng.standard_normal((n_channels, 2 * n_channels))
    mixing *= rng.uniform(0.3, 3, (n_channels, 1))
    return VARModel(coef, mixing @ mixing.T / n_channels, sfreq=100.0)


def with_noise(model, noise_cov):
    return VARModel(model.coef, noise_cov, sfreq=model.sfreq)


def block_diagonal(model, labels):
    return with_noise(model, model.noise_cov * np.equal.outer(labels, labels))


def inverse_transfer(model, freq):
    lags = np.arange(1, model.order + 1)[:, None, None]
    turned = model.coef * np.exp(-2j * np.pi * freq * lags / model.sfreq)
    return np.eye(len(model.ch_names)) - turned.sum(axis=0)


def dense(model, method, **request):
    return model.connectivity(method, **request).get_data("dense")
