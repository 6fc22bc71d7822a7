"""Keeping the results of tasks on disk, so that an interrupted run can resume."""

import os
from collections.abc import Callable, Mapping
from dataclasses import fields, is_dataclass
from functools import partial
from pathlib import Path
from types import FunctionType
from typing import Any, TypeAlias

import joblib
import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from .. import __version__
from .findings import Finding, collect_findings, warn_of
from .types import PathLike, T

MemoryLike: TypeAlias = PathLike | joblib.Memory | None

_WITHOUT_EFFECT = ("n_jobs", "verbose", "memory")


def cached(function: Callable[..., T], memory: MemoryLike) -> Callable[..., T]:
    """Return a ``function`` that stores its results, and that workers can be sent.

    An entry is found by the package version, the function's name and the content of
    its arguments, less the ``n_jobs``, ``verbose`` and ``memory`` of keywords and
    estimators. So the function must be defined at module level (or be a partial of
    one) and depend on nothing else: pass it a seed, never ``random_state=None``.
    Its findings are stored too, and passed on with the result.
    """
    if memory is None:
        return function
    if isinstance(memory, str | os.PathLike):
        # Absolute, since workers may run in another folder.
        memory = joblib.Memory(str(Path(memory).expanduser().resolve()), verbose=0)
    if not isinstance(memory, joblib.Memory):
        raise TypeError(
            f"memory must be None, a folder or a joblib.Memory; got {memory!r}."
        )
    _record_code(memory)
    return partial(_look_up, memory.cache(_compute, ignore=["call"]), function)


def _record_code(memory: joblib.Memory) -> None:
    """Write joblib's record of the code, before any worker looks for it.

    Workers that raced to write it would take a half-written one for changed code, and
    clear the folder. joblib writes it for a function's first folder only, hence a copy.
    """
    copy = FunctionType(_compute.__code__, globals())
    memory.cache(copy, ignore=["call"]).check_call_in_cache("", None)


def _look_up(store: Any, function: Any, /, *args: Any, **kwargs: Any) -> Any:
    call = partial(function, *args, **kwargs)
    key = joblib.hash((__version__, _content(call)), "sha1")
    result, findings = store(key, call)
    warn_of(findings)
    return result


def _compute(key: str, call: Callable[[], Any]) -> tuple[Any, list[Finding]]:
    with collect_findings() as findings:
        return call(), findings


def _content(value: Any) -> Any:
    """Describe a value in a way that is the same in every process."""
    if isinstance(value, BaseEstimator):
        return [type(value), _settings(value.get_params(deep=False))]
    if isinstance(value, partial):
        return [_content(value.func), _content(value.args), _settings(value.keywords)]
    if is_dataclass(value) and not isinstance(value, type):
        return [type(value), [_content(getattr(value, f.name)) for f in fields(value)]]
    if isinstance(value, pd.DataFrame | pd.Series):
        parts = [*(axis.tolist() for axis in value.axes), value.to_numpy()]
        return [type(value), _content(parts)]
    if isinstance(value, Mapping):  # in order, which matters for bands
        return [dict, _content(list(value.items()))]
    if isinstance(value, list | tuple):
        return [_content(item) for item in value]
    if isinstance(value, np.ndarray):
        if value.dtype == object:
            return [np.ndarray, _content(value.tolist())]
        # The strides and the class change on the way to a worker.
        return [value.shape, value.dtype.str, joblib.hash(value.tobytes(), "sha1")]
    return value


def hash_settings(named: Mapping[str, Any]) -> str:
    """Return a hash of the parameters on which a result depends."""
    return joblib.hash(_settings(named), "sha1")


def _settings(named: Mapping[str, Any]) -> Any:
    return _content({k: named[k] for k in sorted(named) if k not in _WITHOUT_EFFECT})
