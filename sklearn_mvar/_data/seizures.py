"""Whether one model is asked to describe both a seizure and the time around it."""

import re

import mne
import numpy as np

from .spans import raw_spans

_SEIZURE = re.compile(
    r"seiz|anfall|(?<![a-z])(sz|ictal|crise)(?![a-z])"
    r"|^((eeg|electrographic|clinical)\W*)?(onset|offset)\W*$"
)
_NO_SEIZURE = re.compile(r"(?<![a-z])(pre|post|inter|non?)[\W_]*(ictal|seiz|sz)")
_SHORTEST = 1.0  # seconds; less on one side of a mark does not make a second state


def spanned_seizure(raw: mne.io.BaseRaw) -> str | None:
    """Describe the first marked seizure that has clean data on both sides of an end."""
    notes = raw.annotations
    onsets = notes.onset - raw.first_time
    for onset, length, text in zip(
        onsets, notes.duration, notes.description, strict=True
    ):
        if not _SEIZURE.search(label := text.lower()) or _NO_SEIZURE.search(label):
            continue
        spans = np.reshape(raw_spans(raw), (-1, 2)) / raw.info["sfreq"]
        stop = onset + length if length >= _SHORTEST else np.inf
        inside = np.diff(spans.clip(onset, stop)).sum()
        if min(inside, np.diff(spans).sum() - inside) >= _SHORTEST:
            return (
                f"One model spans a marked seizure ({str(text)!r}, {onset:.1f} s into "
                "the analysed data), so its network is a blend of two states."
            )
    return None
