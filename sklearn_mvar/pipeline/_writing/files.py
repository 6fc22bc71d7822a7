"""The result files, which are replaced together or not at all."""

import os
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import mne
import pandas as pd
from filelock import FileLock

from ..._model.containers import Container
from ..._model.var_model import VARModel
from ..._utils.files import remove_leftovers, replacing_files
from .checksums import BLANK_SEAL, checksum, seal
from .ownership import keep_users_files
from .provenance import Provenance, read_provenance, write_provenance
from .tables import as_tsv

Saveable: TypeAlias = Container | mne.Report | pd.DataFrame | VARModel | bytes
CONNECTIVITY, REPORT = "connectivity.nc", "report.html"
REGIONS, CONTRAST = "regions.nc", "contrast.nc"
REGION_CONTRAST = "regioncontrast.nc"
PROVENANCE, FIGURES = "settings.json", "figures/"
_HEADER = 2**16  # bytes: more than netCDF adds to the values and their names


class SaveError(OSError):
    """The disk refused a result, and will refuse the next one too."""


@dataclass(frozen=True)
class OutputPrefix:
    """Where the files of one result go."""

    folder: Path
    prefix: str = ""

    def path(self, name: str) -> Path:
        """Return the path of one of the files."""
        return self.folder / (self.prefix + name)

    @property
    def record(self) -> Path:
        """The file that lists the results, and what made them."""
        return self.path(PROVENANCE)

    def provenance(self) -> Provenance:
        """Return what is known of the files that are there."""
        return read_provenance(self.record)


def check_output(output: OutputPrefix, names: Iterable[str], overwrite: bool) -> None:
    """Refuse a folder that cannot be written, or that holds files to be kept."""
    existing = list(filter(os.path.lexists, map(output.path, names)))
    if folders := [path for path in existing if path.is_dir()]:
        raise IsADirectoryError(f"{folders[0]} is a folder. Choose another --out.")
    if existing and not overwrite:
        raise FileExistsError(
            f"{existing[0]} exists. Choose another --out, or replace the results with "
            "--overwrite."
        )
    nearest = next(filter(os.path.lexists, (output.folder, *output.folder.parents)))
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise OSError(
            f"Cannot write in {nearest}: {error.strerror}. Choose another --out."
        ) from error


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait until no other run writes in a derivative, and keep them out meanwhile.

    The system frees the lock of a process that is killed.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(path := folder / ".sklearn-mvar.lock"):
        try:
            yield
        finally:
            with suppress(OSError):  # on Windows, filelock removes it afterwards
                path.unlink()


def figure_files(output: OutputPrefix, report: Any) -> dict[str, bytes | None]:
    """Name each figure of a report, with None for those of an earlier one."""
    listed = (
        name.removeprefix(output.prefix)
        for name in output.provenance().get("outputs", {})
    )
    files: dict[str, bytes | None] = {
        name: None for name in listed if re.fullmatch(rf"{FIGURES}[\w-]+\.svg", name)
    }
    for number, (title, figure) in enumerate(report.drawings, 1):
        words = "-".join(re.findall("[a-z0-9]+", title.lower()))[:60]
        files[f"{FIGURES}{number:02}-{words}.svg"] = figure
    return files


def save(
    output: OutputPrefix, results: dict[str, Saveable | None], provenance: Provenance
) -> None:
    """Write the results aside, and only then move them into place.

    Earlier results that are now None are removed. What is not ours gets another name.
    """
    listed = output.provenance().get("outputs", {})
    made = {
        output.prefix + k: result for k, result in results.items() if result is not None
    }
    stale = [
        x for x in (output.prefix + k for k in results) if x in listed - made.keys()
    ]
    # The provenance comes last, so that it never vouches for absent files.
    names = [*made, output.record.name]

    def write(scratch: Path) -> None:
        for name, result in made.items():
            _write(result, scratch / name)
        sizes = {name: (scratch / name).stat().st_size for name in made}
        sums = {x: checksum(scratch / x) for x in made if not x.endswith(REPORT)}
        write_provenance(
            provenance | {"outputs": sizes, "checksums": sums},
            scratch / output.record.name,
        )
        # Only now, so that a full disk leaves them in their places
        keep_users_files(output.record, (output.folder / x for x in names + stale))

    write_files(output.folder, names, write)
    for name in stale:
        (output.folder / name).unlink(missing_ok=True)


def write_files(
    folder: Path, names: list[str], write: Callable[[Path], object]
) -> None:
    """Let ``write`` fill a scratch folder, whose files then replace those named."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with replacing_files(folder, names) as scratch:
            write(scratch)
        remove_leftovers(folder, names[0])
    except OSError as error:
        cause = error.strerror or error
        raise SaveError(
            f"Cannot save in {folder}: {cause}. Earlier results are unchanged."
        ) from error


def update_text(path: Path, text: str) -> None:
    """Write a small file whole, unless it already says so."""
    content = text.encode()
    if not (path.is_file() and path.read_bytes() == content):
        write_files(
            path.parent, [path.name], lambda to: (to / path.name).write_bytes(content)
        )


def _write(result: Saveable, path: Path) -> None:
    if isinstance(result, pd.DataFrame):
        path.write_bytes(as_tsv(result).encode())
    elif isinstance(result, mne.Report):
        result.save(path, open_browser=False)
        path.write_bytes(
            seal(path.read_bytes() + f"\n<!-- {BLANK_SEAL} -->\n".encode())
        )
    elif isinstance(result, bytes):  # a figure
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(result)
    elif isinstance(result, VARModel):
        result.save(path)
    else:
        # An empty table of events, which the netCDF4 library cannot read back
        result.attrs.pop("events", None)
        # HDF5 crashes the process if the disk refuses a write, so try the room first.
        path.write_bytes(
            bytes(result.xarray.nbytes + _HEADER + 4 * len(repr(result.attrs)))
        )
        path.unlink()
        result.save(path)
