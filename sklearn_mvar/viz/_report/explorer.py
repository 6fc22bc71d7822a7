"""The report's explorer: a network's numbers, for the scripts in ``browser``."""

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
from ..._model.network import Network, computed_mean
from ..._model.var_model import VARModel
from ..._utils.findings import collect_findings
from ..._utils.types import Array
from ...anatomy._positions import in_millimetres, read_positions, region_centres
from ...stats._edge.result import EdgeTestResult, with_plain_tests
from ...stats._result import SMALLEST_P
from .sections import NetworkView

_N_FREQS = 41
_LEVELS = 127  # of a spectrum's root, as drawings.js reads them
_MOST_VALUES = 2**21  # of all windows; it bounds the page to about 11 MB
_SCRIPTS = "data.js", "drawings.js", "tables.js", "controls.js"


def explorer(view: NetworkView, con: Container, model: Unwrapped | None) -> str:
    """Return HTML that needs no other file. Users' text enters it only as JSON."""
    network, near, regions = view.network, view.proximity, view.grouping
    per_band = [view.at_band(band) for band in network.each_band]
    periods, frequency = _periods(network), view.frequency
    data: dict[str, Any] = {
        "names": network.names,
        "regions": regions and [regions[name] for name in network.names],
        "positions": _positions(view),
        "measure": network.measure,
        "directed": network.directed,
        "bands": [band or "All frequencies" for band in network.each_band],
        "periods": list(periods),
        "values": _over_time([one.network for one in per_band], periods),
        "bounds": [
            _over_time([one.bounds[side] for one in per_band], periods)
            for side in range(len(view.bounds))
        ],
        "tests": [_test(view, test) for test in with_plain_tests(view.edges)],
        "frequency": None if frequency is None else _pack(frequency),
        "distance": _pack(1000 * near["distance"]) if "distance" in near else None,
        "flags": {k: _pack(v, "u1") for k, v in near.items() if v.dtype == bool},
        "delay": _delay(view, model),
        "sample": view.sfreq and 1000 / view.sfreq,
        "spectra": _spectra(view, con, model),
    }
    script = "".join(map(_read, _SCRIPTS))
    text = json.dumps(data).replace("<", r"\u003c")
    return (
        f'<div class="explorer"><style>{_read("explorer.css")}</style>'
        f'<script type="application/json">{text}</script>'
        f'<script>(() => {{"use strict";\n{script}}})();</script>'
        "<noscript>This part needs JavaScript.</noscript></div>"
    )


def _read(name: str) -> str:
    return (resources.files(__package__) / "browser" / name).read_text("utf-8")


def _periods(network: Network) -> dict[str, Array]:
    """Name the windows of each choice of time: all, and then each or a few in a row."""
    if (times := network.times) is None:
        return {"": np.array([0])}
    n_values = len(network.each_band) * network.shown.size
    count = int(np.clip(_MOST_VALUES // n_values, 1, len(times)))
    runs = np.array_split(np.arange(len(times)), count)
    ends = (
        dict.fromkeys(f"{time:.6g}" for time in times[run[[0, -1]]]) for run in runs
    )
    named = {" to ".join(x) + " s": run for x, run in zip(ends, runs, strict=True)}
    return {"Mean over time": np.arange(len(times))} | named


def _over_time(networks: list[Network], periods: dict[str, Array]) -> str:
    """Pack the networks of each band as [band, period, source, target]."""
    return _pack(
        [
            [computed_mean(one.values[..., own], (2, 3)) for own in periods.values()]
            for one in networks
        ]
    )


def _positions(view: NetworkView) -> list[list[float] | None] | None:
    """Return each node's position in mm, if at least two nodes have one."""
    if view.positions is None:
        return None
    located = read_positions(view.positions, names := view.network.names)
    if own := view.channel_regions:
        located = region_centres(read_positions(view.positions, list(own)), own)
    placed = {k: xyz.tolist() for k, xyz in in_millimetres(located).items()}
    return [placed.get(name) for name in names] if len(placed) > 1 else None


def _pack(values: Any, dtype: str = "<f4") -> str:
    return b64encode(np.ascontiguousarray(values, dtype).tobytes()).decode()


def _test(view: NetworkView, test: EdgeTestResult) -> dict[str, object]:
    """Return a test's verdicts, p-values and reasons, [band, source, target]."""
    given = (
        np.full(test.significant.shape, "") if test.reasons is None else test.reasons
    )
    reasons, codes = np.unique(given, return_inverse=True)
    p_values = view.by_band(test, test.adjusted_p_values)
    return {
        "name": test.name,
        "robust": test.robust,
        "significant": _pack(view.by_band(test, test.significant), "u1"),
        "logP": _pack(np.log10(p_values.clip(SMALLEST_P))),  # which keeps their order
        "reasons": reasons.tolist(),
        "codes": _pack(view.by_band(test, codes.reshape(given.shape)), "u1"),
    }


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
