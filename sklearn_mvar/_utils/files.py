"""Writing files so that a failure leaves the earlier ones whole."""

import os
import shutil
import signal
import tempfile
import threading
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .types import Names

_SCRATCH, _EARLIER = ".partial-", "earlier-"


@contextmanager
def replacing_files(folder: Path, names: Names) -> Iterator[Path]:
    """Provide a scratch folder whose files replace those named, all or none."""
    if not folder.is_dir():
        raise FileNotFoundError(f"The folder {folder} does not exist; create it.")
    # A folder, so that the files keep their own names and the usual permissions.
    prefix = _scratch_prefix(names[0])
    with tempfile.TemporaryDirectory(prefix=prefix, dir=folder) as temporary:
        yield (scratch := Path(temporary))
        for name in names:
            with (scratch / name).open("r+b") as file:
                os.fsync(file.fileno())
        if len(names) == 1:  # one move is atomic, even if the power fails
            (scratch / names[0]).replace(folder / names[0])
            return
        with on_signals(signal.SIG_IGN):
            _move_into_place(scratch, folder, names)


def remove_leftovers(folder: Path, first_name: str) -> None:
    """Delete the scratch folders that a killed ``replacing_files`` left behind."""
    for path in folder.iterdir():
        if path.name.startswith(_scratch_prefix(first_name)):
            shutil.rmtree(path, ignore_errors=True)


def leftovers(folder: Path, name: str) -> list[Path]:
    """Return where killed runs may have left a new or an earlier file of a name."""
    scratches = folder.glob(f"{_SCRATCH}*")
    return [scratch / f"{x}{name}" for scratch in scratches for x in ("", _EARLIER)]


def _scratch_prefix(first_name: str) -> str:
    return f"{_SCRATCH}{zlib.crc32(os.fsencode(first_name)):08x}-"


def _move_into_place(scratch: Path, folder: Path, names: Names) -> None:
    """Swap the files, undoing it if one move fails, as it does on an open file."""
    moves = [
        *((folder / name, scratch / f"{_EARLIER}{name}") for name in names),
        *((scratch / name, folder / name) for name in names),
    ]
    done = []
    try:
        for source, target in moves:
            if os.path.lexists(source):
                target.parent.mkdir(exist_ok=True)
                source.replace(target)
                done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.replace(source)
        raise


@contextmanager
def on_signals(handler: Callable | signal.Handlers) -> Iterator[None]:
    """Handle Ctrl-C and a scheduler's request to stop, inside a ``with`` block."""
    in_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if in_main else ()
    earlier = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, previous in earlier.items():
            signal.signal(number, previous)
