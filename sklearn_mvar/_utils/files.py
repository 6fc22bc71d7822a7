"""Writing files so that a failure leaves the earlier one whole."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def atomic_path(fname: str | os.PathLike[str]) -> Iterator[Path]:
    """Provide a scratch path that replaces ``fname`` once the block has succeeded."""
    final = Path(fname).expanduser().resolve()
    if not final.parent.is_dir():
        raise FileNotFoundError(f"The folder {final.parent} does not exist; create it.")
    # A folder, so that the file keeps its own name and the usual permissions.
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=final.parent) as folder:
        scratch = Path(folder) / final.name
        yield scratch
        with scratch.open("r+b") as file:
            os.fsync(file.fileno())
        scratch.replace(final)
