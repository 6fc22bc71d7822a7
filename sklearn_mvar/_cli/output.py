"""The result files, which are replaced together or not at all."""

import os
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import mne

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


def save(con: Any, report: mne.Report, folder: Path, overwrite: bool) -> None:
    """Write both files aside, and only then move them into place."""
    check_folder(folder, overwrite)  # another run may have finished meanwhile
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as name:
            scratch = Path(name)
            report.save(scratch / REPORT, open_browser=False)
            con.save(scratch / CONNECTIVITY)
            for path in scratch.iterdir():
                with path.open("r+b") as file:
                    os.fsync(file.fileno())
            with on_signals(signal.SIG_IGN):
                _move_into_place(scratch, folder)
    except (OSError, RuntimeError) as error:  # HDF5 reports a full disk as either
        cause = getattr(error, "strerror", None) or error
        raise OSError(
            f"Cannot save in {folder}: {cause}. Earlier results are unchanged."
        ) from error


def _move_into_place(scratch: Path, folder: Path) -> None:
    """Swap the files, undoing it if one move fails, as it does on an open file."""
    moves = [
        *((folder / name, scratch / f"earlier-{name}") for name in FILES),
        *((scratch / name, folder / name) for name in FILES),
    ]
    done = []
    try:
        for source, target in moves:
            if os.path.lexists(source):
                source.replace(target)
                done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.replace(source)
        raise


@contextmanager
def on_signals(handler: Callable[..., Any] | signal.Handlers) -> Iterator[None]:
    """Handle Ctrl-C and a scheduler's request to stop, inside a ``with`` block."""
    in_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if in_main else ()
    earlier = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, previous in earlier.items():
            signal.signal(number, previous)
