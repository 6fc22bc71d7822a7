"""Whether one model is asked to describe both a seizure and the time around it."""

import re
from collections import Counter

import mne
import numpy as np

from .._utils.types import Array
from .spans import raw_spans

_SEIZURE = re.compile(r"seiz|anfall|(?<![a-z])(sz|ictal|crise)(?![a-z])")
_BARE = re.compile(r"((eeg|electrographic|clinical)\W*)?(onset|offset)\W*")
_NO_SEIZURE = re.compile(r"(?<![a-z])(pre|post|inter|non?)[\W_]*(ictal|seiz|sz)")
_SHORTEST = 1.0  # seconds; less on one side of a mark does not make a second state
_MOST_BARE = 3  # by choice: more marks named only "onset" are those of a stimulus


def seizure_in_raw(raw: mne.io.BaseRaw) -> str | None:
    """Describe the first marked seizure that has clean data on both sides of an end."""
    if not (marks := _marks(raw.annotations)):
        return None
    spans = np.reshape(raw_spans(raw), (-1, 2)) / raw.info["sfreq"]
    return _spanned(marks, spans, raw.first_time)


def seizure_in_epochs(epochs: mne.BaseEpochs, starts: Array | None) -> str | None:
    """Do the same for epochs that start at these seconds of their recording."""
    if starts is None or epochs.annotations is None:
        return None
    length = len(epochs.times) / epochs.info["sfreq"]
    spans = (starts - starts.min())[:, np.newaxis] + [0, length]
    return _spanned(_marks(epochs.annotations), spans, starts.min())


def _marks(notes: mne.Annotations) -> list[tuple[float, float, str]]:
    """Return the onset, duration and text of each annotation that names a seizure."""
    named = {
        text
        for text, count in Counter(map(str, notes.description)).items()
        if _SEIZURE.search(label := text.lower())
        or (_BARE.fullmatch(label) and count <= _MOST_BARE)
        if not _NO_SEIZURE.search(label)
    }
    marks = zip(notes.onset, notes.duration, map(str, notes.description), strict=True)
    return [mark for mark in marks if mark[2] in named]


def _spanned(
    marks: list[tuple[float, float, str]], spans: Array, origin: float
) -> str | None:
    for time, length, text in marks:
        onset = time - origin
        stop = onset + length if length >= _SHORTEST else np.inf
        inside = np.diff(spans.clip(onset, stop)).sum()
        if min(inside, np.diff(spans).sum() - inside) >= _SHORTEST:
            return (
                f"One model spans a marked seizure ({text!r}, {onset:.1f} s into the "
                "analysed data), so its network is a blend of two states."
            )
    return None
