"""Recordings whose samples are computed on demand, or kept in a scratch file."""

import shutil
import tempfile
import threading
import weakref
from dataclasses import replace
from errno import ENOSPC
from functools import partial
from os import strerror
from typing import Any

import mne
import numpy as np
from sklearn.utils import gen_batches

from .._utils.private_api import VALUES_AT_ONCE, LazyRaw, Read, origin_of
from .._utils.progress import progress_bar
from .._utils.types import Array
from .recording import Recording

_SMALL = 2**23  # values that are kept in memory; no result depends on it


def derive(raw: mne.io.BaseRaw, read: Read, info: mne.Info) -> mne.io.BaseRaw:
    """Return other samples on the time axis of a recording, with its annotations."""
    derived = LazyRaw(read, info, int(raw.n_times), raw.first_samp)
    derived.origin = origin_of(raw)
    notes = derived.annotations
    notes += raw.annotations
    return derived


def mix(raw: mne.io.BaseRaw, weights: Any, info: mne.Info) -> mne.io.BaseRaw:
    """Return ``weights @ channels``, which may be sparse."""

    def read(start: int, stop: int) -> Array:
        with np.errstate(all="ignore"):  # BAD spans may hold anything
            return weights @ raw.get_data(start=start, stop=stop)

    return derive(raw, read, info)


def is_small(n_channels: int, n_times: int) -> bool:
    """Return whether a recording is small enough to be kept in memory."""
    return n_channels * n_times <= _SMALL


def load_if_small(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    return raw.load_data() if is_small(len(raw.ch_names), raw.n_times) else raw


def store(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """Compute a recording once, and keep it in memory or in a scratch file."""
    if is_small(n_channels := len(raw.ch_names), n_times := int(raw.n_times)):
        return raw.load_data()
    scratch, step = Scratch(n_channels, n_times), max(VALUES_AT_ONCE // n_channels, 1)
    with progress_bar(n_times, "Storing") as bar:
        for start in range(0, n_times, step):
            scratch.write(start, raw.get_data(start=start, stop=start + step))
            bar.update(step)
    return derive(raw, scratch.read, raw.info)


def read_once(recording: Recording) -> Recording:
    """Copy a recording that is read from files, to pass over it several times.

    Without room for a scratch file, each pass reads the files.
    """
    if all(source.unloaded is None for source in recording.sources):
        return recording
    n_channels, n_times = len(recording.ch_names), recording.n_samples
    if is_small(n_channels, n_times):
        return recording.transform(np.asarray)
    try:
        return _in_scratch(recording, Scratch(n_channels, n_times))
    except OSError:  # one of the recording's own comes again in the first pass
        return recording


def _in_scratch(recording: Recording, scratch: "Scratch") -> Recording:
    def load(shift: int, start: int, stop: int) -> Array:
        return scratch.read(start + shift, stop + shift).T

    step, done, segments = VALUES_AT_ONCE // len(recording.ch_names) + 1, 0, []
    for segment in recording.segments:
        for part in gen_batches(len(segment), step):
            scratch.write(
                done + part.start, recording.read(segment, part.start, part.stop).T
            )
        segments.append(replace(segment, load=partial(load, done - segment.start)))
        done += len(segment)
    return recording.with_segments(segments)


class Scratch:
    """Samples in a file without a name, which the system removes after any exit."""

    def __init__(self, n_channels: int, n_times: int) -> None:
        self._row, self._lock = 8 * n_channels, threading.Lock()
        self._size = self._row * n_times
        try:
            if shutil.disk_usage(tempfile.gettempdir()).free < self._size:
                raise OSError(ENOSPC, strerror(ENOSPC))
            self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            weakref.finalize(self, self._file.close)
            self._file.truncate(self._size)  # what is never written is zero
        except OSError as error:
            raise self._explain(error) from error

    def write(self, start: int, data: Array) -> None:
        """Store (n_channels, n_times) from this sample on."""
        rest = np.ascontiguousarray(data.T, dtype=float).data.cast("B")
        try:
            with self._lock:
                self._file.seek(start * self._row)
                while rest:  # a full disk first takes a part, and only then fails
                    rest = rest[self._file.write(rest) :]
        except OSError as error:
            raise self._explain(error) from error

    def read(self, start: int, stop: int) -> Array:
        """Return (n_channels, n_times)."""
        with self._lock:
            self._file.seek(start * self._row)
            values = np.fromfile(self._file, count=(stop - start) * self._row // 8)
        return values.reshape(stop - start, -1).T

    def _explain(self, error: OSError) -> OSError:
        return OSError(
            f"Cannot keep the prepared signals, {self._size / 1e9:.2g} GB, in "
            f"{tempfile.gettempdir()}: {error.strerror}. Free some disk space, or set "
            "TMPDIR to a folder that has it. No result was changed."
        )
