"""``recordings.tsv``: what has become of each recording, over all runs.

Users may add columns to it, so its checksum is that of our columns alone.
"""

import hashlib
import io
import os
from pathlib import Path

import pandas as pd

from .._writing.files import write_files
from .._writing.ownership import foreign_file_error, note_kept, set_aside
from .._writing.tables import as_text
from .derivative import is_ours

OVERVIEW = "recordings.tsv"
COLUMNS = ["recording", "status", "report", "error"]
_CHECKSUM = ".recordings.sha256"


def claim_overview(out: Path, overwrite: bool) -> list[Path]:
    """Refuse a table of that name that is not ours, or keep it under another name."""
    path = out / OVERVIEW
    if not os.path.lexists(path) or (is_ours(out) and _read(path) is not None):
        return []
    if not overwrite:
        raise foreign_file_error(path)
    return [set_aside(path)]


def earlier_failures(out: Path) -> dict[str, str]:
    """Return the error of each recording that failed in any run."""
    if (table := _read(out / OVERVIEW)) is None:
        return {}
    failed = table[table["status"] == "failed"]
    errors = failed["error"].str.removeprefix("'")  # which as_text puts back
    return dict(zip(failed["recording"], errors, strict=True))


def write_overview(out: Path, statuses: pd.DataFrame) -> None:
    """Write the table, with any columns that the user has added to it."""
    note_kept(claim_overview(out, overwrite=True))
    table = statuses.map(as_text)
    earlier = _read(out / OVERVIEW)
    if earlier is not None and len(earlier.columns) > len(COLUMNS):
        added = earlier.drop(columns=COLUMNS[1:]).drop_duplicates("recording")
        filled = added.drop(columns="recording").replace("n/a", "").ne("").any(axis=1)
        gone = added[filled & ~added["recording"].isin(table["recording"])]
        table = pd.concat([table.merge(added, "left", "recording"), gone])
    text = table.to_csv(sep="\t", na_rep="n/a", index=False, lineterminator="\n")
    content = text.encode()
    files = {OVERVIEW: content, _CHECKSUM: _checksum(_read(io.BytesIO(content)))}
    before = {x: (out / x).read_bytes() for x in files if (out / x).is_file()}

    def write(scratch: Path) -> None:
        for name, data in files.items():
            (scratch / name).write_bytes(data)
        known = files[_CHECKSUM], before.get(_CHECKSUM)
        if earlier is not None and _checksum(earlier) not in known:
            note_kept([set_aside(out / OVERVIEW)])

    if before != files:
        write_files(out, list(files), write)


def _checksum(table: pd.DataFrame | None) -> bytes:
    assert table is not None
    cells = table[COLUMNS].to_csv(lineterminator="\n")
    return hashlib.sha256(cells.encode()).hexdigest().encode()


def _read(path: Path | io.BytesIO) -> pd.DataFrame | None:
    try:
        table = pd.read_csv(path, sep="\t", dtype=str, keep_default_na=False)
    except (OSError, ValueError):
        return None
    return table.fillna("") if set(COLUMNS) <= set(table) else None
