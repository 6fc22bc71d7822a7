"""MNE's labels as nodes, and the layouts in which MNE returns their time courses."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import mne
import numpy as np

from .._utils.types import Array

_OF_A_HEMISPHERE = re.compile(r"[-_.][lr]h$|^(ctx[-_])?[lr]h[-_.]")


def is_label(item: object) -> bool:
    return isinstance(item, mne.Label | mne.BiHemiLabel)


def are_label_objects(items: object) -> bool:
    """Return whether this is a list that holds an ``mne.Label``."""
    return isinstance(items, list | tuple) and any(map(is_label, items))


def name_of_node(item: Any) -> str:
    """Return the name of a label, or anything else as text."""
    return str(item.name if is_label(item) else item)


def are_labels(names: Iterable[object] | None) -> bool:
    """Return whether most of these are labels, or are named as MNE names them."""
    listed = [] if names is None else names
    found = [is_label(x) or bool(_OF_A_HEMISPHERE.search(str(x))) for x in listed]
    return 2 * sum(found) > len(found)


def centre_of(label: Any) -> Array:
    """Return the mean place of a label's vertices; NaN if it does not know them."""
    halves = (label.lh, label.rh) if label.hemi == "both" else (label,)
    places = np.vstack([half.pos for half in halves])
    return places.mean(axis=0) if places.any() else np.full(3, np.nan)


def by_hemisphere(labels: Sequence[Any], names: Iterable[str]) -> dict[str, str]:
    """Return each node's hemisphere, in an order that runs round the head.

    It goes from the front to the back on the right, and returns on the left.
    """
    known = {label.name: label for label in labels if is_label(label)}

    def place(name: str) -> tuple[int, float]:
        side = getattr(known.get(name), "hemi", "both")
        front = np.nan_to_num(centre_of(known[name])[1]) if name in known else 0.0
        return ["rh", "both", "lh"].index(side), -front if side == "rh" else front

    sides = "Right", "Other", "Left"
    return {name: sides[place(name)[0]] for name in sorted(names, key=place)}


def along_main_axis(courses: Sequence[Array]) -> list[Array]:
    """Turn vector time courses, (n_labels, 3, n_times), into (n_labels, n_times).

    Each label keeps the one orientation that has most power in all of them together.
    """
    centred = (one - one.mean(axis=2, keepdims=True) for one in courses)
    axes = np.linalg.eigh(sum(one @ one.mT for one in centred))[1][..., -1]
    axes *= np.sign(np.take_along_axis(axes, np.abs(axes).argmax(axis=1)[:, None], 1))
    return [np.einsum("lo,lot->lt", axes, one) for one in courses]
