"""From a file to the recording that the model is fitted to."""

from collections import Counter

import mne
import numpy as np
from scipy import sparse

from ..._data.accumulate import flat_channels
from ..._data.clock import Clock
from ..._data.events import raw_events, set_events
from ..._data.lazy import load_if_small, mix
from ..._data.recording import open_recording
from ..._data.sources import open_sources
from ..._data.spans import raw_spans
from ..._data.suspicions import warn_of_projectors
from ..._utils.checks import ALL_NAMES, list_names
from ..._utils.errors import prefix_errors
from ..._utils.types import Array
from ...preprocessing._artifacts import annotate_artifacts, mark_artifacts
from ...preprocessing._bipolar import ELECTRODES, detach_annotations, make_bipolar
from ...preprocessing._filters import plan_filters
from ...preprocessing._unmixer import Unmixer
from .._notes import Notes
from .._reading.recording import load_if_resampled
from .._settings.settings import Settings
from .channels import choose_channels, keep_channels
from .stimuli import Stimuli


def prepare_signals(
    raw: mne.io.BaseRaw, settings: Settings, notes: Notes, in_study: bool
) -> tuple[mne.io.BaseRaw, Stimuli | None]:
    """Apply the options that choose and clean the data, in place where possible."""
    with prefix_errors("--"):
        filters = plan_filters(
            raw.info, settings.highpass, settings.notch, settings.resample
        )
    chosen = choose_channels(raw, settings, notes, in_study)
    inputs = [name for name in raw.ch_names if name in (settings.stimuli or [])]
    keep_channels(
        raw, chosen := [name for name in chosen if name not in inputs], inputs
    )
    load_if_resampled(raw)
    if settings.crop:
        _crop(raw, *settings.crop)
    stimuli = Stimuli.read(raw, settings.stimuli) if settings.stimuli else None
    keep_channels(raw, chosen)
    if not raw_spans(raw):
        raise ValueError("BAD annotations cover all of the data.")
    if settings.artifacts:
        raw = _reject_artifacts(raw, notes)
    else:
        _refuse_flat(raw)
    # Said once, and now: a new reference would refuse or drop them.
    warn_of_projectors(open_sources(raw), raw.ch_names)
    raw.del_proj([k for k, one in enumerate(raw.info["projs"]) if not one["active"]])
    if settings.bipolar:
        raw = _bipolar(raw)
        notes.add(
            "Neighbouring bipolar channels share a contact, which alone can connect "
            "them: read their edges with care."
        )
    if settings.highpass or settings.notch or settings.resample:
        stimuli = stimuli and stimuli.filter_like(raw, filters)
        raw = filters.apply(raw, on_disk=True)
    return load_if_small(raw), stimuli


def clean_seconds(raw: mne.io.BaseRaw) -> float:
    """Return how much of the recording no annotation rejects."""
    return sum(stop - start for start, stop in raw_spans(raw)) / raw.info["sfreq"]


def _crop(raw: mne.io.BaseRaw, start: float, stop: float) -> None:
    sfreq = raw.info["sfreq"]
    duration = raw.n_times / sfreq
    first, last = round(start * sfreq), round(min(stop, duration) * sfreq) - 1
    if first >= last or duration + 1 / sfreq < stop < np.inf:
        raise ValueError(
            f"--crop {start:g} {stop:g} is not a stretch of the recording, which lasts "
            f"{duration:g} s."
        )
    # Raw.crop would move the onset of a span to the new start, like a new event.
    events = Clock.of_pieces(first, 0, last + 1 - first, sfreq).move(raw_events(raw))
    set_events(raw.crop(first / sfreq, last / sfreq), events)


def _refuse_flat(raw: mne.io.BaseRaw) -> None:
    """Check now, since bipolar pairs and filters would hide a dead contact."""
    if flat := flat_channels(open_recording(raw, picks="all")):
        raise ValueError(
            f"Flat channels: {list_names(flat, ALL_NAMES)}. Leave them out with "
            "--exclude, or let --artifacts do so."
        )


def _reject_artifacts(raw: mne.io.BaseRaw, notes: Notes) -> mne.io.BaseRaw:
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
    raw = mark_artifacts(raw, found)
    keep_channels(raw, [name for name in raw.ch_names if name not in bads])
    return raw


def _identity(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """Return a recording that any mixing of channels turns into its own matrix."""
    return mne.io.RawArray(np.eye(len(raw.ch_names)), raw.info)


def _bipolar(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    pairs = make_bipolar(_identity(raw), picks="all")
    weights = pairs.get_data()
    in_pairs = weights[(weights < 0).any(axis=1)].any(axis=0)
    detach_annotations(raw, np.array(raw.ch_names)[in_pairs].tolist())
    return mix(raw, sparse.csr_array(weights), pairs.info)


def subtract_average(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """Subtract from each type of electrode its own mean."""
    kinds = [kind for kind in ELECTRODES if kind in raw]
    counts = Counter(raw.get_channel_types())
    if not kinds or min(counts[kind] for kind in kinds) < 2:
        raise ValueError(
            "--reference average needs several EEG, sEEG, ECoG or DBS channels of each "
            f"type that is present; there are {dict(counts)}."
        )
    referenced = _identity(raw)
    for kind in kinds:
        referenced.set_eeg_reference("average", ch_type=kind)
    return load_if_small(mix(raw, referenced.get_data(), referenced.info))


def unmix_channels(
    raw: mne.io.BaseRaw, settings: Settings
) -> tuple[mne.io.BaseRaw, Array | None]:
    """Return the data to fit, and the unmixing if there was enough data for one."""
    if settings.unmix:
        unmixer = Unmixer(settings.order, picks="all").fit(raw)
        if not np.array_equal(unmixer.unmixing_, np.eye(len(raw.ch_names))):
            return load_if_small(
                mix(raw, unmixer.unmixing_, raw.info)
            ), unmixer.unmixing_
    return raw, None
