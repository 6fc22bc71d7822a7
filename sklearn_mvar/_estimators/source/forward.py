"""The possible sources of a forward model, and the region that holds each."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd
from mne.io.constants import FIFF

from ..._data.labels import are_label_objects
from ..._data.recording import Recording
from ..._solvers.sources.candidates import Patterns
from ..._utils.checks import list_names
from ..._utils.errors import InputError
from ..._utils.types import Array
from .space import OUTSIDE, SourceSpace, orientations

_FEWEST_GROUPS, _LARGEST_GROUP = 128, 64  # points; the search starts from each group
_ALONG_NORMAL = 0.25  # by choice: the prior of the cortex's normal, which folds blur
_SURFACES = {FIFF.FIFFV_MNE_SURF_LEFT_HEMI: "lh", FIFF.FIFFV_MNE_SURF_RIGHT_HEMI: "rh"}


class LeadField(NamedTuple):
    """A forward model of the recorded channels."""

    gains: Array  # (n_channels, n_points, 1 or 3)
    positions: Array  # (n_points, 3), in metres; NaN where unknown
    normals: Array  # (n_points, 1 or 3), in the axes of the gains; NaN where unknown


def from_forward(forward: Any, regions: Any, recording: Recording) -> SourceSpace:
    """Return the sources of an ``mne.Forward``, or of an array of gains."""
    read = _read_forward if isinstance(forward, mne.Forward) else _read_array
    field = read(forward, recording)
    names, nodes = list(recording.ch_names), None
    if regions is not None:
        names, nodes = read_regions(forward, regions)
    return SourceSpace(
        patterns=partial(_patterns, field, _groups(_coordinates(field))),
        positions=field.positions,
        names=names,
        nodes=nodes,
        gains=field.gains,
        normals=field.normals,
    )


def read_regions(forward: Any, regions: Any) -> tuple[list[str], Array]:
    """Return the regions' names, and the index of each source point's region."""
    is_forward = isinstance(forward, mne.Forward)
    n_points = forward["nsource"] if is_forward else np.shape(forward)[-1]
    if isinstance(regions, str | dict) or not hasattr(regions, "__len__"):
        raise TypeError(
            "regions must be a list of mne.Label, or one name for each source point; "
            f"got {type(regions).__name__}."
        )
    if are_label_objects(list(regions)):
        if not is_forward:
            raise TypeError(
                "Labels need an mne.Forward, which knows its vertices. With an array, "
                "give regions one name for each of its columns."
            )
        return _in_labels(forward["src"], list(regions))
    if len(regions) != n_points:
        raise ValueError(
            f"regions has {len(regions)} names, and the forward model has {n_points} "
            "source points. Give one name for each point, or a list of mne.Label."
        )
    nodes, names = pd.factorize(
        pd.Series(list(regions), dtype=object).replace("", None)
    )
    return [str(name) for name in names], nodes


def _read_array(forward: Any, recording: Recording) -> LeadField:
    gains, inputs = np.asarray(forward), list(recording.input_names)
    if gains.ndim != 2 or gains.dtype.kind not in "fiu" or not np.isfinite(gains).all():
        raise TypeError(
            "forward must be an mne.Forward, or finite gains of shape (n_channels, "
            "n_sources). Read a file with mne.read_forward_solution."
        )
    if len(gains) == len(inputs):
        gains = gains[[inputs.index(name) for name in recording.ch_names]]
    elif len(gains) != len(recording.ch_names):
        raise ValueError(
            f"forward has {len(gains)} rows, and the data has {len(inputs)} channels, "
            f"of which {len(recording.ch_names)} are picked. Its shape must be "
            "(n_channels, n_sources)."
        )
    unknown = np.full((gains.shape[1], 3), np.nan)
    return LeadField(gains[..., np.newaxis], unknown, unknown[:, :1])


def _read_forward(forward: mne.Forward, recording: Recording) -> LeadField:
    rows = {name: row for row, name in enumerate(forward["sol"]["row_names"])}
    if missing := [name for name in recording.ch_names if name not in rows]:
        raise InputError(
            f"The forward model lacks channel {list_names(missing)}; its channels are "
            f"{list_names(list(rows), 3)}. Compute it from this recording's info, or "
            "leave those channels out with picks.",
            "picks",
        )
    n_points = forward["nsource"]
    gains = forward["sol"]["data"][[rows[name] for name in recording.ch_names]]
    gains = gains.reshape(len(gains), n_points, -1)
    normals = np.vstack([_normals(space) for space in forward["src"]])
    axes = forward["source_nn"].reshape(n_points, -1, 3)
    return LeadField(gains, forward["source_rr"], np.vecdot(axes, normals[:, None]))


def _normals(space: dict[str, Any]) -> Array:
    """Return the normals of a source space; a grid has only a placeholder for them."""
    normals = space["nn"][space["vertno"]]
    return normals * (np.nan if (normals == normals[:1]).all() else 1)


def _in_labels(spaces: Any, labels: Sequence[Any]) -> tuple[list[str], Array]:
    """Match the labels' vertices; each named volume is a region too, as in MNE."""
    _check_subject(spaces, labels)
    starts = np.cumsum([0, *(len(space["vertno"]) for space in spaces)])
    names, nodes = [label.name for label in labels], np.full(starts[-1], OUTSIDE)
    for space, start in zip(spaces, starts, strict=False):
        own = nodes[start : start + len(space["vertno"])]
        if space["type"] == "surf":
            for index, label in reversed(list(enumerate(labels))):
                half = _half(label, _SURFACES.get(space["id"]))
                own[np.isin(space["vertno"], half)] = index
        elif space.get("seg_name"):
            own[:] = len(names)
            names.append(space["seg_name"])
    if empty := [name for index, name in enumerate(names) if index not in nodes]:
        raise InputError(
            f"Label {list_names(empty)} holds no source point of the forward model "
            "that is not in an earlier label. Leave it out, or use a finer surface "
            "source space. For a volume, give regions one name for each point.",
            "regions",
        )
    if len(set(names)) < len(names) or None in names:
        raise InputError("Each label needs a name of its own.", "regions")
    return names, nodes


