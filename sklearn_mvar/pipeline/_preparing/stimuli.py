"""The inputs of ``--stimuli``, and the signals without their responses."""

from dataclasses import dataclass, replace

import mne
import numpy as np

from ..._data.events import ZERO, raw_events
from ..._data.lazy import derive, store
from ..._data.sources import open_sources
from ..._data.spans import raw_cuts, raw_gaps
from ..._utils.checks import list_names
from ..._utils.types import Array
from ...preprocessing._filters import Filters
from ...preprocessing._inputs import read_inputs
from ...preprocessing._stimuli import StimulusRegression, read_rest
from .._reading.selection import name_of, select
from .._settings.settings import Settings


@dataclass(frozen=True)
class Stimuli:
    """Events and continuous inputs, in seconds and samples from a recording's start."""

    events: dict[str, Array]
    signals: dict[str, Array]
    sfreq: float
    joins: Array
    filtered: Array | None = None  # all inputs, treated as the signals were

    @classmethod
    def read(cls, raw: mne.io.BaseRaw, names: list[str]) -> "Stimuli":
        """Read them while the recording still has all its channels."""
        (source,), sfreq = open_sources(raw), raw.info["sfreq"]
        channels = [name for name in names if name in raw.ch_names]
        found = read_inputs(raw, source, raw.ch_names, channels)
        events = {name: samples[0] / sfreq for name, samples in found.events.items()}
        marks = [event for event in raw_events(raw) if event.has_onset]
        for name in names:
            if name not in channels and (own := select(marks, name)):
                onsets = np.array([x.onset + x.columns.get(ZERO, 0) for x in own])
                events[name] = np.unique(np.rint(onsets * sfreq)) / sfreq
        known = {*events, *found.signals, *(x.rpartition("/")[0] for x in events)}
        if absent := [name for name in names if name not in known]:
            labels = list_names(sorted(set(map(name_of, marks))), 20) or "none"
            raise ValueError(
                f"--stimuli {list_names(absent)} matches no channel with events and no "
                f"annotation of the analysed data, which has {labels}. Its last "
                f"channels are {list_names(raw.ch_names[-3:])}."
            )
        joins = [cut.start / sfreq for cut in raw_cuts(raw) if cut.start == cut.stop]
        signals = {name: values[0] for name, values in found.signals.items()}
        return cls(events, signals, sfreq, np.array(joins))

    def filter_like(self, raw: mne.io.BaseRaw, filters: Filters) -> "Stimuli":
        """Filter the inputs as ``raw`` will be, so that the responses stay the same.

        An event then keeps its time between two new samples, too.
        """
        data = self._as_channels(raw.n_times)
        info = mne.create_info(len(data), self.sfreq, "misc")
        inputs = mne.io.RawArray(data, info, raw.first_samp)
        starts, stops = raw_gaps(raw).T
        inputs.annotations.append(raw.first_time + starts, stops - starts, "BAD")
        filtered = filters.apply(inputs)
        data = filtered.get_data()
        # Each event gets an area of 1.
        data[: len(self.events)] *= self.sfreq / filtered.info["sfreq"]
        move = filters.clock(inputs).move_times
        events = {name: move(onsets) for name, onsets in self.events.items()}
        return replace(self, events=events, joins=move(self.joins), filtered=data)

    def _as_channels(self, n_times: int) -> Array:
        impulses = np.zeros((len(self.events), n_times))
        for row, onsets in zip(impulses, self.events.values(), strict=True):
            samples = np.rint(onsets * self.sfreq).astype(int)
            row[samples[(samples >= 0) & (samples < n_times)]] = 1
        return np.vstack([impulses, *self.signals.values()])

    def remove_from(
        self, raw: mne.io.BaseRaw, settings: Settings
    ) -> tuple[mne.io.BaseRaw, dict[str, mne.Evoked]]:
        """Return the recording without the responses, and those."""
        labels = [*self.events, *self.signals]
        names = [f"\0{number}" for number in range(len(labels))]  # which no file has
        if self.filtered is None:
            both = _with_inputs(
                raw, [*self.signals.values()], names[len(self.events) :]
            )
            for name, onsets in zip(names, self.events.values(), strict=False):
                both.annotations.append(raw.first_time + onsets, 0, name)
        else:
            both = _with_inputs(raw, list(self.filtered), names)
        both.annotations.append(raw.first_time + self.joins, 0, "EDGE boundary")
        tmin, tmax = settings.response_span
        step = StimulusRegression(names, tmin=tmin, tmax=tmax, picks="all").fit(both)
        rest = store(derive(raw, read_rest(step, both), raw.info))
        return rest, {labels[names.index(k)]: x for k, x in step.responses_.items()}


def _with_inputs(
    raw: mne.io.BaseRaw, inputs: list[Array], names: list[str]
) -> mne.io.BaseRaw:
    """Return the recording, unread, with further channels."""
    blank = mne.io.RawArray(np.zeros((len(raw.ch_names), 1)), raw.info)
    if names:
        info = mne.create_info(names, raw.info["sfreq"], "misc")
        added = mne.io.RawArray(np.zeros((len(names), 1)), info)
        blank.add_channels([added], force_update_info=True)

    def read(start: int, stop: int) -> Array:
        data = raw.get_data(start=start, stop=stop)
        return np.vstack([data, *(row[start:stop] for row in inputs)])

    return derive(raw, read, blank.info)
