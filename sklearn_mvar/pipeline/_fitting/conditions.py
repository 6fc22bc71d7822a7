"""The spans of the two conditions of ``--contrast``, from a recording's annotations."""

from typing import Any

import mne
import numpy as np

from ..._utils.checks import list_names
from ..._utils.types import Array
from .._reading.epochs import ZERO
from .._reading.events import LABEL, columns_of, select_by_tags
from .._reading.records import column_key, value_key
from .._settings.settings import Settings


class MissingConditionError(ValueError):
    """A recording has no event of one condition."""


def find_conditions(raw: mne.io.BaseRaw, settings: Settings) -> dict[str, Array]:
    """Return the first sample and the end of each span of each condition."""
    if not settings.contrast:
        return {}
    rows = columns_of(raw.annotations)
    spans = {
        name: _spans(raw, rows, _select(rows, name, settings), name, settings.trial)
        for name in settings.contrast
    }
    both = np.array(sorted(span for own in spans.values() for span in own.tolist()))
    # Rounding can make adjacent annotations overlap by a sample.
    if (overlaps := both[1:, 0] < both[:-1, 1] - 1).any():
        raise ValueError(
            f"The spans of {list_names(spans)} overlap, first at "
            f"{both[1:, 0][overlaps][0] / raw.info['sfreq']:g} s of the analysed data. "
            "Shorten them with --trial START STOP."
        )
    return spans


def _select(rows: list[dict[str, Any]], name: str, settings: Settings) -> Array:
    """Return the numbers of the annotations of a condition."""
    assert settings.contrast
    column = column_key(settings.by or LABEL)
    cells = [row.get(column) for row in rows]
    key = value_key(settings.contrast) if settings.by else str
    own = np.flatnonzero(
        [cell is not None and key(cell) == key(name) for cell in cells]
    )
    if column == LABEL and not own.size:
        own = select_by_tags(rows, name)
    if own.size:
        return own
    present = list_names(sorted({str(x) for x in cells if x is not None}), 20) or "none"
    what = f"value of {settings.by!r} in" if settings.by else "annotation of"
    raise MissingConditionError(
        f"--contrast {name!r} matches no {what} the analysed data, which has {present}."
        + " In a BIDS folder, choose the recordings with --tasks." * (not settings.by)
    )


def _spans(
    raw: mne.io.BaseRaw,
    rows: list[dict[str, Any]],
    own: Array,
    name: str,
    trial: list[float] | None,
) -> Array:
    notes = raw.annotations
    starts, lengths = notes.onset[own] - raw.first_time, notes.duration[own]
    if trial:
        zeros = np.array([rows[k].get(ZERO, np.nan) for k in own], dtype=float)
        # A trial does not reach beyond its epoch.
        in_epoch = np.clip(zeros + np.c_[trial], 0, lengths)
        first, end = np.where(np.isnan(zeros), np.c_[trial], in_epoch)
        if not (end > first).any():
            raise ValueError(f"--trial lies outside the epochs of {name!r}.")
        starts, lengths = (starts + first)[end > first], (end - first)[end > first]
    in_samples = np.array([starts, lengths]) * raw.info["sfreq"]
    starts, lengths = np.rint(in_samples).astype(int)
    if lengths.min() <= 1 and not any(ZERO in rows[k] for k in own):
        raise ValueError(
            f"The annotations {name!r} mark moments and not spans. Give the seconds "
            "around them with --trial START STOP."
        )
    return np.unique(np.c_[starts, starts + lengths], axis=0)
