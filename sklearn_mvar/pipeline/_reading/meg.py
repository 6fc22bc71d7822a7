"""MEG recordings that need more than ``mne.io.read_raw`` and their path."""

from pathlib import Path

import mne

from .folders import bti_sample_files
from .inheritance import find_sidecars
from .records import read_records


def read_bti(folder: Path) -> mne.io.BaseRaw:
    """Read a BTi folder, under MNE's channel names if ``channels.tsv`` has those."""
    if not (samples := bti_sample_files(folder)):
        raise FileNotFoundError("a BTi/4D folder has its samples in one such as c,rfDC")
    renamed = any(
        row.cells.get("name", "").startswith("MEG ")
        for table in find_sidecars(folder, "channels", ".tsv")[-1:]
        for row in read_records(table, "name").rows
    )
    config = folder / "config"
    return mne.io.read_raw_bti(samples[0], config, None, rename_channels=renamed)


def shielding_options(path: Path) -> dict[str, bool]:
    """Return the options by which MNE reads MaxShield data and warns."""
    is_fif = path.name.lower().endswith((".fif", ".fif.gz"))
    return {"allow_maxshield": True} if is_fif else {}
