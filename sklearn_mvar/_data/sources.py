"""One reading interface over Raw, Epochs, arrays and DataFrames."""

import re
import threading
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeGuard

import mne
import numpy as np
import pandas as pd
from sklearn.utils import check_array

from .._utils.types import Array, Data, Instance, Matrix
from .labelled import channel_names, in_usual_order, is_labelled
from .labels import along_main_axis
from .seizures import seizure_in_epochs, seizure_in_raw
from .spans import (
    Cut,
    Span,
    clean_spans,
    cuts_where,
    epoch_cuts,
    epoch_starts,
    raw_cuts,
)

# MNE's readers are not written for threads, and one reader may call another.
_reading = threading.RLock()
# As MNE's to_data_frame and pandas' to_csv name them, with or without a unit
_TIME = r"(times?|timestamps?|seconds|samples?)([\s_]*[(\[]?(m?s|sec)[)\]]?)?"
_LABEL = r"epoch|trial|condition|subject|run|session"
_COUNTER = r"index|level_0|unnamed: \d+"


@dataclass(frozen=True)
class Source:
    """One input object, seen as epochs of equal length; continuous data is one."""

    kind: Literal["raw", "table", "epochs"]
    n_channels: int
    n_times: int
    cuts: list[list[Cut]]  # what interrupts each epoch
    # (epoch, columns, start, stop) -> (stop - start, n_columns)
    read: Callable[[int, Array, int, int], Array]
    ch_names: list[str] | None = None
    info: mne.Info | None = None
    tmin: float = 0.0
    starts: Array | None = None  # where each epoch begins in its recording, in seconds
    unloaded: Instance | None = None  # the object, if it reads from a file
    index_names: tuple[str, ...] = ()  # those of ch_names that are no signals
    masked: Array | None = None  # of a masked array, (n_epochs, n_channels, n_times)
    seizure: str | None = None  # the description of one that its clean data spans
    is_course: bool = False  # whether it came as one epoch, (n_labels, n_times)

    @property
    def n_epochs(self) -> int:
        return len(self.cuts)

    def spans(
        self, used: Collection[str] | None = None, columns: Array | None = None
    ) -> list[list[Span]]:
        """Return each epoch's stretches that are clean in these channels, or all."""
        cuts = self.cuts
        if self.masked is not None:
            masked = self.masked if columns is None else self.masked[:, columns]
            cuts = [cuts_where(epoch.any(axis=0)) for epoch in masked]
        return [clean_spans(own, self.n_times, used) for own in cuts]

    def to_layout(self, data: Array) -> Array:
        """Arrange (n_epochs, n_channels, n_times) as the input was arranged."""
        if self.kind == "epochs":
            return data[0] if self.is_course else data
        return data[0] if self.kind == "raw" else data[0].T


def unroll(X: Data) -> Data:
    """Read a generator, whose arrays are MNE's (n_channels, n_times), or vectors."""
    if hasattr(X, "info") or not isinstance(X, Iterator):  # Epochs are iterators too
        return X
    if not (items := list(X)):
        raise ValueError(
            "The generator is empty. It can be read only once; make it anew."
        )
    if all(isinstance(x, np.ndarray) and x.ndim == 3 == x.shape[1] for x in items):
        items = along_main_axis(items)
    if all(isinstance(item, np.ndarray) and item.ndim == 2 for item in items):
        if len({item.shape for item in items}) == 1:
            return (np.ma if any(map(np.ma.is_masked, items)) else np).stack(items)
        return [item[np.newaxis] for item in items]
    return items


def is_collection(X: object) -> TypeGuard[Sequence[Data]]:
    """Return whether this is a list of recordings, and not a list of rows."""
    if not isinstance(X, list | tuple):
        return False
    if len(X) == 0 or isinstance(X[0], Source):
        return True
    return hasattr(type(X[0]), "times") or np.ndim(X[0]) >= 2


