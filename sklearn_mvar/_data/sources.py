"""One reading interface over Raw, Epochs, arrays and DataFrames."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeGuard

import mne
import numpy as np
import pandas as pd
from sklearn.utils import check_array

from .._utils.types import Array, Data, Instance, Matrix
from .spans import Span, epoch_spans, raw_spans


@dataclass(frozen=True)
class Source:
    """One input object, seen as epochs of equal length; continuous data is one."""

    kind: Literal["raw", "table", "epochs"]
    n_channels: int
    n_times: int
    spans: list[list[Span]]  # the clean stretches of each epoch
    # (epoch, columns, start, stop) -> (stop - start, n_columns)
    read: Callable[[int, Array, int, int], Array]
    ch_names: list[str] | None = None
    info: mne.Info | None = None
    tmin: float = 0.0

    def to_layout(self, data: Array) -> Array:
        """Arrange (n_epochs, n_channels, n_times) as the input was arranged."""
        if self.kind == "epochs":
            return data
        return data[0] if self.kind == "raw" else data[0].T


def is_collection(X: object) -> TypeGuard[Sequence[Data]]:
    """Tell a list of recordings from a table written as a list of rows."""
    if not isinstance(X, list | tuple):
        return False
    return len(X) == 0 or _is_mne(X[0]) or np.ndim(X[0]) >= 2


def open_sources(X: Data) -> list[Source]:
    """Wrap each input without loading or modifying it."""
    if not is_collection(X):
        return [_open(X)]
    if len(X) == 0:
        raise ValueError("The list of recordings is empty.")
    return [source for item in X for source in open_sources(item)]


def _is_mne(item: object) -> bool:
    return isinstance(item, Instance)


def _open(item: Data) -> Source:
    if isinstance(item, mne.io.BaseRaw):
        return _open_raw(item)
    if isinstance(item, mne.BaseEpochs):
        return _open_epochs(item)
    if item is None or isinstance(item, str | mne.Evoked) or hasattr(item, "is_file"):
        raise TypeError(
            "Expected Raw, Epochs, an array, a DataFrame or a list of those; got "
            f"{type(item).__name__}. Open a file with mne.io.read_raw first."
        )
    return _open_array(item)


def _open_raw(raw: mne.io.BaseRaw) -> Source:
    def read(epoch: int, columns: Array, start: int, stop: int) -> Array:
        return raw.get_data(columns, start, stop).T

    names, spans = list(raw.ch_names), [raw_spans(raw)]
    return Source("raw", len(names), int(raw.n_times), spans, read, names, raw.info)


def _open_epochs(epochs: mne.BaseEpochs) -> Source:
    if not epochs.preload:
        # Reading drops bad epochs in place, so work on a (shallow) copy.
        epochs = epochs.copy().drop_bad(verbose="error")
    if len(epochs) == 0:
        raise ValueError("The Epochs are empty: see their drop_log for the reason.")

    def read(epoch: int, columns: Array, start: int, stop: int) -> Array:
        data = epochs.get_data(item=slice(epoch, epoch + 1), verbose="error")
        return data[0, columns, start:stop].T

    reader = _array_reader(epochs.get_data(copy=False)) if epochs.preload else read
    names, spans = list(epochs.ch_names), epoch_spans(epochs)
    n_times, tmin = len(epochs.times), float(epochs.tmin)
    return Source(
        "epochs", len(names), n_times, spans, reader, names, epochs.info, tmin
    )


def _open_array(item: Matrix) -> Source:
    names = None
    if isinstance(item, pd.DataFrame) and not isinstance(item.columns, pd.RangeIndex):
        names = [str(column) for column in item.columns]
    data = check_array(item, allow_nd=True, ensure_all_finite=False)
    if data.ndim > 3 or data.size == 0:
        raise ValueError(
            "An array must be (n_times, n_channels) or (n_epochs, n_channels, "
            f"n_times), and not empty; got shape {data.shape}."
        )
    kind: Literal["table", "epochs"] = "table" if data.ndim == 2 else "epochs"
    epochs = data.T[np.newaxis] if data.ndim == 2 else data
    n_epochs, n_channels, n_times = epochs.shape
    spans = [[(0, n_times)]] * n_epochs
    return Source(kind, n_channels, n_times, spans, _array_reader(epochs), names)


def _array_reader(epochs: Array) -> Callable[[int, Array, int, int], Array]:
    return lambda epoch, columns, start, stop: epochs[epoch, columns, start:stop].T
