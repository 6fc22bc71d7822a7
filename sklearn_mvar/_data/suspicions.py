"""Inputs that can be read, but perhaps not in the way that was meant."""

from collections.abc import Collection, Iterator, Sequence

import mne
import numpy as np

from .._utils.checks import list_names
from .._utils.findings import Finding, warn
from .._utils.private_api import raw_behind, upsampled_channels
from .._utils.types import Array, Names
from ..exceptions import AmbiguousInputWarning, SamplingRateWarning
from .channels import marked_bad
from .contacts import find_non_brain
from .sources import Source

_LAYOUTS = (
    "A 2-D array is (n_times, n_channels), as in raw.get_data().T, and a 3-D array is "
    "(n_epochs, n_channels, n_times). For label time courses, pass the labels as "
    "ch_names. If the shape is right, confirm it by passing ch_names."
)
_SHORTEST_MEMORY = 0.016  # seconds; half of what order 8 spans at 250 Hz
_USUAL_RATE = 300.0  # Hz; by choice: up to it, a low order is taken to be meant


def check_orientation(sources: Sequence[Source]) -> None:
    """Catch unnamed arrays whose channels and times are swapped."""
    arrays = [source for source in sources if source.ch_names is None]
    if not arrays:
        return
    widest = max(arrays, key=lambda source: source.n_channels)
    n_samples = sum(source.n_times * source.n_epochs for source in sources)
    shape = f"The array has {widest.n_channels} channels and {widest.n_times} samples"
    message = f"{shape}, so it looks transposed. {_LAYOUTS}"
    is_wide = widest.kind == "table" and widest.n_channels > max(
        s.n_times for s in arrays
    )
    if widest.n_channels > 2 * n_samples or (is_wide and _is_smoother_across(widest)):
        raise ValueError(message)
    shapes = {(s.kind, s.n_channels, s.n_epochs, s.n_times) for s in arrays}
    if len(arrays) > 1 == len(shapes) and widest.n_channels == 3 < widest.n_epochs:
        warn(
            AmbiguousInputWarning,
            f"The {len(arrays)} arrays were read as epochs of three channels, but look "
            "like vector time courses of labels.",
            "Pass the labels, or the three channels' names, as ch_names.",
        )
    elif is_wide:
        warn(AmbiguousInputWarning, message)
    elif _is_smoother_across(widest):
        warn(
            AmbiguousInputWarning,
            f"{shape}, but changes more smoothly from channel to channel than over "
            "time, so it looks transposed.",
            _LAYOUTS,
        )


def _is_smoother_across(source: Source) -> bool:
    if source.n_channels < 8 or not 8 <= source.n_times < 10 * source.n_channels:
        return False
    data = source.read(0, np.arange(source.n_channels), 0, source.n_times).astype(float)
    with np.errstate(all="ignore"):  # flat and missing values are named later
        down, across = (
            np.median(np.diff(x, axis=0).var(axis=0) / x.var(axis=0))
            for x in (data, data.T)
        )
    return bool(down > 0.3 and across < down / 2)


def check_reading(source: Source, columns: Array) -> None:
    """Refuse a wholly masked channel, and samples that depend on how they are read."""
    masked = source.masked
    if masked is not None and (hidden := masked[:, columns].all(axis=(0, 2))).any():
        raise ValueError(
            f"The channels at {columns[hidden].tolist()} are masked throughout, and a "
            "time is used only if no channel is masked. Leave them out with picks."
        )
    raw = raw_behind(source.unloaded)
    if isinstance(raw, mne.io.BaseRaw) and source.ch_names is not None:
        names = [source.ch_names[column] for column in columns]
        if changed := resampled_on_reading(raw, names):
            raise ValueError(
                f"{list_names(changed)} were recorded at a lower rate than other "
                "channels of the file. MNE upsamples each piece on its own, and the "
                "edges of the pieces would show as connections. Read the file with "
                "preload=True, or better with include= naming channels of one rate."
            )


def resampled_on_reading(raw: mne.io.BaseRaw, names: Names) -> list[str]:
    """Return those channels that MNE would upsample piece by piece."""
    slower = set() if raw.preload else upsampled_channels(raw)
    return [name for name in names if name in slower]


def warn_of_projectors(sources: Sequence[Source], ch_names: Names) -> None:
    """Warn of projectors of these channels that have been added but not applied."""
    waiting = {
        projector["desc"]: None
        for source in sources
        for projector in (source.info["projs"] if source.info else ())
        if not projector["active"]
        and set(projector["data"]["col_names"]) & set(ch_names)
    }
    if waiting:
        warn(
            AmbiguousInputWarning,
            f"The projectors {list_names(waiting)} have not been applied, so the data "
            "is used without them.",
            "Call apply_proj() first, or del_proj() to drop them.",
        )


def warn_of_new_bads(
    sources: Sequence[Source], ch_names: Names, known: Collection[str]
) -> None:
    """Warn of channels that were good in a fit, and are bad in this data."""
    bads = set(marked_bad(sources)).difference(known)
    if new := [name for name in ch_names if name in bads]:
        warn(
            AmbiguousInputWarning,
            f"This data marks {list_names(new)} as bad, but the fit needs these "
            "channels and uses them as they are.",
            "Fit again without them, or interpolate them.",
        )


def check_other_inputs(sources: Sequence[Source], ch_names: Names) -> Iterator[Finding]:
    """Look for channels that are named like EKG, DC or triggers."""
    found = find_non_brain(ch_names) if sources and sources[0].info else None
    if found:
        yield Finding(
            AmbiguousInputWarning,
            f"{list_names(found)} are typed as data, but named like inputs that are "
            "not from the brain, and are in the network.",
            "Mark them as bad, or to keep them without this warning, give picks.",
            "other inputs",
        )


def check_sampling_rate(order: int, sfreq: float | None) -> Iterator[Finding]:
    """Look for a rate at which the lags miss the usual delays between sites."""
    if sfreq and sfreq > _USUAL_RATE and order / sfreq < _SHORTEST_MEMORY:
        yield Finding(
            SamplingRateWarning,
            f"At {sfreq:g} Hz, order {order} looks back only "
            f"{1000 * order / sfreq:.2g} ms, too little for slower interactions.",
            {"Consider resampling to 250 Hz.": "--resample 250"},
            "sampling rate",
        )
