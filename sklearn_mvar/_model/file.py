"""The model file: a NumPy ``.npz`` archive with a format version and no pickle."""

import math
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from .._utils.files import replacing_files
from .._utils.types import Array, PathLike

FORMAT_VERSION = 3  # the newest; a model is written in the oldest that can hold it
# What zipfile and NumPy raise, depending on which bytes are missing or wrong.
_DAMAGE = (
    EOFError,
    OSError,
    OverflowError,
    RuntimeError,
    TokenError,
    ValueError,
    zipfile.BadZipFile,
    zlib.error,
)


def write_entries(entries: Mapping[str, Any], fname: PathLike, overwrite: bool) -> None:
    """Write the file whole, or leave what was there."""
    path = Path(fname).expanduser().resolve()
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; give a file name ending in .npz.")
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists; pass overwrite=True to replace it.")
    # Given a name instead of a file, NumPy would append a suffix of its own.
    with (
        replacing_files(path.parent, [path.name]) as scratch,
        (scratch / path.name).open("wb") as file,
    ):
        np.savez_compressed(file, **entries)


def read_entries(path: Path) -> dict[str, Array]:
    """Return the arrays of a whole file, of a version that is known."""
    arrays = _read_archive(path)
    version = arrays.get("format_version", np.array(0))
    if version.shape or version.dtype.kind not in "iu" or version < 1:
        raise ValueError(
            f"{path} was not written by VARModel.save: it has no valid format_version."
        )
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, which is newer than this "
            f"sklearn_mvar reads (up to {FORMAT_VERSION}). Upgrade sklearn-mvar."
        )
    return arrays


def _read_archive(path: Path) -> dict[str, Array]:
    with path.open("rb") as file:
        try:
            # NumPy can stop short of an entry's end, where its checksum is tested.
            if (packed := zipfile.ZipFile(file)).testzip() is not None:
                raise zipfile.BadZipFile("wrong checksum")
            _check_headers(packed)
            with np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
                return {name: np.asarray(archive[name]) for name in archive.files}
        except _DAMAGE as error:
            raise ValueError(
                f"{path} is truncated, damaged or not a model file ({error}). Copy it "
                "again, or write it anew with VARModel.save."
            ) from error


def _check_headers(packed: zipfile.ZipFile) -> None:
    """Refuse an entry whose shape is not its size, before that is allocated."""
    for entry in packed.infolist():
        with packed.open(entry) as file:
            first = np.lib.format.read_magic(file) == (1, 0)
            read = (
                np.lib.format.read_array_header_1_0
                if first
                else np.lib.format.read_array_header_2_0
            )
            shape, _, dtype = read(file)
            size = entry.file_size - file.tell()
        if not dtype.hasobject and (
            math.prod(shape) * dtype.itemsize != size or not dtype.itemsize
        ):
            raise ValueError(f"{entry.filename} is not of the size that it declares")
