"""The clock and the annotations of a discontinuous EDF or BDF file.

MNE runs the records of EDF+D together, and drops each annotation whose time on the
file's clock lies beyond the samples. The layout is that of Kemp and Olivan (2003).
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import mne
import numpy as np

from ..._data.clock import Clock
from ..._data.events import Event
from ..._utils.private_api import edf_annotation_bytes

_NUMBER = r"\d+\.?\d*"
# Nihon Kohden leaves out the zero byte after a record's own time.
_TIMED_TEXTS = re.compile(
    rf"([+-]{_NUMBER})(?:\x15({_NUMBER}))?\x14(\x14(?=[+-]\d)|[^\0]*)"
)


def is_discontinuous(path: Path) -> bool:
    """Return whether a file calls itself EDF+D or BDF+D."""
    with path.open("rb") as file:
        return file.read(197)[192:] in (b"EDF+D", b"BDF+D")


def read_edf_clock(raw: mne.io.BaseRaw) -> Clock | None:
    """Return when the records begin, unless one does not say so or time runs back."""
    stamps = [_TIMED_TEXTS.match(record) for record in _records(raw)]
    times = np.array([float(stamp[1]) if stamp else np.nan for stamp in stamps])
    if not (times.size and np.isfinite(times).all() and (np.diff(times) > 0).all()):
        return None
    return Clock.of_blocks(times, raw.n_times // len(times), raw.info["sfreq"], 0.9)


def read_edf_events(raw: mne.io.BaseRaw) -> list[Event]:
    """Return all annotations, timed from the first record, with Latin-1 for bytes."""
    lists = [
        found for record in _records(raw) for found in _TIMED_TEXTS.findall(record)
    ]
    first = float(lists[0][0]) if lists and lists[0][2].startswith("\x14") else 0.0
    channels: dict[tuple[float, float, str], list[str]] = defaultdict(list)
    for onset, duration, texts in lists:
        for text in filter(None, texts.split("\x14")):
            label, _, channel = text.partition("@@")  # as MNE writes it
            own = channel in raw.ch_names
            key = float(onset) - first, float(duration or 0), label if own else text
            channels[key] += [channel] * own
    return [Event(*key, {}, tuple(names)) for key, names in channels.items()]


def _records(raw: mne.io.BaseRaw) -> Iterator[str]:
    return (record.decode("latin1") for record in edf_annotation_bytes(raw))
