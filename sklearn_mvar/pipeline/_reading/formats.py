"""The reader for each kind of file, and the true cause where it fails."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import mne

from ..._data.clock import Clock
from ..._data.events import set_events
from ..._utils.errors import import_extra
from ..._utils.findings import warn
from ..._utils.text import decode
from ..._utils.types import Instance
from ...anatomy._table import warn_of_guess
from ...exceptions import AmbiguousInputWarning
from .content import COMPANIONS, is_nwb
from .edf import is_discontinuous, read_edf_clock, read_edf_events
from .folders import is_bti
from .meg import read_bti, shielding_options
from .nwb import read_nwb, read_nwb_clock

_EDF = ".edf", ".bdf"
_EPOCHS = "-epo.fif", "_epo.fif", "-epo.fif.gz", "_epo.fif.gz"
_NO_READER = {".kdf": "KRISS", ".raw": "ITAB or KIT", ".ave": "averaged KIT"}
_MICROSECOND = 1e-6  # MEF3's unit of time


def open_file(path: Path) -> Instance:
    """Return the recording or the epochs of a file, or of a folder that is one.

    The annotations are still on the file's clock, which ``read_clock`` returns.
    """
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


def read_clock(path: Path, raw: mne.io.BaseRaw) -> Clock | None:
    """Return the clock of a format that can be paused, from its first sample."""
    if is_nwb(path):
        return read_nwb_clock(path)
    if path.suffix.lower() == ".mefd":
        return _read_mef_clock(path, raw)
    if path.suffix.lower() not in _EDF or not is_discontinuous(path):
        return None
    clock = read_edf_clock(raw)
    if clock is None:
        warn(
            AmbiguousInputWarning,
            f"{path.name} is marked as discontinuous (EDF+D), but its records have no "
            "rising times, so it is read as continuous.",
            "If the recording was paused, analyse one stretch with --crop.",
        )
    return clock


def _reader(path: Path) -> Callable[[Path], Instance]:
    if path.suffix.lower() == ".mefd":
        import_extra("pymef", "mef", "Reading MEF3")
        if not hasattr(mne.io, "read_raw_mef"):
            raise ImportError("Reading MEF3 needs MNE 1.12: pip install --upgrade mne.")
        return mne.io.read_raw_mef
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
    paused = is_discontinuous(path)
    with warnings.catch_warnings():
        if paused:  # MNE compares the times with the samples, and not with the clock
            warnings.filterwarnings("ignore", r"(Omitted|Limited) \d+ annotation")
        # Clinical systems write annotations in any code page. Latin-1 keeps the bytes.
        raw = mne.io.read_raw(path, encoding="latin1")
    if paused:
        set_events(raw, read_edf_events(raw))
    texts = {x: decode(x.encode("latin1")) for x in set(raw.annotations.description)}
    raw.annotations.rename({stored: text for stored, (text, _) in texts.items()})
    warn_of_guess(path.name, sorted(text for text, guess in texts.values() if guess))
    return raw


def _read_mef_clock(path: Path, raw: mne.io.BaseRaw) -> Clock:
    sessions = import_extra("pymef.mef_session", "mef", "Reading MEF3")
    # Given a relative path, pymef looks in the shell's folder, and may then crash.
    session = sessions.MefSession(str(path.absolute()), "")
    try:
        _, lengths, _, times = session.get_channel_toc(raw.ch_names[0])
    finally:
        session.close()
    return Clock.of_blocks(
        (times - times[0]) * _MICROSECOND, lengths, raw.info["sfreq"], 0.9
    )
