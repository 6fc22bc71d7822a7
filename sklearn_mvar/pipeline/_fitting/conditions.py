"""The spans of the two conditions of ``--contrast``, from a recording's annotations."""

import mne
import numpy as np

from ..._data.events import ZERO, Event, raw_events
from ..._data.spans import interrupts
from ..._utils.checks import list_names
from ..._utils.types import Array
from .._reading.events import LABEL
from .._reading.records import column_key, value_key
from .._reading.selection import cell_of, name_of, prefer_epochs, select
from .._settings.settings import Settings


class MissingConditionError(ValueError):
    """A recording has no event of one condition."""


def find_conditions(raw: mne.io.BaseRaw, settings: Settings) -> dict[str, Array]:
    """Return the first sample and the end of each span of each condition."""
    if not settings.contrast:
        return {}
    events, sfreq = raw_events(raw), raw.info["sfreq"]
    if settings.trial:  # which is timed from an onset
        events = [event for event in events if event.has_onset]
    spans = {
        name: _distinct(
            event_spans(_select(events, name, settings), sfreq, name, settings.trial)
        )
        for name in settings.contrast
    }
    both = np.array(sorted(span for own in spans.values() for span in own.tolist()))
    # Rounding can make adjacent annotations overlap by a sample.
    if (overlaps := both[1:, 0] < both[:-1, 1] - 1).any():
        raise ValueError(
            f"The spans of {list_names(spans)} overlap, first at "
            f"{both[1:, 0][overlaps][0] / sfreq:g} s of the analysed data. "
            "Shorten them with --trial START STOP."
        )
    return spans


def _select(events: list[Event], name: str, settings: Settings) -> list[Event]:
    """Return the events of a condition."""
    assert settings.contrast
    column = column_key(settings.by or LABEL)
    cells = [cell_of(x, column) if settings.by else name_of(x) for x in events]
    (other,) = set(settings.contrast) - {name}
    key, own = value_key(settings.contrast), []
    if settings.by:
        pairs = zip(events, cells, strict=True)
        own = [x for x, cell in pairs if cell is not None and key(cell) == key(name)]
    if column == LABEL and not own:
        own = select(events, name, other)
    if own:
        return prefer_epochs(own)
    if any(interrupts(event.label) and event.label == name for event in events):
        raise ValueError(
            f"--contrast {name!r} is named like a BAD span or a join, so its samples "
            "are left out. Rename it."
        )
    present = list_names(sorted({str(x) for x in cells if x is not None}), 20) or "none"
    what = f"value of {settings.by!r} in" if settings.by else "annotation of"
    raise MissingConditionError(
        f"--contrast {name!r} matches no {what} the analysed data, which has {present}."
        + " In a BIDS folder, choose the recordings with --tasks." * (not settings.by)
    )


def event_spans(
    events: list[Event], sfreq: float, name: str, trial: list[float] | None
) -> Array:
    """Return each event's first sample and end; it is empty outside its epoch."""
    starts, lengths = np.array([(event.onset, event.duration) for event in events]).T
    zeros = np.array([event.columns.get(ZERO, np.nan) for event in events], dtype=float)
    if trial:
        # A trial does not reach beyond its epoch.
        in_epoch = np.clip(zeros + np.c_[trial], 0, lengths)
        first, end = np.where(np.isnan(zeros), np.c_[trial], in_epoch)
        if not (end > first).any():
            raise ValueError(f"--trial lies outside the epochs of {name!r}.")
        starts, lengths = starts + first, end - first
    starts, lengths = np.rint(np.array([starts, lengths]) * sfreq).astype(int)
    # A crop or a pause may leave a single sample of one span, but not of most.
    if np.isnan(zeros).all() and (np.mean(lengths <= 1) >= 0.5 or not lengths.all()):
        raise ValueError(
            f"The annotations {name!r} mark moments and not spans. Give the seconds "
            "around them with --trial START STOP."
        )
    return np.c_[starts, starts + lengths]


def _distinct(spans: Array) -> Array:
    return np.unique(spans[spans[:, 1] > spans[:, 0]], axis=0)
