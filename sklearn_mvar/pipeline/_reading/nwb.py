"""Recordings in Neurodata Without Borders files, through pynwb."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import h5py
import mne
import numpy as np
import pandas as pd

from ..._data.clock import Clock
from ..._data.events import Event, set_events
from ..._utils.checks import list_names
from ..._utils.errors import import_extra
from ..._utils.findings import warn
from ..._utils.private_api import LazyRaw
from ..._utils.text import decode
from ..._utils.types import Array
from ...anatomy._table import Table, make_table, to_rows
from ...exceptions import AmbiguousInputWarning
from .events import LABEL, STAGES, as_columns
from .records import column_key

# NWB has no column for a channel's name, or for a trial's. These are in use.
_NAMES = "label", "name", "channelname", "electrodename", "chname", "channel", "contact"
_LABELS = LABEL, "condition", "label", "labels", "annotation", *STAGES, "state", "tags"
_MICRONS_FROM = 300  # no head is so large in millimetres
_PAUSE = 1.5  # steps between two timestamps, from which a sample is missing


def _on_demand(series: Any, info: mne.Info) -> mne.io.BaseRaw:
    path, dataset = Path(series.data.file.filename).absolute(), series.data.name
    gains, offset = series.channel_conversion, series.offset
    gains = series.conversion * (1.0 if gains is None else gains[:])

    def read(start: int, stop: int) -> Array:
        with h5py.File(path, "r") as file:
            return (file[dataset][start:stop] * np.float64(gains) + offset).T

    return LazyRaw(read, info, len(series.data), 0)


def read_nwb(path: Path) -> mne.io.BaseRaw:
    """Open the largest electrical series, with its bad channels and its intervals."""
    with _opened(path) as file:
        series, others = _choose_series(file, path.name)
        if others:
            warn(
                AmbiguousInputWarning,
                f"{path.name} holds several electrical series. {series.name!r} is "
                f"analysed, and not {list_names(others)}.",
                "For another, save it alone.",
            )
        electrodes = _electrodes(series)
        times = None if series.timestamps is None else series.timestamps[:]
        sfreq = series.rate if times is None else _rate(times, path.name)
        info = mne.create_info(electrodes["name"].tolist(), float(sfreq), "seeg")
        raw = _on_demand(series, info)
        raw.info["bads"] = np.array(raw.ch_names)[_are_bad(electrodes)].tolist()
        start = series.starting_time if times is None else times[0]
        set_events(raw, _events(file, series, float(start)))
    return raw


def read_nwb_clock(path: Path) -> Clock | None:
    """Return the timestamps of the series, if it has any."""
    with _opened(path) as file:
        timestamps = _choose_series(file, path.name)[0].timestamps
        if timestamps is None:
            return None
        times = np.asarray(timestamps[:], dtype=float)
    return Clock.of_blocks(times, 1, _rate(times, path.name), _PAUSE - 1)


def read_nwb_electrodes(path: Path) -> Table:
    """Return the series' electrodes as a table of BIDS would have them."""
    with _opened(path) as file:
        frame = _electrodes(_choose_series(file, path.name)[0])
    if "region" not in frame:
        frame["region"] = frame["location"].mask(
            frame["location"].str.lower() == "unknown"
        )
    if {*"xyz"} <= {*frame} and frame[[*"xyz"]].abs().max(axis=None) > _MICRONS_FROM:
        # The standard's own axes point back, down and right.
        frame[[*"xyz"]] = frame[[*"zxy"]].to_numpy() * [1, -1, -1] / 1000
    cells = frame.astype(object).where(frame.notna(), "n/a").map(str).to_numpy()
    return make_table(path.name, to_rows(enumerate([list(frame), *cells], 1)))


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    pynwb = import_extra("pynwb", "nwb", "Reading NWB")
    if not h5py.is_hdf5(path):
        raise ValueError(f"{path} is no HDF5 file, as an NWB file is; is it complete?")
    with ExitStack() as stack:
        try:
            file = stack.enter_context(pynwb.NWBHDF5IO(path, "r")).read()
        except Exception as error:  # of many classes
            raise ValueError(
                f"pynwb cannot read {path} as NWB 2. Check it with pynwb-validate. It "
                f"reports: {error}"
            ) from error
        yield file


