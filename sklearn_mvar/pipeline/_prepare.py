"""From a file to the recording that the model is fitted to."""

from collections import Counter
from pathlib import Path

import mne
import numpy as np

from .._data.accumulate import flat_channels
from .._data.recording import open_recording
from .._data.spans import raw_spans
from .._utils.checks import list_names
from .._utils.messages import warn
from ..exceptions import AmbiguousInputWarning
from ..preprocessing import annotate_artifacts, make_bipolar
from ..preprocessing._bipolar import ELECTRODES
from ._channels import ALL_NAMES, choose_channels, keep_channels
from ._filters import Filters
from ._notes import Notes
from ._settings import Settings

_SHORTEST_MEMORY = 0.016  # seconds; half of the span of the papers' lags


def read_recording(path: Path) -> mne.io.BaseRaw:
    """Open a file without loading its samples."""
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist.")
    _warn_if_interrupted(path)
    try:
        return mne.io.read_raw(path)
    except Exception as error:  # the readers fail in every way on a damaged file
        raise ValueError(
            f"Cannot read {path} as a continuous recording; is it complete, and of the "
            f"type that its name says? MNE reports: {error or type(error).__name__}"
        ) from error


def _warn_if_interrupted(path: Path) -> None:
    if path.suffix.lower() not in (".edf", ".bdf"):
        return
    with path.open("rb") as file:
        reserved = file.read(197)[192:]
    if reserved in (b"EDF+D", b"BDF+D"):
        warn(
            f"{path.name} is marked as discontinuous (EDF+D), and is read without its "
            "gaps. If the recording was paused, analyse one stretch with --crop.",
            AmbiguousInputWarning,
        )


def prepare(raw: mne.io.BaseRaw, settings: Settings, notes: Notes) -> mne.io.BaseRaw:
    """Apply the options that choose and clean the data, in place where possible."""
    filters = Filters(
        raw.info["sfreq"], settings.highpass, settings.notch or [], settings.resample
    )
    keep_channels(raw, choose_channels(raw, settings, notes))
    if settings.crop:
        _crop(raw, *settings.crop)
    if not raw_spans(raw):
        raise ValueError("BAD annotations cover all of the data.")
    if settings.artifacts:
        _reject_artifacts(raw, notes)
    else:
        _refuse_flat(raw)
    if settings.bipolar:
        raw = make_bipolar(raw, picks="all")
        notes.add(
            "Neighbouring bipolar channels share a contact, which alone can connect "
            "them: read their edges with care."
        )
    if settings.highpass or settings.notch or settings.resample:
        raw = filters.apply(raw)
    memory = settings.order / raw.info["sfreq"]
    if memory < _SHORTEST_MEMORY and raw.info["sfreq"] > 300:
        notes.warn(
            f"At {raw.info['sfreq']:g} Hz, order {settings.order} looks back only "
            f"{1000 * memory:.2g} ms, too little for slower interactions. Consider "
            "--resample 250."
        )
    return raw


def _crop(raw: mne.io.BaseRaw, start: float, stop: float) -> None:
    sfreq = raw.info["sfreq"]
    duration = raw.n_times / sfreq
    first, last = round(start * sfreq), round(min(stop, duration) * sfreq) - 1
    if first >= last or duration + 1 / sfreq < stop < np.inf:
        raise ValueError(
            f"--crop {start:g} {stop:g} is not a stretch of the recording, which lasts "
            f"{duration:g} s."
        )
    raw.crop(raw.times[first], raw.times[last])


def _refuse_flat(raw: mne.io.BaseRaw) -> None:
    """Check now, since bipolar pairs and filters would hide a dead contact."""
    if flat := flat_channels(open_recording(raw, picks="all")):
        raise ValueError(
            f"Flat channels: {list_names(flat, ALL_NAMES)}. Leave them out with "
            "--exclude, or let --artifacts do so."
        )


def _reject_artifacts(raw: mne.io.BaseRaw, notes: Notes) -> None:
    found, bads, reasons = annotate_artifacts(raw, picks="all", return_reasons=True)
    if bads:
        listed = "; ".join(f"{name!r}: {reason}" for name, reason in reasons.items())
        notes.add(f"--artifacts left out {listed}.")
    if len(found):
        notes.add(
            f"--artifacts marked {found.duration.sum():.3g} s as bad, in {len(found)} "
            "span(s). Seizures and epileptic spikes can be among them."
        )
    elif not bads:
        notes.add("--artifacts found none.")
    # A Raw keeps its onsets counted from first_time, with or without a date.
    offset = raw.first_time if found.orig_time is None else 0.0
    raw.annotations.append(found.onset + offset, found.duration, found.description)
    keep_channels(raw, [name for name in raw.ch_names if name not in bads])


def subtract_average(raw: mne.io.BaseRaw) -> None:
    """Subtract from each type of electrode its own mean, in place."""
    kinds = [kind for kind in ELECTRODES if kind in raw]
    counts = Counter(raw.get_channel_types())
    if not kinds or min(counts[kind] for kind in kinds) < 2:
        raise ValueError(
            "--reference average needs several EEG, sEEG, ECoG or DBS channels of each "
            f"type that is present; there are {dict(counts)}."
        )
    raw.load_data()
    for kind in kinds:
        raw.set_eeg_reference("average", ch_type=kind)
