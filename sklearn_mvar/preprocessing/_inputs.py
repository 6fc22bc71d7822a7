"""The inputs of a stimulus regression: events, and continuous channels."""

from collections.abc import Iterator
from dataclasses import dataclass

import mne
import numpy as np
from scipy import sparse

from .._data.events import ZERO, events_of, raw_events, uncropped_events
from .._data.sources import Source
from .._data.spans import clean_spans, epoch_starts, with_tags
from .._utils.checks import list_names
from .._utils.types import Array, Data, Names


@dataclass(frozen=True)
class Inputs:
    """What one recording was given, with samples counted from each epoch's start."""

    source: Source
    events: dict[str, list[Array]]  # the samples in, or near, each epoch
    signals: dict[str, Array]  # (n_epochs, n_times)

    def stretches(self, epoch: int) -> list[tuple[int, int]]:
        """Return the spans between joins, which no response crosses."""
        joins = [cut for cut in self.source.cuts[epoch] if cut.start == cut.stop]
        return clean_spans(joins, self.source.n_times)

    def design(
        self, levels: dict[str, float | None], lags: Array, epoch: int, rows: range
    ) -> Array | sparse.csr_array:
        """Return (n_rows, n_inputs * n_lags), for rows within one stretch.

        ``levels`` has the mean of each continuous input, and None for events.
        """
        first, end = next(s for s in self.stretches(epoch) if s[1] > rows.start)
        # An event just outside an epoch reaches into it.
        reach = first or -np.inf, end if end < self.source.n_times else np.inf
        blocks = []
        for name, level in levels.items():
            if level is None:
                at = self.events[name][epoch] if name in self.events else np.arange(0)
                at = at[(at >= reach[0]) & (at < reach[1])]
                blocks.append(_lagged_events(at, lags, rows))
            else:
                signal = self.signals[name][epoch]
                blocks.append(_lagged_signal(signal, level, (first, end), lags, rows))
        if all(level is None for level in levels.values()):
            return sparse.hstack(blocks, format="csr")
        return np.hstack([b.toarray() if sparse.issparse(b) else b for b in blocks])


def _lagged_events(samples: Array, lags: Array, rows: range) -> sparse.csr_array:
    near = samples[(samples + lags[-1] >= rows.start) & (samples + lags[0] < rows.stop)]
    places = near[:, np.newaxis] + lags - rows.start
    inside = (places >= 0) & (places < len(rows))
    entries = np.ones(inside.sum()), (places[inside], np.nonzero(inside)[1])
    return sparse.csr_array(entries, shape=(len(rows), len(lags)))


def _lagged_signal(
    signal: Array, level: float, known: tuple[int, int], lags: Array, rows: range
) -> Array:
    """Where the input is unknown, it is taken to be at its mean."""
    at = np.arange(rows.start - lags[-1], rows.stop - lags[0])
    values = signal.take(at, mode="clip") - level
    values[(at < known[0]) | (at >= known[1]) | ~np.isfinite(values)] = 0
    return np.lib.stride_tricks.sliding_window_view(values, len(lags))[:, ::-1]


def read_inputs(item: Data, source: Source, columns: Names, names: Names) -> Inputs:
    """Find each name among the channels, the annotations or the epochs' events."""
    events: dict[str, list[Array]] = {}
    signals = {}
    for name in names:
        if name not in columns:
            events |= _marked(item, source, name)
            continue
        column = np.array([list(columns).index(name)])
        epochs = range(source.n_epochs)
        values = np.array(
            [source.read(k, column, 0, source.n_times)[:, 0] for k in epochs]
        )
        is_stim = source.info and source.info.get_channel_types(column) == ["stim"]
        if is_stim and (values == values.round()).all():
            events |= dict(_triggers(name, values, _locked_starts(item, values)))
        else:
            signals[name] = values.astype(float)
    return Inputs(source, events, signals)


def _triggers(
    name: str, values: Array, locked: Array
) -> Iterator[tuple[str, list[Array]]]:
    """Yield each code's onsets, as ``mne.find_events`` finds them.

    A code is the magnitude to which the channel rises. Lines that switch a sample apart
    give one event, at the second step. ``locked`` epochs begin with their event.
    """
    codes = np.abs(values)
    rises = np.diff(codes, axis=1, prepend=codes[:, :1]) > 0
    rises |= locked & (codes > codes.min())
    rises[:, :-1] &= ~rises[:, 1:]
    for code in np.unique(codes[rises]):
        yield f"{name}/{code:.0f}", [*map(np.flatnonzero, rises & (codes == code))]


def _locked_starts(item: Data, values: Array) -> Array:
    """Return the samples at which epochs begin that were cut at a trigger's onset."""
    starts = np.zeros(values.shape, dtype=bool)
    if isinstance(item, mne.BaseEpochs):
        starts[:, 0] = abs(item.tmin) * item.info["sfreq"] < 0.5
    elif isinstance(item, mne.io.BaseRaw):  # the command line joins a file's epochs
        onsets = [x.onset for x in raw_events(item) if x.columns.get(ZERO) == 0]
        starts[0, np.rint(np.multiply(onsets, item.info["sfreq"])).astype(int)] = True
    # Epochs of a fixed length begin at time zero too, and a few of them within a pulse.
    high = np.abs(values[starts]) > np.abs(values).min()
    return starts & (2 * high.sum() > high.size)


def _marked(item: Data, source: Source, name: str) -> dict[str, list[Array]]:
    if source.info is None:
        return {}
    assert isinstance(item, mne.io.BaseRaw | mne.BaseEpochs)
    sfreq, notes = source.info["sfreq"], item.annotations
    is_raw = isinstance(item, mne.io.BaseRaw)
    if not is_raw and not item.preload:
        item = item.copy().drop_bad(verbose="error")  # as the source has
    if is_raw:
        starts, marks = np.zeros(1), uncropped_events(item)
    else:
        starts, marks = epoch_starts(item), [] if notes is None else events_of(notes, 0)
    marks = [event for event in marks if event.has_onset]
    if (own := with_tags((event.label for event in marks), name)).any():
        onsets = np.array([event.onset for event in marks])[own]
    elif is_raw or not (own := with_tags([*item.event_id], name)).any():
        return {}
    else:
        chosen = np.isin(item.events[:, 2], np.array([*item.event_id.values()])[own])
        if isinstance(item, mne.EpochsArray):  # its events need not be true times
            zero = np.array([round(-item.tmin * sfreq)])
            return {name: [zero[: int(one)] for one in chosen]}
        onsets = (starts - item.tmin)[chosen]
    return {name: [np.rint((onsets - start) * sfreq).astype(int) for start in starts]}


def describe_choices(item: Data, columns: Names) -> str:
    """Say what could have been an input."""
    notes = getattr(item, "annotations", None)
    labels = {*getattr(item, "event_id", ()), *(notes.description if notes else ())}
    return (
        f"The channels are {list_names(columns[::-1])}, and the annotations or events "
        f"{list_names(sorted(labels)) or 'none'}."
    )
