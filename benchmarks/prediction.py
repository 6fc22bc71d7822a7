"""Held-out prediction on real recordings, beside mne-connectivity and statsmodels."""

import mne
import numpy as np
import pandas as pd

from sklearn_mvar import EmpiricalBayesVAR, GroupLassoVAR, RidgeVAR, VARModel

from .common import data_dir, load_grid
from .recipes import endemann, nagle

ORDER = 8


def lagged(X, order):
    """Return (order, n_rows, n_channels): the past of ``X[order:]``."""
    return np.array([X[order - lag : -lag] for lag in range(1, order + 1)])


def squared_errors(model, X):
    past = lagged(X, model.order)
    predicted = model.intercept + (past @ model.coef.transpose(0, 2, 1)).sum(axis=0)
    return ((X[model.order :] - predicted) ** 2).mean(axis=0)


def own_past_model(X, order):
    """Fit each channel on its own past alone, by least squares."""
    past, n_channels = lagged(X, order), X.shape[1]
    coef, intercept = np.zeros((order, n_channels, n_channels)), np.zeros(n_channels)
    for j, y in enumerate(X[order:].T):
        solution = np.linalg.lstsq(np.c_[past[:, :, j].T, np.full(len(y), y.std())], y)
        coef[:, j, j], intercept[j] = solution[0][:-1], solution[0][-1] * y.std()
    return VARModel(coef, np.eye(n_channels), intercept=intercept)


def error_over_own_past(model, train, test):
    """Return the geometric mean over channels of that ratio of test errors."""
    baseline = squared_errors(own_past_model(train, model.order), test)
    return float(np.exp(np.log(squared_errors(model, test) / baseline).mean()))


def fit_statsmodels(X):
    from statsmodels.tsa.api import VAR

    result = VAR(X).fit(ORDER)
    return VARModel(result.coefs, np.eye(X.shape[1]), intercept=result.intercept)


def fit_mne_connectivity(X):
    from mne_connectivity import vector_auto_regression

    mean = X.mean(axis=0)
    result = vector_auto_regression(
        (X - mean).T[np.newaxis], lags=ORDER, model="avg-epochs"
    )
    coef = result.get_data("dense").transpose(2, 0, 1)
    intercept = mean - coef.sum(axis=0) @ mean
    return VARModel(coef, np.eye(len(mean)), intercept=intercept)


METHODS = {
    "Bayes": lambda X: EmpiricalBayesVAR().fit(X).model_,
    "lasso": lambda X: GroupLassoVAR().fit(X).model_,
    'scaling="channel"': lambda X: GroupLassoVAR(scaling="channel").fit(X).model_,
    "Nagle": lambda X: nagle().fit(X).model_,
    "Endemann": lambda X: endemann().fit(X).model_,
    "ridge": lambda X: RidgeVAR().fit(X).model_,
    "statsmodels": fit_statsmodels,
    "mne-connectivity": fit_mne_connectivity,
}


def longest_clean_piece(raw):
    """Return (n_times, n_channels) in microvolts."""
    data = raw.get_data(reject_by_annotation="NaN").T
    pieces = np.ma.clump_unmasked(np.ma.masked_invalid(data[:, 0]))
    return max((data[piece] for piece in pieces), key=len) * 1e6


def recordings():
    """Yield a group, the samples in microvolts and the rate of each recording."""
    for path in sorted((data_dir() / "ecog_grid").glob("*_pre_*")):
        yield "ECoG grid", load_grid(path), 250
    raw = mne.io.read_raw(data_dir() / "seeg" / "sample_seeg.edf", preload=True)
    raw.pick([name for name in raw.ch_names if not name.startswith(("DC", "EKG"))])
    yield "sEEG", raw.resample(250).get_data().T[250:] * 1e6, 250
    for path in sorted((data_dir() / "rest_patients").glob("*_wake_ieeg.fif")):
        yield "Bipolar rest", longest_clean_piece(mne.io.read_raw(path)), 200


def run():
    """Return the error ratio of every method, recording and training length."""
    rows = []
    for number, (group, X, sfreq) in enumerate(recordings()):
        for seconds in (2, 8):
            cut = seconds * sfreq
            train, test = X[:cut], X[cut : cut + 2 * sfreq]
            for method, fit in METHODS.items():
                ratio = error_over_own_past(fit(train), train, test)
                rows.append((group, number, seconds, method, ratio))
    return pd.DataFrame(
        rows, columns=["group", "recording", "seconds", "method", "ratio"]
    )
