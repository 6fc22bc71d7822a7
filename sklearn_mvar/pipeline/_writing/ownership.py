"""The one rule of ownership: only what is byte for byte ours is replaced or removed.

Any other file in a result's place is kept under another name. Without ``--overwrite``,
one that no earlier run has listed stops the run instead. ``record`` is the
``settings.json`` that lists the results.
"""

import os
from collections.abc import Iterable
from itertools import count
from pathlib import Path

from ..._utils.checks import list_names
from ..._utils.files import leftovers
from ..._utils.findings import warn
from ...exceptions import MVARWarning
from .checksums import checksum, is_sealed
from .provenance import is_as_written, is_cut_short, predates_seals, read_provenance

_ONE_COPY = 60  # seconds; by choice: the dates of one copy of a folder differ by less


def check_listed(record: Path, paths: Iterable[Path]) -> None:
    """Refuse if any of these files is there, and no earlier run wrote it."""
    if is_cut_short(record):  # its list is lost, so saving will keep them all
        return
    for path in filter(os.path.lexists, paths):
        if not (read_provenance(record) if path == record else _lists_of(path, record)):
            raise foreign_file_error(path)


def foreign_file_error(path: Path) -> FileExistsError:
    """Return the refusal to replace a file."""
    return FileExistsError(
        f"{path} exists, and is no result of an earlier run. Move it, choose another "
        "--out, or pass --overwrite, which keeps it under another name."
    )


def keep_users_files(record: Path, paths: Iterable[Path]) -> None:
    """Rename those of these files that are not as we left them."""
    theirs = [x for x in paths if os.path.lexists(x) and not _is_ours(x, record)]
    note_kept([set_aside(path) for path in theirs])


def set_aside(path: Path) -> Path:
    """Give a file a name that is free, and return it."""
    names = (path.with_name(f"{path.name}.{number}.bak") for number in count(1))
    return path.rename(next(name for name in names if not os.path.lexists(name)))


def note_kept(paths: list[Path]) -> None:
    """Say where the user's files are now."""
    if paths:
        warn(
            MVARWarning,
            "New results took the place of files that may hold your work. Those are "
            f"kept as {list_names(path.name for path in paths)}.",
        )


def _is_ours(path: Path, record: Path) -> bool:
    if not path.is_file():
        return False
    if path == record:
        return is_as_written(record)
    name = path.relative_to(record.parent).as_posix()
    return any(_matches(path, name, listing) for listing in _lists_of(path, record))


def _lists_of(path: Path, record: Path) -> list[Path]:
    """Return the records that list a file."""
    name = path.relative_to(record.parent).as_posix()
    # A run that was killed as it moved its files has left their list among its scratch.
    records = record, *leftovers(record.parent, record.name)
    return [x for x in records if name in read_provenance(x).get("outputs", {})]


def _matches(path: Path, name: str, record: Path) -> bool:
    """Return whether a file is as a record describes it."""
    provenance = read_provenance(record)
    if name in provenance.get("checksums", {}):
        return checksum(path) == provenance["checksums"][name]
    if not predates_seals(provenance):
        return is_sealed(path)
    # Release 0.2 noted only sizes, and so did 0.3 of its report.
    stat = path.stat()
    is_later = stat.st_mtime > record.stat().st_mtime + _ONE_COPY
    return stat.st_size == provenance["outputs"][name] and not is_later
