"""A copy of any input with new samples, as the transformers return it."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from .._data.labelled import in_usual_order, is_labelled
from .._data.recording import Recording
from .._data.sources import is_collection
from .._utils.messages import log_level
from .._utils.types import Array, Data, Instance

Transformer = TypeVar("Transformer", bound=type)


def frames_only_of_tables(cls: Transformer) -> Transformer:
    """Let scikit-learn's ``set_output`` apply only where the input is one table.

    As a DataFrame, a Raw would lose its annotations, and epochs do not fit in one.
    """
    for name in "transform", "fit_transform":
        setattr(cls, name, _unwrapped_unless_table(getattr(cls, name)))
    return cls


def _unwrapped_unless_table(method: Any) -> Callable[..., Data]:
    @wraps(method)
    def choose(self: object, X: Data, *args: Any, **kwargs: Any) -> Data:
        is_rows = isinstance(X, list | tuple) and not is_collection(X)
        is_table = is_rows or (getattr(X, "ndim", None) == 2 and not is_labelled(X))
        return (method if is_table else method.__wrapped__)(self, X, *args, **kwargs)

    return choose


def rewrite(X: Data, recording: Recording, function: Callable[[Array], Array]) -> Data:
    """Pass the recording's channels, [(epoch), channel, time], through a function."""
    (source,), (columns,) = recording.sources, recording.columns

    def in_place(by_channel: Array) -> Array:
        by_channel[..., columns, :] = function(by_channel[..., columns, :])
        return by_channel

    if isinstance(X, Instance):
        with log_level("warning"):
            copy = X.copy().load_data()
            if source.kind != "epochs":
                return copy.apply_function(function, columns, channel_wise=False)
            # The Epochs of MNE 1.10 pass on all channels, whatever the picks.
            everything = np.arange(len(copy.ch_names))
            return copy.apply_function(in_place, everything, channel_wise=False)
    if isinstance(X, pd.DataFrame):
        frame = X.astype(dict.fromkeys(X.columns[columns], float))
        frame.iloc[:, columns] = function(frame.iloc[:, columns].to_numpy().T).T
        return frame
    if is_labelled(X):
        labelled: Any = X
        ordered = in_usual_order(labelled)
        new = ordered.copy(data=rewrite(ordered.values, recording, function))
        return new.transpose(*labelled.dims)
    data = np.array(X, dtype=float)
    in_place(data if source.kind == "epochs" else data.T)
    if source.masked is None:
        return data
    masked = source.masked.copy()
    masked[:, columns] = masked[:, columns].any(axis=1, keepdims=True)
    return np.ma.array(data, mask=source.to_layout(masked))
