"""The model file: a NumPy ``.npz`` archive with a format version and no pickle.

It is written under another name and then moved, so a failure leaves an earlier file
whole. A truncated or damaged file, or one of a newer format version, is refused.

The entries, for n channels:

- ``format_version``, an int64: 1; 2 for a model with components or a posterior; 3 for
  one of ``LatentVAR``; 4 for one of ``SourceVAR``.
- ``coef``, (order, n, n), as [lag, target, source] in the units of the data;
  ``noise_cov``, (n, n); ``intercept``, (n,); and ``sfreq``, which is NaN if unknown.
  All are float64.
- ``ch_names``, Unicode, (n,).

Once ``RegionalPCAVAR`` has dropped components, its model is saved as version 2, and
gives the same networks as the estimator. The further entries are ``loadings``
(n_components, n), ``regions`` (n,), and the components' own model as
``component_coef``, ``component_noise_cov``, ``component_intercept`` and
``component_ch_names``. Release 0.1 saved such a model without them, so its file opens
as a model of channels whose networks show the mixing within regions. Fit it again, or
save it again from the pickled estimator.

A model of ``EmpiricalBayesVAR`` is version 2 as well. Its further entries, whose names
start with ``posterior_``, hold what its draws are made from.

A model of ``LatentVAR`` is version 3. The entries above, and its posterior, are of the
sources. It adds ``mixing``, ``sensor_noise``, ``driver_loadings`` and ``support``, as
the estimator has them, and the model that predicts the channels, in entries that start
with ``recorded_``.

A model of ``SourceVAR`` is version 4. The entries above, and its posterior, are of its
nodes, which may be regions. It has the ``recorded_`` entries too, ``filters`` and
``support`` as the estimator has them, and its table of sources in entries that start
with ``source_``.

Two kinds of model have optional entries, which leave the version as it is. A block
model keeps ``edge_probability`` and ``cocluster_probability``, both (n, n), and gives
them as measures. A ``RegionalPCAVAR`` that kept every component keeps its ``regions``
(n,), which are the default nodes of bPDC. Such a model resolves channels, so its
Granger causality is between them unless you pass ``regions``. Releases before 0.3 did
not write these entries; save the model again from the pickled estimator, or fit it
again.
"""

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

FORMAT_VERSION = 4  # the newest; a model is written in the oldest that can hold it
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
