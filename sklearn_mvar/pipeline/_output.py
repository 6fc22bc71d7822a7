"""The result files, which are replaced together or not at all."""

import os
import tempfile
from pathlib import Path

import mne

from .._model.containers import Container
from .._utils.files import replacing_files

CONNECTIVITY, REPORT = FILES = "connectivity.nc", "report.html"


def check_folder(folder: Path, overwrite: bool) -> None:
    """Refuse a folder that cannot be written, or that holds results to be kept."""
    existing = [folder / name for name in FILES if os.path.lexists(folder / name)]
    if folders := [path for path in existing if path.is_dir()]:
        raise IsADirectoryError(f"{folders[0]} is a folder. Choose another --out.")
    if existing and not overwrite:
        raise FileExistsError(
            f"{existing[0]} exists. Choose another --out, or replace the results with "
            "--overwrite."
        )
    nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise OSError(
            f"Cannot write in {nearest}: {error.strerror}. Choose another --out."
        ) from error


def save(con: Container, report: mne.Report, folder: Path, overwrite: bool) -> None:
    """Write both files aside, and only then move them into place."""
    check_folder(folder, overwrite)  # another run may have finished meanwhile
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with replacing_files(folder, FILES) as scratch:
            report.save(scratch / REPORT, open_browser=False)
            con.save(scratch / CONNECTIVITY)
    except (OSError, RuntimeError) as error:  # HDF5 reports a full disk as either
        cause = getattr(error, "strerror", None) or error
        raise OSError(
            f"Cannot save in {folder}: {cause}. Earlier results are unchanged."
        ) from error
