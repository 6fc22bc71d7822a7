"""The report's explorer: the numbers of a network, for ``explorer.js`` to draw."""

import json
from base64 import b64encode
from contextlib import suppress
from importlib import resources
from typing import Any

import numpy as np

from ..._data.channels import find_columns
from ..._estimators.base import as_model
from ..._estimators.wrappers import Unwrapped
from ..._model.bayesian import BayesianModel
from ..._model.containers import Container, unpack
from ..._model.var_model import VARModel
from ..._utils.findings import collect_findings
from ..._utils.types import Array
from ...stats._edge.result import with_plain_tests
from .sections import NetworkView

_N_FREQS = 41
_LEVELS = 127  # of a spectrum's root, as explorer.js reads them


def explorer(view: NetworkView, con: Container, model: Unwrapped | None) -> str:
    """Return HTML that needs no other file. Users' text enters it only as JSON."""
    network, bands = view.network, view.network.each_band
    per_band = [view.at_band(band).mean_over_time() for band in bands]
    near = view.proximity
    data: dict[str, Any] = {
        "names": network.names,
        "measure": network.measure + ", mean over time" * (network.times is not None),
        "directed": network.directed,
        "bands": [band or "All frequencies" for band in bands],
        "values": _pack([one.network.matrix for one in per_band]),
        "bounds": [
            _pack([one.bounds[side].matrix for one in per_band])
            for side in range(len(view.bounds))
        ],
        "tests": _tests(view),
        "distance": _pack(1000 * near["distance"]) if "distance" in near else None,
        "flags": {k: _pack(v, "u1") for k, v in near.items() if v.dtype == bool},
        "delay": _delay(view, model),
        "spectra": _spectra(view, con, model),
    }
    text = json.dumps(data).replace("<", r"\u003c")
    script = resources.files(__package__).joinpath("explorer.js").read_text("utf-8")
    return (
        f'<div class="explorer"><script type="application/json">{text}</script>'
        f"<script>{script}</script><noscript>This part needs "
        "JavaScript.</noscript></div>"
    )


def _pack(values: Any, dtype: str = "<f4") -> str:
    return b64encode(np.ascontiguousarray(values, dtype).tobytes()).decode()


def _tests(view: NetworkView) -> list[dict[str, object]]:
    """Return each test's verdicts and p-values, [band, source, target]."""
    return [
        {
            "name": test.name,
            "robust": test.robust,
            "significant": _pack(view.by_band(test, test.significant), "u1"),
            "p": _pack(view.by_band(test, test.adjusted_p_values)),
        }
        for test in with_plain_tests(view.edges)
    ]


def _delay(view: NetworkView, model: Unwrapped | None) -> str | None:
    if view.edges is not None and view.edges.delay is not None:
        return _pack(1000 * view.by_band(view.edges, view.edges.delay)[0])
    found = _of_model(view, model, "delay") if view.network.directed else None
    return None if found is None else _pack(1000 * found)


def _spectra(
    view: NetworkView, con: Container, model: Unwrapped | None
) -> dict[str, Any] | None:
    """Return the network's own, or else the model's, [source, target, frequency]."""
    network = view.mean_over_time().network
    if network.freqs is not None and not network.bands:
        freqs, values = network.freqs, network.values[..., 0]
    elif model is not None and (sfreq := as_model(model.static).sfreq):
        freqs = np.linspace(0, sfreq / 2, _N_FREQS)
        options = {"freqs": freqs, "noise": con.attrs.get("noise")}
        if (found := _of_model(view, model, con.method, **options)) is None:
            return None
        values = found
    else:
        return None
    values = np.nan_to_num(values)
    top = np.abs(values).max(axis=2, keepdims=True)
    roots = np.sign(values) * np.sqrt(np.abs(values) / top.clip(1e-300))
    levels = np.rint(_LEVELS * roots)
    return {"freqs": freqs.tolist(), "top": _pack(top), "levels": _pack(levels, "i1")}


def _of_model(
    view: NetworkView, model: Unwrapped | None, method: str, **options: Any
) -> Array | None:
    """Return a measure between the network's nodes, if the model gives that."""
    if model is None:
        return None
    fitted = as_model(model.static)
    if isinstance(fitted, BayesianModel) and method != "delay":  # draws are slow
        fitted = VARModel(
            fitted.coef, fitted.noise_cov, sfreq=fitted.sfreq, ch_names=fitted.ch_names
        )
    regions = view.regions if view.grouping is None else None
    with collect_findings(), suppress(ValueError):
        found = unpack(fitted.connectivity(method, regions=regions, **options))
        nodes = find_columns(view.network.names, found.names)
        return found.values[np.ix_(nodes, nodes)]
    return None
