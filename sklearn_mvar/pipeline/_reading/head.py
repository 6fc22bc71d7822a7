"""The forward model of a recording, and the regions of its sources."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from ..._estimators.source.forward import read_regions
from ..._utils.errors import InputError
from ..._utils.types import Array
from ...anatomy._table import is_missing, read_table
from .._notes import Notes
from .._settings.settings import Settings
from .inheritance import DESCRIPTION, find_sidecars, in_raw_dataset

_HEADINGS = "label", "region", "name"  # of a table with a row for each source point


@dataclass(frozen=True)
class Head:
    """What an estimator of sources takes, and where its regions lie."""

    forward: mne.Forward | None = None
    labels: list[Any] | None = None
    centres: dict[str, Array] = field(default_factory=dict)  # in mm, in the MRI's frame


def forward_file(settings: Settings) -> Path | None:
    """Return the file that was named, or else that of mne-bids-pipeline."""
    if settings.forward or not (settings.file and settings.choice.takes("forward")):
        return settings.forward
    return next(reversed(find_sidecars(settings.file, "fwd", ".fif")), None)


def label_files(settings: Settings) -> list[Path]:
    """Return the files of ``--labels``; none for the name of a parcellation."""
    files = []
    for path in filter(Path.exists, map(Path, settings.labels or [])):
        files += sorted(path.glob("*.label")) if path.is_dir() else [path]
        if path.suffix == ".annot":  # of either hemisphere, and stands for both
            files += path.parent.glob(f"[lr]h.{path.name.partition('.')[2]}")
    return sorted(set(files), key=lambda path: (path.name, path))


def read_head(settings: Settings, notes: Notes) -> Head:
    """Read the forward model and its labels, if there are any."""
    path = forward_file(settings)
    if path is None and settings.labels:
        raise InputError(
            "--labels needs a forward model, and none was found.", "forward"
        )
    if path is None:
        return Head()
    try:
        forward = mne.read_forward_solution(path, verbose="error")
    except (ValueError, TypeError, AttributeError, RuntimeError) as error:
        raise ValueError(f"{path.name} holds no forward model: {error}") from error
    notes.add(f"Located the sources with the forward model {path.name}.")
    if not settings.labels:
        return Head(forward)
    labels = _read_labels(settings, forward["src"][0].get("subject_his_id"))
    return Head(forward, labels, _centres(forward, labels))


def _read_labels(settings: Settings, subject: str | None) -> list[Any]:
    assert settings.labels
    absent = [name for name in settings.labels if not Path(name).exists()]
    if not absent:
        return [label for path in label_files(settings) for label in _read_file(path)]
    if len(settings.labels) > 1 or Path(absent[0]).name != absent[0]:
        raise FileNotFoundError(f"--labels {absent[0]} does not exist.")
    folder = _subjects_folder(settings)
    if not (subject and folder and (folder / subject).is_dir()):
        raise FileNotFoundError(
            f"--labels {absent[0]} is no file, and the FreeSurfer folder of the "
            f"forward model's subject, {subject!r}, was not found. Set SUBJECTS_DIR."
        )
    return _named(mne.read_labels_from_annot(subject, absent[0], subjects_dir=folder))


def _subjects_folder(settings: Settings) -> Path | None:
    """Return mne-bids-pipeline's default folder of FreeSurfer, or else MNE's."""
    assert settings.file
    roots = (
        x for x in in_raw_dataset(settings.file).parents if (x / DESCRIPTION).exists()
    )
    folders = [root / "derivatives" / "freesurfer" / "subjects" for root in roots]
    folders += map(Path, filter(None, [mne.get_config("SUBJECTS_DIR")]))
    return next(filter(Path.is_dir, folders), None)


def _read_file(path: Path) -> list[Any]:
    if path.suffix == ".label":
        return [mne.read_label(path)]
    if path.suffix == ".annot":  # MNE reads the places from the subject's surface
        subject = path.absolute().parents[1]
        found = mne.read_labels_from_annot(
            subject.name, annot_fname=path, subjects_dir=subject.parent
        )
        return _named(found)
    names = [row.cell(0) for row in read_table(path, None).rows]
    names = names[names[0].casefold() in _HEADINGS :]
    return [None if is_missing(name) else name for name in names]


def _named(labels: list[mne.Label]) -> list[mne.Label]:
    """Leave out FreeSurfer's names for the medial wall, which is no cortex."""
    return [x for x in labels if not x.name.lower().startswith(("unknown", "???"))]


def _centres(forward: mne.Forward, labels: list[Any]) -> dict[str, Array]:
    names, nodes = read_regions(forward, labels)
    places = forward["source_rr"]
    if forward["coord_frame"] == FIFF.FIFFV_COORD_HEAD:
        to_mri = mne.transforms.invert_transform(forward["mri_head_t"])
        places = mne.transforms.apply_trans(to_mri, places)
    return {x: 1000 * np.mean(places[nodes == k], axis=0) for k, x in enumerate(names)}
