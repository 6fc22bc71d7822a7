"""``settings.json``: what made the results, and so whether they are still current."""

import json
import math
import platform
from collections.abc import Iterable
from importlib.metadata import version
from itertools import chain
from pathlib import Path
from typing import Any, TypeAlias

from ... import __version__
from .._reading.content import check_content, existing_files, recording_files
from .._reading.electrodes import coordinate_systems, electrode_tables
from .._reading.head import forward_file, label_files
from .._reading.sidecars import sidecars_of
from .._settings.options import TABLES
from .._settings.settings import Settings
from .checksums import BLANK_SEAL, checksum, is_sealed, seal

Provenance: TypeAlias = dict[str, Any]

_LIBRARIES = "mne", "mne-connectivity", "scikit-learn", "numpy", "scipy", "numba"
_START = b'{\n "settings": {'
_KEYS = {"settings", "versions", "inputs", "recording", "notes", "outputs", "checksums"}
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
    files += [forward_file(settings), *label_files(settings)]
    for table in electrode_tables(settings):
        files += [table, *coordinate_systems(table, settings)]
    for path in settings.files:
        files += [*recording_files(path), *chain(*sidecars_of(path))]
    return existing_files(list(filter(None, files)))


def new_provenance(
    settings: Settings, inputs: Iterable[Path], earlier: Provenance
) -> Provenance:
    """Describe what goes into a result."""
    options: Provenance = {
        name: value.name if isinstance(value, Path) else value
        for name, value in settings.cache_key().items()
    }
    if settings.labels:
        options["labels"] = [Path(name).name for name in settings.labels]
    for name in options.keys() & {"crop", "baseline"}:  # JSON has no infinity
        options[name] = [t if math.isfinite(t) else str(t) for t in options[name]]
    known = earlier.get("inputs", [])
    return {
        "settings": json.loads(json.dumps(options)),  # as they will be read back
        "versions": versions(),
        "inputs": [_fingerprint(path, known) for path in inputs],
    }


def _fingerprint(path: Path, known: list[Provenance]) -> Provenance:
    check_content(path)
    stat = path.stat()
    facts: Provenance = {"name": path.name, "bytes": stat.st_size}
    if stat.st_size > _LARGE:
        facts["modified"] = str(stat.st_mtime_ns)
        for entry in known:
            if facts.items() <= entry.items():
                return entry
    return facts | {"sha256": checksum(path)}


def read_provenance(path: Path) -> Provenance:
    """Return the provenance; nothing if the file is absent, damaged or not ours."""
    try:
        provenance = json.loads(path.read_bytes())
        _identity(provenance), provenance["outputs"].items()
        provenance.get("checksums", {}).items()
    except (OSError, ValueError, TypeError, KeyError, AttributeError):
        return {}
    return provenance


def is_cut_short(path: Path) -> bool:
    """Return whether only the start of settings.json is left, as by a broken copy."""
    if not path.is_file() or read_provenance(path):
        return False
    text = path.read_bytes().replace(b"\r", b"")
    return _START.startswith(text[: len(_START)]) and not text.endswith(b"\n}\n")


def was_made_from(provenance: Provenance, recording: Path) -> bool:
    """Return whether a result came from a recording with exactly this content."""
    if not (known := provenance.get("inputs")):
        return False
    try:
        now = [_fingerprint(path, known) for path in recording_files(recording)]
    except OSError:
        return False
    return {entry["sha256"] for entry in now} <= {entry["sha256"] for entry in known}


def write_provenance(provenance: Provenance, path: Path) -> None:
    """Write the provenance as JSON, which ends in its own checksum."""
    path.write_bytes(seal(_as_json(provenance | {"own_checksum": BLANK_SEAL})))


def _as_json(provenance: Provenance) -> bytes:
    return (json.dumps(provenance, indent=1, ensure_ascii=False) + "\n").encode()


def predates_seals(provenance: Provenance) -> bool:
    """Return whether a release wrote it whose files do not hold their own checksum."""
    return str(provenance["versions"]["sklearn-mvar"]).startswith(("0.2.", "0.3."))


def is_as_written(record: Path) -> bool:
    """Return whether a ``settings.json`` is ours, and has not been edited."""
    provenance = read_provenance(record)
    if not (provenance and predates_seals(provenance)):
        return is_sealed(record)
    content = record.read_bytes().replace(b"\r\n", b"\n")  # as they wrote on Windows
    return provenance.keys() <= _KEYS and content == _as_json(provenance)


def is_current(record: Path, now: Provenance) -> bool:
    """Return whether a record's results have the same inputs, and are still whole."""
    earlier = read_provenance(record)
    if not earlier or _identity(earlier) != _identity(now) or not is_sealed(record):
        return False
    return all(_is_whole(record.parent, name, earlier) for name in earlier["outputs"])


def _is_whole(folder: Path, name: str, provenance: Provenance) -> bool:
    path, written = folder / name, provenance["outputs"][name]
    if not path.is_file():
        return False
    if path.suffix == ".nc":  # which the cohort reads
        return checksum(path) == provenance["checksums"][name]
    size = path.stat().st_size
    return size == written or (size > written and path.suffix == ".tsv")  # added to


def _identity(provenance: Provenance) -> object:
    contents = [(entry["name"], entry["sha256"]) for entry in provenance["inputs"]]
    return provenance["settings"], provenance["versions"]["sklearn-mvar"], contents
