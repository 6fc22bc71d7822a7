"""Which files of a derivative we wrote, so that no other is ever lost."""

import os
import zipfile
from collections.abc import Iterable, Mapping
from itertools import count
from pathlib import Path
from typing import NamedTuple

import h5py

from ..._utils.checks import list_names
from ..._utils.files import leftovers
from ..._utils.findings import warn
from ...exceptions import MVARWarning
from .files import PROVENANCE, OutputPrefix
from .provenance import checksum, is_cut_short, read_provenance


class _Written(NamedTuple):
    size: int
    checksum: str | None  # none of a report, or from release 0.2


def check_ours(output: OutputPrefix, names: Iterable[str]) -> None:
    """Refuse if any of these files is there, and was not written by us."""
    for path in map(output.path, names):
        if os.path.lexists(path) and not _as_written(output, path):
            raise foreign_file_error(path)


def foreign_file_error(path: Path) -> FileExistsError:
    """Return the refusal to replace a file."""
    return FileExistsError(
        f"{path} exists, and is no result of an earlier run. Move it, choose another "
        "--out, or pass --overwrite, which keeps it under another name."
    )


def keep_users_files(output: OutputPrefix, results: Mapping[str, object]) -> None:
    """Rename what saving would replace or remove, if it is not as we left it."""
    kept = []
    for name, result in {**results, PROVENANCE: True}.items():
        if not os.path.lexists(path := output.path(name)):
            continue
        written = _as_written(output, path)
        if _is_edited(path, written) if written else result is not None:
            kept.append(set_aside(path))
    note_kept(kept)


def set_aside(path: Path) -> Path:
    """Give a file a name that is free, and return it."""
    names = (path.with_name(f"{path.name}.{number}.bak") for number in count(1))
    return path.rename(next(name for name in names if not os.path.lexists(name)))


def note_kept(paths: list[Path]) -> None:
    """Say where the user's files are now."""
    if paths:
        warn(
            MVARWarning,
            "New results took the place of files that you wrote or edited. Yours are "
            f"kept as {list_names(path.name for path in paths)}.",
        )


def _as_written(output: OutputPrefix, path: Path) -> list[_Written]:
    """Return each form in which we wrote a file; none if we never did."""
    own = output.path(PROVENANCE)
    if not path.is_file():
        return []
    if is_cut_short(own) or (path == own and output.provenance()):
        return [_Written(path.stat().st_size, None)]
    # A run that was killed as it moved its files has left their list among its scratch.
    lists = map(read_provenance, (own, *leftovers(output.folder, own.name)))
    name = path.relative_to(output.folder).as_posix()
    return [
        _Written(one["outputs"][name], one.get("checksums", {}).get(name))
        for one in lists
        if name in one.get("outputs", {})
    ]


def _is_edited(path: Path, written: list[_Written]) -> bool:
    """Return whether the user changed a file. One that was cut short is not."""
    size = path.stat().st_size
    if sums := {one.checksum for one in written if one.size == size}:
        return None not in sums and checksum(path) not in sums
    return size > min(one.size for one in written) or _is_complete(path)


def _is_complete(path: Path) -> bool:
    if path.suffix == ".npz":
        return zipfile.is_zipfile(path)
    if path.suffix == ".nc":
        try:
            h5py.File(path).close()
        except OSError:
            return False
        return True
    if path.suffix == ".tsv":
        return path.read_bytes().endswith(b"\n")
    return path.read_bytes().rstrip().endswith((b"</svg>", b"</html>"))