def flatten(X: Data) -> list[Data]:
    """Return each input of any nested lists."""
    if not is_collection(X := unroll(X)):
        return [X]
    if len(X) == 0:
        raise ValueError("The list of recordings is empty.")
    return [inner for item in X for inner in flatten(item)]


def open_sources(X: Data) -> list[Source]:
    """Wrap each input without loading or modifying it."""
    return [_open(item) for item in flatten(X)]


def as_label_courses(sources: list[Source], n_labels: int) -> list[Source]:
    """Open again those arrays that have their labels first, as MNE returns them."""
    turned = [
        x.ch_names is None
        and x.n_channels != n_labels
        and (x.n_times if x.kind == "table" else x.n_epochs) == n_labels
        for x in sources
    ]
    if not all(turned):
        return sources
    courses = list(map(_as_given, sources))
    if all(one.ndim == 3 == one.shape[1] for one in courses):
        courses = along_main_axis(courses)
    elif any(one.ndim == 3 for one in courses):
        return sources
    return [replace(_open_array(one[np.newaxis]), is_course=True) for one in courses]


def _as_given(source: Source) -> Array:
    """Return the samples of an array in the layout that it came in."""
    everything = np.arange(source.n_channels), 0, source.n_times
    epochs = [source.read(epoch, *everything).T for epoch in range(source.n_epochs)]
    return source.to_layout(np.array(epochs))


def _open(item: Data) -> Source:
    if isinstance(item, Source):  # a part of a long recording, which stays unread
        return item
    if isinstance(item, mne.io.BaseRaw):
        return _open_raw(item)
    if isinstance(item, mne.BaseEpochs):
        return _open_epochs(item)
    if isinstance(item, pd.DataFrame):
        return _open_frame(item)
    if is_labelled(item):
        return _open_labelled(in_usual_order(item))
    if item is None or isinstance(item, str) or hasattr(item, "is_file"):
        remedy = "Open a file with mne.io.read_raw first."
    elif hasattr(item, "vertices"):
        remedy = (
            "Pass label time courses: mne.extract_label_time_course(stcs, labels, src, "
            "return_generator=True)."
        )
    elif hasattr(item, "times") or hasattr(item, "freqs"):
        remedy = "Pass the Raw or the Epochs that it was computed from."
    else:
        return _open_array(item)
    raise TypeError(
        "Expected Raw, Epochs, an array, a DataFrame or a list of those; got "
        f"{type(item).__name__}. {remedy}"
    )


def _open_raw(raw: mne.io.BaseRaw) -> Source:
    def read(epoch: int, columns: Array, start: int, stop: int) -> Array:
        with _reading:
            return raw.get_data(columns, start, stop).T

    names = list(raw.ch_names)
    return Source(
        "raw",
        len(names),
        int(raw.n_times),
        [raw_cuts(raw)],
        read,
        names,
        raw.info,
        starts=np.array([raw.first_time]),
        unloaded=None if raw.preload else raw,
        seizure=seizure_in_raw(raw),
    )


def _open_epochs(epochs: mne.BaseEpochs) -> Source:
    if not epochs.preload:
        # Reading drops bad epochs in place, so work on a (shallow) copy.
        epochs = epochs.copy().drop_bad(verbose="error")
    if len(epochs) == 0:
        raise ValueError("The Epochs are empty: see their drop_log for the reason.")

    def read(epoch: int, columns: Array, start: int, stop: int) -> Array:
        with _reading:
            data = epochs.get_data(item=slice(epoch, epoch + 1), verbose="error")
        return data[0, columns, start:stop].T

    # EpochsArray numbers its epochs where it is given no events.
    numbered = isinstance(epochs, mne.EpochsArray) and (
        epochs.events[:, 0].max() < len(epochs.drop_log)
    )
    starts = None if numbered else epoch_starts(epochs)
    return Source(
        "epochs",
        len(epochs.ch_names),
        len(epochs.times),
        epoch_cuts(epochs),
        _array_reader(epochs.get_data(copy=False)) if epochs.preload else read,
        list(epochs.ch_names),
        epochs.info,
        float(epochs.tmin),
        starts=starts,
        unloaded=None if epochs.preload else epochs,
        seizure=seizure_in_epochs(epochs, starts),
    )


