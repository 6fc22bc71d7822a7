"""A copy of any input with new samples, as the transformers return it."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from .._data.recording import Recording
from .._utils.messages import log_level
from .._utils.types import Array, Data, Instance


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
    data = np.array(X, dtype=float)
    in_place(data if source.kind == "epochs" else data.T)
    if source.masked is None:
        return data
    masked = source.masked.copy()
    masked[:, columns] = masked[:, columns].any(axis=1, keepdims=True)
    return np.ma.array(data, mask=source.to_layout(masked))
