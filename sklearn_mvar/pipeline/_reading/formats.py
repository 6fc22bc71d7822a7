"""The reader for each kind of file, and the true cause where it fails."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import mne
import numpy as np

from ..._utils.errors import import_extra
from ..._utils.findings import warn
from ..._utils.text import decode
from ..._utils.types import Instance
from ...anatomy._table import warn_of_guess
from ...exceptions import AmbiguousInputWarning
from .content import COMPANIONS, is_nwb
from .folders import is_bti
from .meg import read_bti, shielding_options
from .nwb import read_nwb

_EDF = ".edf", ".bdf"
_EPOCHS = "-epo.fif", "_epo.fif", "-epo.fif.gz", "_epo.fif.gz"
_NO_READER = {".kdf": "KRISS", ".raw": "ITAB or KIT", ".ave": "averaged KIT"}
_MICROSECOND = 1e-6  # MEF3's unit of time


def open_file(path: Path) -> Instance:
    """Return the recording or the epochs of a file, or of a folder that is one."""
    suffix = path.suffix.lower()
    if is_nwb(path):
        return read_nwb(path)
    if suffix in _NO_READER:
        raise ValueError(
            f"MNE does not read {_NO_READER[suffix]} recordings named {suffix}, such "
            f"as {path.name}. Convert it to FIF."
        )
    read = _reader(path)
    try:
        return read(path)
    except PermissionError:
        raise
    except Exception as error:  # the readers fail in every way on a damaged file
        raise ValueError(_describe_failure(path, error)) from error


def _reader(path: Path) -> Callable[[Path], Instance]:
    if path.suffix.lower() == ".mefd":
        import_extra("pymef", "mef", "Reading MEF3")
        if not hasattr(mne.io, "read_raw_mef"):
            raise ImportError("Reading MEF3 needs MNE 1.12: pip install --upgrade mne.")
        return _read_mef
    if is_bti(path):
        return read_bti
    if path.suffix.lower() in _EDF:
        return _read_edf
    return mne.read_epochs if path.name.lower().endswith(_EPOCHS) else _read_any


def _describe_failure(path: Path, error: Exception) -> str:
    reported = f"MNE reports: {error or type(error).__name__}"
    for header, others in COMPANIONS.items():
        if path.suffix.lower() in others and not path.with_suffix(header).exists():
            return (
                f"Cannot read {path} on its own. If it belongs to "
                f"{path.with_suffix(header).name}, that is missing. {reported}"
            )
    if isinstance(error, FileNotFoundError):
        return f"Cannot read {path}, since a file of it is missing. {reported}"
    if isinstance(error, ImportError):
        return f"Reading {path.name} needs another package. {reported}"
    return (
        f"Cannot read {path} as a recording; is it complete, and of the type that its "
        f"name says? {reported}"
    )


def _read_any(path: Path) -> Instance:
    try:
        return mne.io.read_raw(path, **shielding_options(path))
    except Exception:
        read_epochs = {".fif": mne.read_epochs, ".set": mne.read_epochs_eeglab}
        with suppress(Exception):
            return read_epochs[path.suffix.lower()](path)
        raise


def _read_edf(path: Path) -> mne.io.BaseRaw:
    with path.open("rb") as file:
        reserved = file.read(197)[192:]
    if reserved in (b"EDF+D", b"BDF+D"):
        warn(
            AmbiguousInputWarning,
            f"{path.name} is marked as discontinuous (EDF+D), and is read without its "
            "gaps.",
            "If the recording was paused, analyse one stretch with --crop.",
        )
    # Clinical systems write annotations in any code page; Latin-1 keeps their bytes.
    raw = mne.io.read_raw(path, encoding="latin1")
    texts = {x: decode(x.encode("latin1")) for x in set(raw.annotations.description)}
    raw.annotations.rename({stored: text for stored, (text, _) in texts.items()})
    warn_of_guess(path.name, sorted(text for text, guess in texts.values() if guess))
    return raw


def _read_mef(path: Path) -> mne.io.BaseRaw:
    """Read MEF3 and mark its pauses, across which MNE runs the samples together."""
    raw = mne.io.read_raw_mef(path)
    sessions = import_extra("pymef.mef_session", "mef", "Reading MEF3")
    # Given a relative path, pymef looks in the shell's folder, and may then crash.
    session = sessions.MefSession(str(path.absolute()), "")
    try:
        _, lengths, _, times = session.get_channel_toc(raw.ch_names[0])
    finally:
        session.close()
    sfreq = raw.info["sfreq"]
    lost = np.diff(times) * _MICROSECOND * sfreq - lengths[:-1]
    if (paused := np.abs(lost) > 1).any():
        raw.annotations.append(
            np.cumsum(lengths)[:-1][paused] / sfreq, 0, "BAD boundary"
        )
        warn(
            AmbiguousInputWarning,
            f"{path.name} was paused {paused.sum()} time(s), for "
            f"{lost[paused].sum() / sfreq:g} s in all. No lag crosses a pause, but "
            "times count the recorded samples only: check the onsets of later events.",
        )
    return raw
