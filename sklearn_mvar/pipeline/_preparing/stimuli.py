"""The inputs of ``--stimuli``, and the signals without their responses."""

from dataclasses import dataclass, replace

import mne
import numpy as np

from ..._data.lazy import derive, store
from ..._data.sources import open_sources
from ..._data.spans import raw_cuts, raw_gaps
from ..._utils.checks import list_names
from ..._utils.types import Array
from ...preprocessing._filters import Filters
from ...preprocessing._inputs import read_inputs
from ...preprocessing._stimuli import StimulusRegression, read_rest
from .._reading.epochs import ZERO
from .._reading.events import LABEL, columns_of, select_by_tags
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
        found = read_inputs(raw, source, raw.ch_names, names)
        events = {name: samples[0] / sfreq for name, samples in found.events.items()}
        rows = columns_of(raw.annotations)
        for name in names:
            if name in raw.ch_names or name in events:
                continue
            if (own := select_by_tags(rows, name)).size:
                zeros = [float(rows[k].get(ZERO, 0)) for k in own]
                onsets = raw.annotations.onset[own] - raw.first_time + zeros
                events[name] = np.unique(np.rint(onsets * sfreq)) / sfreq
        known = {*events, *found.signals, *(x.rpartition("/")[0] for x in events)}
        if absent := [name for name in names if name not in known]:
            labels = list_names(sorted({str(row[LABEL]) for row in rows}), 20) or "none"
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
        return replace(self, filtered=data)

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
        data = (
            self._as_channels(raw.n_times) if self.filtered is None else self.filtered
        )
        kinds = ["stim" if self.filtered is None else "misc"] * len(self.events)
        # Under names that no channel of a file has
        names = [f"\0{number}" for number in range(len(data))]
        info = mne.create_info(
            names, raw.info["sfreq"], kinds + ["misc"] * len(self.signals)
        )
        both = mne.io.RawArray(np.zeros((len(raw.ch_names), 1)), raw.info)
        both.add_channels([mne.io.RawArray(data[:, :1], info)], force_update_info=True)
        both = derive(
            raw,
            lambda a, b: np.vstack([raw.get_data(start=a, stop=b), data[:, a:b]]),
            both.info,
        )
        both.annotations.append(raw.first_time + self.joins, 0, "EDGE boundary")
        tmin, tmax = settings.response_span
        step = StimulusRegression(names, tmin=tmin, tmax=tmax, picks="all").fit(both)
        rest = store(derive(raw, read_rest(step, both), raw.info))
        labels = dict(zip(names, [*self.events, *self.signals], strict=True))
        return rest, {
            labels[k.partition("/")[0]]: x for k, x in step.responses_.items()
        }
