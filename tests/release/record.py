"""What a release offers and stores, in a form that later releases are compared with.

To pin a release, install it and run ``python tests/release/record.py FOLDER``. Use the
oldest supported dependencies, so that all later ones can read the pickles.
"""

import argparse
import inspect
import json
import pickle
import shutil
import sys
import tempfile
import warnings
from pathlib import Path
from unittest.mock import patch

import mne
import numpy as np
import pandas as pd

import sklearn_mvar as mvar
from sklearn_mvar.__main__ import main

NAMES = ["A1", "A2", "B1", "B2"]
REGIONS = {name: name[0] for name in NAMES}
BANDS = {"low": (2, 12), "high": (12, 40)}
METHODS = ["gpdc", "bpdc", "dtf", "pdc", "dc", "coh", "pcoh", "granger"]
COMMAND = (
    "--order 2 --estimator ridge --highpass 1 --notch 30 --resample 80 --bands 8-14"
)


def signatures(module=mvar):
    """Return the parameters of each public function, class and method, by name."""
    found = {}
    for name in module.__all__:
        item, path = getattr(module, name), f"{module.__name__}.{name}"
        if inspect.ismodule(item):
            found |= signatures(item)
        elif not (inspect.isclass(item) and issubclass(item, Warning)):
            found[path] = _parameters(item)
        if inspect.isclass(item):
            found |= {f"{path}.{k}": _parameters(v) for k, v in _own_members(item)}
    return found


def _own_members(cls):
    for base in reversed(cls.__mro__):
        if base.__module__.startswith("sklearn_mvar"):
            members = vars(base).items()
            yield from (m for m in members if m[0][0] != "_" and "request" not in m[0])


def _parameters(item):
    parameters = inspect.signature(item).parameters.values() if callable(item) else []
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in parameters
    ]


def flags():
    """Return how each option of the command line is parsed."""
    with patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        parse.side_effect = InterruptedError
        try:
            main([])
        except InterruptedError:
            (parser, _), _ = parse.call_args
    return {
        "/".join(action.option_strings) or action.dest: {
            "action": type(action).__name__,
            "nargs": action.nargs,
            "default": action.default,
            "required": action.required,
            "choices": list(action.choices or []),
        }
        for action in parser._actions
    }


def as_raw(samples):
    return mne.io.RawArray(samples.T.copy(), mne.create_info(NAMES, 100.0, "seeg"))


def cut(raw):
    return mne.make_fixed_length_epochs(raw, 1.0, preload=True)


def fit_estimators(raw):
    prior = pd.DataFrame(np.add.outer(range(4), range(4)) / 7, NAMES, NAMES)
    weighted = mvar.WeightedGroupLassoVAR(2, prior=prior, tol=1e-9)
    estimators = {
        "lasso": mvar.GroupLassoVAR(2, tol=1e-9),
        "weighted": weighted,
        "least_squares": mvar.LeastSquaresVAR(2),
        "ridge": mvar.RidgeVAR(2),
        "pca_whole": mvar.RegionalPCAVAR(2, regions=REGIONS, variance=1.0),
        "pca": mvar.RegionalPCAVAR(
            2, regions=REGIONS, variance=0.5, estimator=weighted
        ),
        "block": mvar.StochasticBlockVAR(n_draws=100, n_chains=2, random_state=0),
    }
    return {name: estimator.fit(raw) for name, estimator in estimators.items()}


def answers(name, fitted, raw):
    """Return what a user can ask of a fitted estimator."""
    found = {"predict": fitted.predict(raw)[:, :20], "score": fitted.score(raw)}
    found["diagnose"] = mvar.diagnostics.diagnose(fitted, raw).to_frame()["value"][:4]
    methods = ["bpdc", "granger"] if name == "pca" else METHODS
    networks = fitted.connectivity(methods, regions=REGIONS, bands=BANDS)
    found |= {con.method: con.get_data("dense") for con in networks}
    by_default = {"pca": "bpdc", "block": "edge_probability"}.get(name, "granger")
    found["default nodes"] = fitted.connectivity(by_default).get_data("dense")
    return {f"{name} {key}": np.asarray(value) for key, value in found.items()}


def analyse(raw):
    """Return the results that users pickle, by name."""
    ridge, epochs = mvar.RidgeVAR(2), cut(raw)
    return {
        "features": mvar.ConnectivityFeatures(ridge, bands=BANDS).fit(epochs),
        "order": mvar.select_order(raw, 4, "bic"),
        "diagnosis": mvar.diagnostics.diagnose(ridge.fit(raw), raw),
        "edges": mvar.stats.edge_test(ridge, raw),
        "onset": mvar.stats.onset_zone(
            raw, 4.0, period=2.0, estimator=ridge, random_state=0
        ),
        "group": mvar.stats.group_test(
            [epochs.shift_time(-0.4)] * 2,
            [REGIONS] * 2,
            method="dtf",
            bands=BANDS,
            order=2,
            window=0.2,
            n_surrogates=19,
            random_state=0,
        ),
    }


def contents(results, raw):
    """Return the numbers in those results."""
    found = {
        "features": results["features"].transform(cut(raw)),
        "order": results["order"].criterion,
        "diagnosis": results["diagnosis"].to_frame()["value"][:4],
        "edges": results["edges"].to_frame()["adjusted_p_value"],
        "onset": results["onset"].table.loc[:, :"late"].drop(columns="candidate"),
        "group": results["group"].to_frame()[["statistic", "p_value", "subjects"]],
    }
    return {name: np.asarray(values, dtype=float) for name, values in found.items()}


def networks_over_time(raw):
    sliding = mvar.sliding_connectivity(
        raw, window=3.0, step=1.26, estimator=mvar.RidgeVAR(2)
    )
    plv = mvar.plv_connectivity(cut(raw), bands=BANDS, decim=10)
    return {"sliding": sliding.get_data("dense"), "plv": plv.get_data("dense")}


def run_command(raw, folder):
    raw.save(folder / "raw.fif", fmt="double")
    return main([str(folder / "raw.fif"), "--out", str(folder), *COMMAND.split()])


def record(folder):
    samples = np.random.default_rng(0).standard_normal((802, 4))
    samples[2:, 2] += 0.8 * samples[:-2, 0]
    samples = (samples + 0.6 * samples[:, [1, 0, 3, 2]])[2:].round(3)
    raw = as_raw(samples)
    fitted, results = fit_estimators(raw), analyse(raw)
    numbers = contents(results, raw) | networks_over_time(raw)
    for name, estimator in fitted.items():
        numbers |= answers(name, estimator, raw)
    np.savez_compressed(folder / "numbers.npz", samples=samples, **numbers)
    for name, item in (fitted | results).items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(item))
    fitted["lasso"].model_.save(folder / "model.npz")
    with tempfile.TemporaryDirectory() as scratch:
        run_command(raw, Path(scratch))
        shutil.copy(Path(scratch) / "connectivity.nc", folder)
    for name, table in {"signatures": signatures(), "flags": flags()}.items():
        rows = (f"{json.dumps(k)}: {json.dumps(v)}" for k, v in table.items())
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(rows) + "\n}\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    mne.set_log_level("error")
    record(Path(sys.argv[1]))
