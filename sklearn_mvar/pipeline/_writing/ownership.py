"""Which files of a derivative we wrote, so that no other is ever lost."""

import os
from collections.abc import Iterable, Mapping
from itertools import count
from pathlib import Path

from ..._utils.checks import list_names
from ..._utils.files import leftovers
from ...exceptions import MVARWarning
from .._notes import Notes
from .files import PROVENANCE, OutputPrefix
from .provenance import is_cut_short, read_provenance


def check_ours(output: OutputPrefix, names: Iterable[str]) -> None:
    """Refuse if any of these files is there, and was not written by us."""
    for path in map(output.path, names):
        if os.path.lexists(path) and not _written_sizes(output, path):
            raise foreign_file_error(path)


def foreign_file_error(path: Path) -> FileExistsError:
    """Return the refusal to replace a file."""
    return FileExistsError(
        f"{path} exists, and is no result of an earlier run. Move it, choose another "
        "--out, or pass --overwrite, which keeps it under another name."
    )


def keep_users_files(
    output: OutputPrefix, results: Mapping[str, object], notes: Notes
) -> None:
    """Rename what saving would replace or remove, if it is not as we left it."""
    kept = []
    for name, result in {**results, PROVENANCE: True}.items():
        if not os.path.lexists(path := output.path(name)):
            continue
        sizes = _written_sizes(output, path)
        if _is_edited(path, sizes) if sizes else result is not None:
            kept.append(set_aside(path))
    note_kept(kept, notes)


def set_aside(path: Path) -> Path:
    """Give a file a name that is free, and return it."""
    names = (path.with_name(f"{path.name}.{number}.bak") for number in count(1))
    return path.rename(next(name for name in names if not os.path.lexists(name)))


def note_kept(paths: list[Path], notes: Notes) -> None:
    """Say where the user's files are now."""
    if paths:
        notes.warn(
            "New results took the place of files that you wrote or edited. Yours are "
            f"kept as {list_names(path.name for path in paths)}.",
            MVARWarning,
        )


def _written_sizes(output: OutputPrefix, path: Path) -> set[int]:
    """Return the sizes with which we wrote a file; none if we never did."""
    own = output.path(PROVENANCE)
    if not path.is_file():
        return set()
    if is_cut_short(own) or (path == own and output.provenance()):
        return {path.stat().st_size}
    # A run that was killed as it moved its files has left their list among its scratch.
    lists = own, *leftovers(output.folder, own.name)
    name = path.relative_to(output.folder).as_posix()
    sizes = (read_provenance(file).get("outputs", {}).get(name) for file in lists)
    return {size for size in sizes if size is not None}


def _is_edited(path: Path, sizes: set[int]) -> bool:
    """Tell a file that has grown, or a table with fewer rows, from one cut short."""
    if (size := path.stat().st_size) in sizes:
        return False
    return size > min(sizes) or (
        path.suffix == ".tsv" and path.read_bytes().endswith(b"\n")
    )