def _choose_series(file: Any, name: str) -> tuple[Any, list[str]]:
    """Return the series with the most samples, acquired if any is, and the others."""
    ecephys = import_extra("pynwb.ecephys", "nwb", "Reading NWB")
    found = [
        one
        for one in file.objects.values()
        if isinstance(one, ecephys.ElectricalSeries)
        and not isinstance(one, ecephys.SpikeEventSeries)
        and one.data.shape[1:] == (len(one.electrodes),)
    ]
    if not found:
        raise ValueError(
            f"{name} holds no ElectricalSeries with a row for each time and a column "
            "for each of its electrodes."
        )
    found.sort(
        key=lambda x: (not x.data.name.startswith("/acquisition"), -x.data.size, x.name)
    )
    return found[0], [one.name for one in found[1:]]


def _electrodes(series: Any) -> pd.DataFrame:
    """Return a row for each channel, with its ``name`` first."""
    frame = _as_frame(series.electrodes.table).iloc[series.electrodes.data[:]]
    named = (key for key in _NAMES if key in frame and frame[key].is_unique)
    key = next(named, None)
    names = (frame[key] if key else frame.index).astype(str).tolist()
    frame = frame.drop(columns=[key, "name", "group"], errors="ignore")
    frame.insert(0, "name", names)
    return frame.reset_index(drop=True)


def _as_frame(table: Any) -> pd.DataFrame:
    frame = table.to_dataframe(exclude={"timeseries"}, index=True)
    return frame.rename(columns=column_key).map(_plain)


def _plain(cell: Any) -> Any:
    if isinstance(cell, list | tuple | np.ndarray):
        return "/".join(str(_plain(item)) for item in cell)
    return decode(cell)[0] if isinstance(cell, bytes) else cell


def _are_bad(electrodes: pd.DataFrame) -> Array:
    words = {"status": ["bad"], "bad": ["true", "1"], "good": ["false", "0"]}
    bad = np.zeros(len(electrodes), dtype=bool)
    for key in words.keys() & set(electrodes):
        bad |= electrodes[key].astype(str).str.lower().isin(words[key]).to_numpy()
    return bad


def _rate(timestamps: Array, name: str) -> float:
    steps = np.diff(timestamps)
    if not len(steps) or not (steps > 0).all():
        raise ValueError(f"The timestamps of {name} do not rise from sample to sample.")
    return 1 / steps[steps < _PAUSE * np.median(steps)].mean()


def _events(file: Any, series: Any, origin: float) -> Iterator[Event]:
    """Yield the rows of every table of intervals or events, wherever it is kept."""
    for table in file.objects.values():
        kinds = {kind.__name__ for kind in type(table).__mro__}
        if not kinds & {"TimeIntervals", "EventsTable"}:  # the second is of NWB 2.10
            continue
        for index, row in enumerate(_as_frame(table).to_dict("records")):
            event = _as_event(row, table.name, origin)
            if np.isnan(event.onset):
                continue
            if table is not file.invalid_times:
                yield event
            elif _holds_for(series, table, index):
                yield event._replace(label="BAD_invalid")


def _as_event(row: dict[str, Any], table: str, origin: float) -> Event:
    onset = row.pop("starttime" if "starttime" in row else "timestamp")
    duration = row.pop("stoptime", onset + row.get("duration", 0)) - onset
    columns = as_columns(row)
    label = next(filter(None, map(columns.get, _LABELS)), table)
    return Event(onset - origin, duration if duration > 0 else 0.0, label, columns)


def _holds_for(series: Any, table: Any, row: int) -> bool:
    """Return whether a row of intervals names this series, or none."""
    named = table["timeseries"][row] if "timeseries" in table.colnames else []
    return not len(named) or any(one.timeseries is series for one in named)
