"""How often the whiteness test rejects correct models, and too low an order.

Channel counts given as arguments restrict it to those cases.
"""

import sys
import warnings

import mne
import numpy as np
from scipy.signal import lfilter

from sklearn_mvar import GroupLassoVAR, LeastSquaresVAR, RidgeVAR, datasets
from sklearn_mvar._estimators.base import match_data
from sklearn_mvar.diagnostics._diagnose import _check_whiteness
from sklearn_mvar.diagnostics._residuals import usable_lags

N_TIMES = 2500  # 10 s

# estimator, channels, noise in bursts, runs at the true order of 8, runs at 6 and at 4
CASES = [
    (LeastSquaresVAR, 16, False, 400, 40),
    (RidgeVAR, 16, False, 200, 40),
    (GroupLassoVAR, 4, False, 200, 40),
    (GroupLassoVAR, 16, False, 200, 40),
    (GroupLassoVAR, 16, True, 200, 40),
    (GroupLassoVAR, 64, False, 100, 20),
    (GroupLassoVAR, 200, False, 40, 6),
]


def simulate(model, bursts, rng):
    """Drive the model by noise whose level may drift, in all channels together."""
    if not bursts:
        return model.simulate(N_TIMES, random_state=rng)
    n_times, order = N_TIMES + 1000, model.order
    level = lfilter([0.1], [1, -0.98], rng.standard_normal(n_times))
    data = rng.multivariate_normal(0 * model.intercept, model.noise_cov, n_times)
    data *= np.exp(level)[:, np.newaxis]
    weights = np.hstack(list(model.coef[::-1]))
    for time in range(order, n_times):
        data[time] += weights @ data[time - order : time].ravel()
    return data[-N_TIMES:]


def rejects(estimator, data):
    """Run the one check of ``diagnose`` that is measured here."""
    recording = match_data(estimator.fit(data), data)
    n_lags = usable_lags(recording, estimator.order)
    return _check_whiteness(estimator, recording, n_lags)[0] < 0.05


def main(*sizes):
    mne.set_log_level("warning")
    warnings.simplefilter("ignore", RuntimeWarning)
    print("estimator, channels, bursts: rejected at order 8 (true), 6, 4")
    for estimator, n_channels, bursts, n_true, n_low in CASES:
        if sizes and n_channels not in sizes:
            continue
        rng = np.random.default_rng(n_channels)
        models = [
            datasets.make_ieeg(n_channels, 1, random_state=s)[1] for s in range(4)
        ]
        cells = []
        for order, n_runs in [(8, n_true), (6, n_low), (4, n_low)]:
            runs = (simulate(models[run % 4], bursts, rng) for run in range(n_runs))
            cells.append(f"{sum(rejects(estimator(order), d) for d in runs)}/{n_runs}")
        print(f"{estimator.__name__}, {n_channels}, {bursts}:", *cells, flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
