"""The stretches of an MNE object that annotations leave clean and continuous."""

from collections.abc import Iterable

import mne

Span = tuple[int, int]


def raw_spans(raw: mne.io.BaseRaw) -> list[Span]:
    """Return the ``(start, stop)`` samples of each clean stretch."""
    notes = raw.annotations
    marks = zip(
        notes.onset - raw.first_time, notes.duration, notes.description, strict=True
    )
    return _clean_spans(marks, raw.n_times, raw.info["sfreq"])


def epoch_spans(epochs: mne.BaseEpochs) -> list[list[Span]]:
    """Return the clean stretches of each epoch."""
    n_times, sfreq = len(epochs.times), epochs.info["sfreq"]
    if epochs.annotations is None or not any(
        map(_interrupts, epochs.annotations.description)
    ):
        return [[(0, n_times)]] * len(epochs)
    return [
        _clean_spans(((t - epochs.tmin, *rest) for t, *rest in marks), n_times, sfreq)
        for marks in epochs.get_annotations_per_epoch()
    ]


def _interrupts(description: str) -> bool:
    # "boundary" is EEGLAB's mark for removed data.
    label = description.lower()
    return label.startswith(("bad", "edge")) or label == "boundary"


def _clean_spans(marks: Iterable[tuple], n_times: int, sfreq: float) -> list[Span]:
    """Cut at every interrupting mark, even one of zero length."""
    cuts = sorted(
        # The duration of an EEGLAB boundary is that of data no longer there.
        (round(onset * sfreq), round((onset + length * (label != "boundary")) * sfreq))
        for onset, length, label in marks
        if _interrupts(label)
    )
    spans, position = [], 0
    for start, stop in [*cuts, (n_times, n_times)]:
        if min(start, n_times) > position:
            spans.append((position, int(min(start, n_times))))
        position = max(position, stop)
    return spans
