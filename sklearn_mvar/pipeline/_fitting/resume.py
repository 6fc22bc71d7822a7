"""Finished windows on disk, from which a run that was stopped goes on."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import takewhile
from pathlib import Path


@contextmanager
def finished_windows(folder: Path | None) -> Iterator[Path | None]:
    """Provide a folder that outlives an interrupt, a kill or a lack of resources.

    It goes once the results are saved. If the input or the options are at fault, it
    goes only where this run made the folder around it.
    """
    if folder is None:
        yield None
        return
    new = list(takewhile(lambda parent: not parent.exists(), folder.parents))
    try:
        yield folder
    except ValueError:
        if new:  # else it may hold the work of an earlier, correct command
            _remove(folder, new)
        raise
    _remove(folder, [])


def _remove(folder: Path, parents: list[Path]) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    for parent in parents:
        with suppress(OSError):  # another run has written there
            parent.rmdir()
