"""The recordings that are folders, told from BIDS datasets without loading MNE."""

import re
from pathlib import Path

_BTI_SAMPLES = "c,*", "hc,*", "e,*", "0"  # as mne-bids looks for them


def is_recording(folder: Path) -> bool:
    """Return whether a folder is one recording."""
    return is_bti(folder) or folder.suffix.lower() in (".ds", ".mff", ".mefd")


def is_bti(path: Path) -> bool:
    """Return whether this is the folder of a BTi or 4D recording."""
    has_bids_name = re.fullmatch(r"sub-.*_meg(\.pdf)?", path.name)
    has_files = (path / "config").is_file() and bti_sample_files(path)
    return path.is_dir() and bool(has_bids_name or has_files)


def bti_sample_files(folder: Path) -> list[Path]:
    """Return the files of a BTi folder that hold samples, the continuous ones first."""
    return [path for pattern in _BTI_SAMPLES for path in sorted(folder.glob(pattern))]
