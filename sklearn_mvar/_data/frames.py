"""The columns of a DataFrame that are no signals, and the joins that they show."""

import re

import numpy as np
import pandas as pd

from .._utils.types import Array

# As MNE's to_data_frame and pandas' to_csv name them, with or without a unit
_TIME = r"(times?|timestamps?|seconds|samples?)([\s_]*[(\[]?(m?s|sec)[)\]]?)?"
_LABEL = r"epoch|trial|condition|subject|run|session"
_COUNTER = r"index|level_0|unnamed: \d+"


def read_frame(frame: pd.DataFrame) -> tuple[pd.DataFrame, tuple[str, ...], list[int]]:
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
        elif _is_named(values.name, _TIME) and values.dtype.kind in "iufmM":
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