def _half(label: Any, hemi: str | None) -> Array:
    """Return a label's vertices in one hemisphere."""
    parts = (label.lh, label.rh) if label.hemi == "both" else (label,)
    return np.concatenate([[], *(x.vertices for x in parts if x.hemi == hemi)])


def _check_subject(spaces: Any, labels: Sequence[Any]) -> None:
    subject = spaces[0].get("subject_his_id")
    others = {label.subject for label in labels} - {subject, None}
    sizes = {_SURFACES.get(x["id"]): x["np"] for x in spaces if x["type"] == "surf"}
    beyond = any(
        (_half(x, hemi) >= n).any() for x in labels for hemi, n in sizes.items()
    )
    if beyond or (subject and others):
        whose = list_names(sorted(others)) if others else "another subject"
        raise InputError(
            f"The labels are of {whose}, and the forward model is of "
            f"{subject or 'another one'!r}. Read that subject's labels, or use "
            "mne.morph_labels.",
            "regions",
        )


def _coordinates(field: LeadField) -> Array:
    """Return the points' places, or else how strongly each channel sees each point."""
    if np.isfinite(field.positions).all():
        return field.positions
    squares = field.gains[..., 0].T.astype(float) ** 2
    squares /= squares.sum(axis=0).clip(1e-300)  # so that units do not matter
    return squares / squares.sum(axis=1, keepdims=True).clip(1e-300)


def _groups(positions: Array) -> list[Array]:
    """Halve the points along their widest axis, and the halves again."""
    groups = [np.arange(len(positions))]
    while len(groups[0]) > (1 if len(groups) < _FEWEST_GROUPS else _LARGEST_GROUP):
        widest = (positions[x, np.ptp(positions[x], axis=0).argmax()] for x in groups)
        ranked = (
            x[np.argsort(y, kind="stable")] for x, y in zip(groups, widest, strict=True)
        )
        groups = [half for x in ranked for half in np.array_split(x, 2) if len(half)]
    return groups


def _patterns(field: LeadField, groups: list[Array]) -> Iterator[Patterns]:
    """Yield each group's points, in all orientations that the model allows."""
    for points in groups:
        gains, prior = field.gains[:, points].astype(float), np.ones((len(points), 1))
        if gains.shape[2] == 3:
            normals, turned = field.normals[points], gains @ orientations().T
            known = _ALONG_NORMAL * np.isfinite(normals[:, :1])
            upright = np.vecdot(gains, np.nan_to_num(normals, nan=1.0))
            gains = np.concatenate([upright[..., np.newaxis], turned], axis=2)
            others = ((1 - known) / turned.shape[2]).repeat(turned.shape[2], axis=1)
            prior = np.hstack([known, others])
        places = points.repeat(prior.shape[1])
        yield Patterns(gains.reshape(len(gains), -1), prior.ravel(), places)
