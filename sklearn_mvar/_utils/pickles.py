"""Opening the pickles of earlier releases, whose classes have since been renamed."""

import sys
from dataclasses import fields
from functools import partial
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

_ROOT = __name__.partition(".")[0]
# Each module that is gone, and where its pickled classes are now
_MOVED = {
    "stats._group_result": {"GroupTestResult": "stats:GroupTestResult"},
    "_model.departure": {"Departure": "_estimators.time_varying.deviation:Deviation"},
    "_estimators.time_varying.course": {
        "Course": "_estimators.time_varying.trajectory:Trajectory",
        "Pooled": "_estimators.time_varying.trajectory:PooledFit",
    },
}


def register_moved_modules() -> None:
    """Let the old paths be imported. Nothing is loaded until a pickle asks."""
    for path, classes in _MOVED.items():
        module = sys.modules[f"{_ROOT}.{path}"] = ModuleType(f"{_ROOT}.{path}")
        vars(module)["__getattr__"] = partial(_find_class, classes)


def _find_class(classes: dict[str, str], name: str) -> Any:
    if name not in classes:
        raise AttributeError(name)
    return resolve_name(f"{_ROOT}.{classes[name]}")


class RenamedFields:
    """A dataclass whose fields are unpickled by position, whatever they were called."""

    def __setstate__(self: Any, state: dict[str, Any]) -> None:
        names = (field.name for field in fields(self))
        vars(self).update(zip(names, state.values(), strict=True))
