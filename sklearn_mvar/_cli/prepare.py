"""From a file to the recording that the model is fitted to."""

from argparse import Namespace
from pathlib import Path

import mne
import numpy as np

from .._data.accumulate import chunk_bounds
from .._data.recording import open_recording
from .._data.spans import raw_spans
from .._utils.checks import list_names
from .._utils.messages import warn
from ..preprocessing import annotate_artifacts, make_bipolar
from .channels import ALL_NAMES, choose_channels, keep_channels
from .filters import check_rates, filter_segments
from .notes import Notes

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
            "gaps. If the recording was paused, analyse one stretch with --crop."
        )


def prepare(raw: mne.io.BaseRaw, args: Namespace, notes: Notes) -> mne.io.BaseRaw:
    """Apply the options that choose and clean the data, in place where possible."""
    check_rates(raw.info["sfreq"], args.notch or [], args.resample)
    keep_channels(raw, choose_channels(raw, args, notes))
    if args.crop:
        _crop(raw, *args.crop)
    if not raw_spans(raw):
        raise ValueError("BAD annotations cover all of the data.")
    if args.artifacts:
        _reject_artifacts(raw, notes)
    else:
        _refuse_flat(raw)
    if args.bipolar:
        raw = make_bipolar(raw, picks="all")
    if args.notch or args.resample:
        raw = filter_segments(raw, args.notch or [], args.resample)
    memory = args.order / raw.info["sfreq"]
    if memory < _SHORTEST_MEMORY and raw.info["sfreq"] > 300:
        notes.warn(
            f"At {raw.info['sfreq']:g} Hz, order {args.order} looks back only "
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
    recording = open_recording(raw, picks="all")
    varies = np.zeros(len(raw.ch_names), bool)
    for segment, start, stop in chunk_bounds(recording, 1):
        varies |= np.ptp(recording.read(segment, start, stop), axis=0) > 0
        if varies.all():
            return
    raise ValueError(
        f"Flat channels: {list_names(np.array(raw.ch_names)[~varies], ALL_NAMES)}. "
        "Leave them out with --exclude, or let --artifacts do so."
    )


def _reject_artifacts(raw: mne.io.BaseRaw, notes: Notes) -> None:
    found, bads, reasons = annotate_artifacts(raw, picks="all", return_reasons=True)
    listed = "; ".join(f"{name!r}, {reason}" for name, reason in reasons.items())
    notes.add(f"--artifacts left out {len(bads)} channel(s). {listed}")
    seconds = found.duration.sum()
    notes.add(
        f"--artifacts marked {len(found)} span(s) as bad: {seconds:.3g} s of "
        f"{raw.n_times / raw.info['sfreq']:.5g} s."
        + " Seizures and epileptic spikes can be among them."
        * bool(len(found))
    )
    # A Raw keeps its onsets counted from first_time, with or without a date.
    offset = raw.first_time if found.orig_time is None else 0.0
    raw.annotations.append(found.onset + offset, found.duration, found.description)
    keep_channels(raw, [name for name in raw.ch_names if name not in bads])
