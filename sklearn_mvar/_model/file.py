"""The model file: a NumPy ``.npz`` archive with a format version and no pickle."""

import os
import zipfile
import zlib
from pathlib import Path
from tokenize import TokenError
from typing import TYPE_CHECKING, Any

import numpy as np

from .._utils.files import atomic_path
from .._utils.types import Array

if TYPE_CHECKING:
    from .var_model import VARModel

FORMAT_VERSION = 1
_ARRAYS = ("coef", "noise_cov", "intercept")
# What zipfile and NumPy raise, depending on which bytes are missing or wrong.
_DAMAGE = (
    EOFError,
    OSError,
    RuntimeError,
    TokenError,
    ValueError,
    zipfile.BadZipFile,
    zlib.error,
)


def write_fields(
    model: "VARModel", fname: str | os.PathLike[str], overwrite: bool
) -> None:
    """Write the file whole, or leave what was there."""
    path = Path(fname).expanduser()
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a folder; give a file name ending in .npz.")
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists; pass overwrite=True to replace it.")
    # Given a name instead of a file, NumPy would append a suffix of its own.
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        np.savez_compressed(
            file,
            format_version=np.int64(FORMAT_VERSION),
            sfreq=np.float64(model.sfreq or np.nan),
            ch_names=np.array(model.ch_names, dtype=str),
            **{name: getattr(model, name) for name in _ARRAYS},
        )


def read_fields(path: Path) -> dict[str, Any]:
    """Return the arguments of VARModel."""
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
    if missing := sorted({*_ARRAYS, "sfreq", "ch_names"} - set(arrays)):
        raise ValueError(f"{path} is incomplete: it lacks {', '.join(missing)}.")
    sfreq = arrays["sfreq"].tolist()
    return {
        **{name: arrays[name] for name in _ARRAYS},
        "sfreq": None if isinstance(sfreq, float) and np.isnan(sfreq) else sfreq,
        "ch_names": arrays["ch_names"].tolist(),
    }


def _read_archive(path: Path) -> dict[str, Array]:
    with path.open("rb") as file:
        try:
            # NumPy can stop short of an entry's end, where its checksum is tested.
            if zipfile.ZipFile(file).testzip() is not None:
                raise zipfile.BadZipFile("wrong checksum")
            with np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
                return {name: np.asarray(archive[name]) for name in archive.files}
        except _DAMAGE as error:
            raise ValueError(
                f"{path} is truncated, damaged or not a model file ({error}). Copy it "
                "again, or write it anew with VARModel.save."
            ) from error
