"""Time, memory and accuracy of the measures, on models fitted to real recordings."""

import warnings
from functools import partial

import mne
import numpy as np

from sklearn_mvar import GroupLassoVAR, VARModel, exceptions

from .common import data_dir, load_ieeg200, peak_megabytes, print_machine_rate, seconds

TARGETS = {"gpdc": 0.5, "dtf": 2.0, "bpdc": 2.0, "granger": 5.0}
METHODS = ["gpdc", "bpdc", "dtf", "coh", "pcoh", "granger"]


def connectivity(model, method, **request):
    regions = np.arange(len(model.ch_names)) // 5 if method == "bpdc" else None
    return model.connectivity(method, regions=regions, **request).get_data("dense")


def cost(model):
    print(f"{model}, spectral radius {model.spectral_radius:.4f}")
    print("method   request    seconds  target  peak MB  result MB")
    requests = [(method, "broadband", {}) for method in METHODS]
    spectral = {"freqs": np.arange(1, 101)}
    requests += [
        (method, "100 freqs", spectral) for method in ("gpdc", "dtf", "granger")
    ]
    for method, label, request in requests:

        def call(method=method, request=request):
            # A fresh model, so that Granger pays for its test of stability.
            fresh = VARModel(model.coef, model.noise_cov, sfreq=model.sfreq)
            return connectivity(fresh, method, **request)

        size = call().nbytes / 1e6  # compiles, too
        target = "" if request else TARGETS.get(method, "")
        print(
            f"{method:8} {label:10} {seconds(call, 1 if request else 3):7.2f}  "
            f"{target:>6}  {peak_megabytes(call):7.1f}  {size:9.2f}"
        )


def grid_mean(model, method, n_freqs):
    freqs = (np.arange(n_freqs) + 0.5) / n_freqs * model.sfreq / 2
    parts = np.split(freqs, n_freqs // 256)
    return np.mean([connectivity(model, method, freqs=f).mean(-1) for f in parts], 0)


def accuracy(model, n_reference):
    print(f"{model}, spectral radius {model.spectral_radius:.4f}")
    print(f"Largest error of a broadband value, against {n_reference} even steps")
    print("method   default  256 even steps")
    for method in METHODS[:-1]:
        reference = grid_mean(model, method, n_reference)
        estimates = connectivity(model, method), grid_mean(model, method, 256)
        errors = (np.abs(estimate - reference).max() for estimate in estimates)
        print(f"{method:8}", *map("{:.1e} ".format, errors))


def main():
    mne.set_log_level("error")
    warnings.simplefilter("ignore", exceptions.MVARWarning)
    fit = partial(GroupLassoVAR, sfreq=250.0)
    print_machine_rate()
    cost(fit().fit(load_ieeg200()).model_)
    accuracy(fit(picks=slice(76, 116)).fit(load_ieeg200()).model_, 16_384)
    raw = mne.io.read_raw(next((data_dir() / "seeg").glob("*.edf")))
    accuracy(GroupLassoVAR(picks=slice(40)).fit(raw).model_, 16_384)


if __name__ == "__main__":
    main()
