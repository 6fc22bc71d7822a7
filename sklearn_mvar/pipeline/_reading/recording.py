"""Opening a recording, with all that its file and its sidecars say of it."""

from contextlib import suppress
from pathlib import Path

import mne
import numpy as np

from ..._data.channels import channels_of_type
from ..._data.recording import open_recording
from ..._data.repeats import count_once
from ..._data.suspicions import resampled_on_reading
from ..._utils.checks import ALL_NAMES, list_names
from ..._utils.messages import warn
from ..._utils.types import Instance
from ...exceptions import AmbiguousInputWarning
from .._notes import Notes
from .._settings.settings import Settings
from .sidecars import apply_sidecars

_EDF = ".edf", ".bdf"
_EPOCHS = "-epo.fif", "_epo.fif", "-epo.fif.gz", "_epo.fif.gz"


def read_recording(path: Path, settings: Settings, notes: Notes) -> mne.io.BaseRaw:
    """Open a file; a continuous one without loading its samples."""
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist.")
    _warn_if_interrupted(path)
    try:
        inst = _open(path)
    except Exception as error:  # the readers fail in every way on a damaged file
        raise ValueError(
            f"Cannot read {path} as a recording; is it complete, and of the type that "
            f"its name says? MNE reports: {error or type(error).__name__}"
        ) from error
    if isinstance(inst, mne.BaseEpochs):
        return _join_epochs(inst, settings, notes)
    apply_sidecars(inst, path, notes)
    return inst


def load_if_resampled(raw: mne.io.BaseRaw, notes: Notes) -> None:
    """Load channels that MNE upsamples, which it can do well only all at once."""
    if names := resampled_on_reading(raw, raw.ch_names):
        raw.load_data()
        notes.warn(
            f"{list_names(names, ALL_NAMES)} were recorded at a lower rate than other "
            f"channels of the file, and were upsampled to {raw.info['sfreq']:g} Hz. "
            "Use --resample with their own rate or less, or --exclude them."
        )


def _open(path: Path) -> Instance:
    if path.name.lower().endswith(_EPOCHS):
        return mne.read_epochs(path)
    try:
        return mne.io.read_raw(path)
    except Exception as error:
        # Clinical systems write their annotations in a Western code page.
        if path.suffix.lower() in _EDF and isinstance(error.__cause__, UnicodeError):
            return mne.io.read_raw(path, encoding="latin1")
        read_epochs = {".fif": mne.read_epochs, ".set": mne.read_epochs_eeglab}
        with suppress(Exception):
            return read_epochs[path.suffix.lower()](path)
        raise


def _join_epochs(
    epochs: mne.BaseEpochs, settings: Settings, notes: Notes
) -> mne.io.BaseRaw:
    """Set the epochs end to end, with a join between each two."""
    if settings.window or settings.crop:
        raise ValueError(
            "The file holds epochs, and --window and --crop need continuous data. From "
            "Python, sliding_connectivity gives networks over the time of a trial."
        )
    # A bad channel may hold NaN, and stays out unless it is asked for.
    gaps = ~np.isfinite(epochs.get_data(copy=False)).all(axis=(0, 2))
    unusable = gaps & (
        np.isin(epochs.ch_names, epochs.info["bads"])
        | ~np.isin(epochs.ch_names, channels_of_type(epochs.info, "data"))
    )
    recording = open_recording(epochs, picks=np.flatnonzero(~unusable))
    distinct = count_once(recording)
    notes.add(f"The file holds {len(epochs)} epochs, which were pooled.")
    info = mne.pick_info(epochs.info, recording.columns[0])
    raw = mne.io.RawArray(np.concatenate(list(distinct)).T, info)
    joins = np.cumsum([len(segment) for segment in distinct.segments])[:-1]
    raw.annotations.append(joins / info["sfreq"], 0, "EDGE boundary")
    return raw


def _warn_if_interrupted(path: Path) -> None:
    if path.suffix.lower() not in _EDF:
        return
    with path.open("rb") as file:
        reserved = file.read(197)[192:]
    if reserved in (b"EDF+D", b"BDF+D"):
        warn(
            f"{path.name} is marked as discontinuous (EDF+D), and is read without its "
            "gaps. If the recording was paused, analyse one stretch with --crop.",
            AmbiguousInputWarning,
        )
