"""From Python's keyword arguments to the settings that the command line would give."""

from collections.abc import Callable, Mapping
from dataclasses import fields
from difflib import get_close_matches
from functools import partial
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..._measures.table import model_measures
from ..._model.baseline import baseline_ends
from ..._utils.checks import check_integer, check_n_jobs, check_option, check_positive
from .estimators import ESTIMATORS
from .settings import BANDS, TABLES, Settings


def make_settings(path: object, out: object, options: dict[str, Any]) -> Settings:
    """Check each value; ``Settings`` checks them against each other."""
    known = sorted(
        {one.name for one in fields(Settings)} - {"file", "more_files", "out"}
    )
    for name in options.keys() - known:
        hint = "".join(
            f" Did you mean {n!r}?" for n in get_close_matches(name, known, 1)
        )
        raise TypeError(f"There is no option {name!r}.{hint} See sklearn-mvar --help.")
    given = {
        name: _CHECKS.get(name, _one_of(False, True))(name, value)
        for name, value in options.items()
        if value is not None
    }
    if path is not None:
        paths = path if isinstance(path, list | tuple) and path else [path]
        given["file"], *given["more_files"] = (_path("path", one) for one in paths)
    return Settings(out=_path("out", out), **given)


def _path(name: str, value: object) -> Path:
    if not isinstance(value, str | PathLike) or value == "":
        raise TypeError(
            f"{name} must be the path of a file or folder; got {value!r}. Save data "
            "that is in memory first."
        )
    return Path(value).expanduser()


def _one_of(*choices: object) -> Callable[[str, Any], Any]:
    def check(name: str, value: Any) -> Any:
        value = value.lower() if isinstance(value, str) else value
        check_option(name, value, choices)
        return choices[choices.index(value)]

    return check


def _listed(value: Any) -> list[Any]:
    return [value] if isinstance(value, str) or not np.iterable(value) else list(value)


def _names(name: str, value: object) -> list[str]:
    items = _listed(value)
    if not items or not all(isinstance(item, str) for item in items):
        raise TypeError(f"{name} must be one or more names, as text; got {value!r}.")
    return list(map(str, items))


def _text(name: str, value: object) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{name} must be text; got {value!r}.")
    return value


def _pair(name: str, value: object) -> list[float]:
    items = _listed(value)
    if len(items) != 2 or not all(isinstance(item, Real) for item in items):
        raise TypeError(f"{name} must be a start and a stop; got {value!r}.")
    return list(map(float, items))


def _baseline(name: str, value: object) -> list[float]:
    return list(baseline_ends(value))


def _notch(name: str, value: object) -> list[float | str]:
    return [hz if hz == "auto" else check_positive(name, hz) for hz in _listed(value)]


def _bands(name: str, value: Any) -> dict[str, tuple[float, ...]]:
    if isinstance(value, Mapping):
        return {str(k): tuple(_pair(f"{name}[{k!r}]", v)) for k, v in value.items()}
    chosen = (_one_of(*BANDS)(name, band) for band in _listed(value))
    return {band: BANDS[band] for band in chosen}


def _n_jobs(name: str, value: Any) -> int:
    check_n_jobs(value)
    return int(value)


_NAMES = "subjects", "sessions", "tasks", "picks", "exclude", "keep", "contrast"
_NUMBERS = "highpass", "resample", "alpha", "window", "step", "min_distance"
# Any other option is True or False.
_CHECKS: dict[str, Callable[[str, Any], Any]] = {
    **dict.fromkeys(TABLES, _path),
    **dict.fromkeys(_NAMES, _names),
    **dict.fromkeys(_NUMBERS, check_positive),
    **dict.fromkeys(("crop", "trial", "response"), _pair),
    "baseline": _baseline,
    "stimuli": _names,
    **dict.fromkeys(("order", "draws"), check_integer),
    "seed": partial(check_integer, minimum=0),
    "n_jobs": _n_jobs,
    "notch": _notch,
    "bands": _bands,
    "region_column": _text,
    "by": _text,
    "reference": _one_of("average"),
    "hemispheres": _one_of("split", "merge"),
    "estimator": _one_of(*ESTIMATORS),
    "measure": _one_of(*model_measures()),
}