def _open_frame(frame: pd.DataFrame) -> Source:
    signals, index_names, joins = _read_frame(frame)
    unnamed = isinstance(frame.columns, pd.RangeIndex)
    return replace(
        _open_array(signals),
        cuts=[[Cut(join, join) for join in joins]],
        ch_names=None if unnamed else [str(column) for column in frame.columns],
        index_names=index_names,
    )


def _open_labelled(array: Any) -> Source:
    if array.ndim == 2:
        return _open_frame(array.to_pandas())
    times = array.indexes.get(array.dims[2])
    tmin = float(times[0]) if times is not None and times.dtype.kind == "f" else 0.0
    return replace(_open_array(array.values), ch_names=channel_names(array), tmin=tmin)


def _open_array(item: Matrix) -> Source:
    data = check_array(item, allow_nd=True, ensure_all_finite=False)
    if data.ndim > 3 or data.size == 0:
        raise ValueError(
            "An array must be (n_times, n_channels) or (n_epochs, n_channels, "
            f"n_times), and not empty; got shape {data.shape}."
        )
    kind: Literal["table", "epochs"] = "table" if data.ndim == 2 else "epochs"
    n_epochs, n_channels, n_times = (epochs := _as_epochs(data)).shape
    masked = _as_epochs(np.asarray(item.mask)) if _is_masked(item) else None
    return Source(
        kind, n_channels, n_times, [[]] * n_epochs, _array_reader(epochs), masked=masked
    )


def _is_masked(item: object) -> TypeGuard[np.ma.MaskedArray]:
    return np.ma.is_masked(item)


def _as_epochs(data: Array) -> Array:
    return data.T[np.newaxis] if data.ndim == 2 else data


def _array_reader(epochs: Array) -> Callable[[int, Array, int, int], Array]:
    return lambda epoch, columns, start, stop: epochs[epoch, columns, start:stop].T


def _read_frame(frame: pd.DataFrame) -> tuple[pd.DataFrame, tuple[str, ...], list[int]]:
    """Return the frame with its index columns blank, their names, and its joins."""
    if {"channel", "value"} <= set(frame.columns):
        raise ValueError(
            "The DataFrame has a row for each channel and time. Pass one with a column "
            "for each channel, as from to_data_frame(long_format=False)."
        )
    names = [name for name in frame if _is_named(name, f"{_TIME}|{_LABEL}|{_COUNTER}")]
    levels = [frame.index.get_level_values(k) for k in range(frame.index.nlevels)]
    breaks = np.zeros(max(len(frame) - 1, 0), dtype=bool)
    for values in (*levels, *(pd.Index(frame[name]) for name in names)):
        if _is_named(values.name, _LABEL):
            breaks |= np.diff(values.factorize()[0]) != 0
        elif isinstance(values, pd.PeriodIndex):
            breaks |= _jumps(values.asi8)
        elif values.dtype.kind in ("iufmM" if _is_named(values.name, _TIME) else "mM"):
            breaks |= _jumps(np.asarray(pd.to_numeric(values), dtype=float))
    signals = frame.assign(**dict.fromkeys(names, np.nan)) if names else frame
    return signals, tuple(names), (np.flatnonzero(breaks) + 1).tolist()


def _is_named(name: object, pattern: str) -> bool:
    return isinstance(name, str) and bool(re.fullmatch(pattern, name.strip().lower()))


def _jumps(times: Array) -> Array:
    steps = np.diff(times)
    if not (rising := steps[steps > 0]).size:
        return steps < 0
    # Times that were rounded, as to milliseconds, step by two values that are both
    # usual.
    return (steps < 0) | (steps > 1.6 * np.quantile(rising, 0.95, method="higher"))
