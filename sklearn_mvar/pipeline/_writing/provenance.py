"""``settings.json``: what made the results, and so whether they are still current."""

import hashlib
import json
import platform
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeAlias

from ... import __version__
from .._reading.electrodes import coordinate_system, electrode_table
from .._reading.sidecars import applied_sidecars
from .._settings.settings import TABLES, Settings

Provenance: TypeAlias = dict[str, Any]

_LIBRARIES = "mne", "mne-connectivity", "scikit-learn", "numpy", "scipy", "numba"
_COMPANIONS = {".vhdr": (".eeg", ".dat", ".vmrk"), ".set": (".fdt",)}
_LARGE = 2**26  # bytes; a larger file is read again only if its size or date changed


def versions() -> dict[str, str]:
    """Return the version of all that the numbers depend on."""
    libraries = {name: version(name) for name in _LIBRARIES}
    return {
        "sklearn-mvar": __version__,
        **libraries,
        "python": platform.python_version(),
    }


def input_files(settings: Settings) -> list[Path]:
    """Return the files that a recording's results depend on."""
    files = [getattr(settings, name) for name in TABLES]
    if table := electrode_table(settings):
        files += [table, coordinate_system(table)]
    if path := settings.file:
        companions = _COMPANIONS.get(path.suffix.lower(), ())
        files += [path, *map(path.with_suffix, companions), *applied_sidecars(path)]
        if path.is_dir():
            files += sorted(path.rglob("*"))
        if "_split-" in path.name:
            files += sorted(
                path.parent.glob(path.name.split("_split-")[0] + "_split-*")
            )
    return [file for file in dict.fromkeys(files) if file and file.is_file()]


def new_provenance(
    settings: Settings, inputs: Iterable[Path], earlier: Provenance
) -> Provenance:
    """Describe what goes into a result."""
    options = {
        name: value.name if isinstance(value, Path) else value
        for name, value in settings.cache_key().items()
    }
    if settings.crop:  # JSON has no infinity
        options["crop"] = [t if t < float("inf") else "inf" for t in settings.crop]
    known = earlier.get("inputs", [])
    return {
        "settings": json.loads(json.dumps(options)),  # as they will be read back
        "versions": versions(),
        "inputs": [_fingerprint(path, known) for path in inputs],
    }


def _fingerprint(path: Path, known: list[Provenance]) -> Provenance:
    stat = path.stat()
    facts: Provenance = {"name": path.name, "bytes": stat.st_size}
    if stat.st_size > _LARGE:
        facts["modified"] = str(stat.st_mtime_ns)
        for entry in known:
            if facts.items() <= entry.items():
                return entry
    with path.open("rb") as file:
        return facts | {"sha256": hashlib.file_digest(file, "sha256").hexdigest()}


def read_provenance(path: Path) -> Provenance:
    """Return the provenance; nothing if the file is absent, damaged or not ours."""
    try:
        provenance = json.loads(path.read_bytes())
        _identity(provenance), provenance["outputs"].items()
    except (OSError, ValueError, TypeError, KeyError, AttributeError):
        return {}
    return provenance


def write_provenance(provenance: Provenance, path: Path) -> None:
    """Write the provenance as JSON."""
    path.write_text(
        json.dumps(provenance, indent=1, ensure_ascii=False) + "\n", "utf-8"
    )


def is_current(earlier: Provenance, now: Provenance, folder: Path) -> bool:
    """Tell whether the same went into the earlier files, and all are still whole."""
    if not earlier or _identity(earlier) != _identity(now):
        return False
    sizes = {folder / name: size for name, size in earlier["outputs"].items()}
    return all(path.is_file() and path.stat().st_size == sizes[path] for path in sizes)


def _identity(provenance: Provenance) -> object:
    contents = [(entry["name"], entry["sha256"]) for entry in provenance["inputs"]]
    return provenance["settings"], provenance["versions"]["sklearn-mvar"], contents
