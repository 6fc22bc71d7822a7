"""Opening a recording, with all that its file and its sidecars say of it."""

import os
from pathlib import Path

import mne

from ..._data.suspicions import resampled_on_reading
from ..._utils.checks import ALL_NAMES, list_names
from ..._utils.findings import warn
from ...exceptions import MVARWarning
from .._notes import Notes
from .._settings.settings import Settings
from .formats import open_file
from .projectors import as_cleaned
from .sidecars import apply_sidecars


def read_recording(path: Path, settings: Settings, notes: Notes) -> mne.io.BaseRaw:
    """Open a file; a continuous one without loading its samples."""
    if not os.path.lexists(path):
        raise FileNotFoundError(f"{path} does not exist.")
    inst = open_file(path)
    if isinstance(inst, mne.BaseEpochs) and settings.crop:
        raise ValueError(
            "The file holds epochs, and --crop needs continuous data. With --window or "
            "--contrast, --trial chooses a part of each epoch."
        )
    if isinstance(inst, mne.BaseEpochs) and settings.hypnogram:
        raise ValueError(
            "The file holds epochs, and --hypnogram needs continuous data."
        )
    return as_cleaned(apply_sidecars(inst, path, settings, notes), path, notes)


def load_if_resampled(raw: mne.io.BaseRaw) -> None:
    """Load channels that MNE upsamples, which it can do well only all at once."""
    if unread := [name for name in raw.ch_names if name in getattr(raw, "unread", ())]:
        raise ValueError(
            f"{list_names(unread, ALL_NAMES)} were recorded at a lower rate than other "
            "channels of a run, so they cannot be pooled. --exclude them, or analyse "
            "each run alone."
        )
    if names := resampled_on_reading(raw, raw.ch_names):
        raw.load_data()
        warn(
            MVARWarning,
            f"{list_names(names, ALL_NAMES)} were recorded at a lower rate than other "
            f"channels of the file, and were upsampled to {raw.info['sfreq']:g} Hz. "
            "Use --resample with their own rate or less, or --exclude them.",
        )
