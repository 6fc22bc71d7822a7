"""The recordings of a BIDS dataset."""

import re
from dataclasses import dataclass
from pathlib import Path

from ..._utils.checks import list_names
from ..._utils.errors import import_extra
from ...exceptions import LeftOutWarning
from .._notes import Notes
from .._settings.settings import Settings

_KINDS = "ieeg", "eeg", "meg"
# Of a format with several files, the one that MNE opens
_EXTENSIONS = (
    ".edf",
    ".bdf",
    ".vhdr",
    ".set",
    ".fif",
    ".mefd",
    ".nwb",
    ".ds",
    ".con",
    ".sqd",
)
_MEG_HELPER = re.compile(r"_acq-crosstalk_|_markers\.")
_ENTITIES = {"subjects": "sub", "sessions": "ses", "tasks": "task"}


@dataclass(frozen=True)
class BIDSRecording:
    """One recording."""

    path: Path  # absolute, for workers that start in another folder
    folder: Path  # below the root
    entities: dict[str, str]

    @property
    def name(self) -> str:
        """Its entities, as in ``sub-01_task-rest``."""
        return "_".join(map("-".join, self.entities.items()))


def find_recordings(root: Path, notes: Notes) -> list[BIDSRecording]:
    """Return every recording; one that is split over files, once."""
    if not any(root.glob("sub-*/")):
        raise ValueError(
            f"{root} is a folder without sub-* folders. Give the root of a BIDS "
            "dataset, or the file of a recording."
        )
    present = _recording_files(root := root.absolute())
    named = present & _with_bids_names(root, present)
    if not named:
        raise ValueError(
            f"{root} holds no iEEG, EEG or MEG recording with a BIDS name, such as "
            "sub-01/ieeg/sub-01_task-rest_ieeg.edf. Check it with the BIDS validator."
        )
    if strays := sorted(path.name for path in present - named):
        notes.warn(
            f"{list_names(strays, 20)} had no valid BIDS name and were left out. "
            "Rename them as the BIDS validator says, or analyse each as a file.",
            LeftOutWarning,
        )
    return list(filter(None, (_source(path, root) for path in sorted(named))))


def _recording_files(root: Path) -> set[Path]:
    return {
        path
        for kind in _KINDS
        for path in root.glob(f"sub-*/**/{kind}/[!.]*")
        if path.suffix.lower() in _EXTENSIONS and not _MEG_HELPER.search(path.name)
    }


def _with_bids_names(root: Path, present: set[Path]) -> set[Path]:
    mne_bids = import_extra("mne_bids", "bids", "Reading a BIDS folder")
    # No `datatypes`: given several, mne-bids 0.17 finds nothing.
    found = mne_bids.find_matching_paths(
        root, suffixes=_KINDS, extensions=_EXTENSIONS, ignore_nosub=True
    )
    # These paths are rebuilt from entities, so that of a misnamed file does not exist.
    # mne-bids passes over recordings that are folders, or links to absent content.
    return {path.directory / path.basename for path in found} | {
        path
        for path in present
        if not path.is_file() and path.match(f"sub-*_{path.parent.name}.*")
    }


def _source(path: Path, root: Path) -> BIDSRecording | None:
    entities = dict(part.partition("-")[::2] for part in path.name.split("_")[:-1])
    is_first = entities.pop("split", "1").lstrip("0") == "1"
    return (
        BIDSRecording(path, path.parent.relative_to(root), entities)
        if is_first
        else None
    )


def choose_recordings(
    sources: list[BIDSRecording], settings: Settings
) -> list[BIDSRecording]:
    """Return those of the subjects, sessions and tasks that were asked for."""
    chosen = sources
    for option, entity in _ENTITIES.items():
        if not (given := getattr(settings, option)):
            continue
        wanted = {label.removeprefix(f"{entity}-") for label in given}
        present = {s.entities[entity] for s in sources if entity in s.entities}
        if absent := sorted(wanted - present):
            raise ValueError(
                f"--{option} {list_names(absent)} matches no recording. The dataset "
                f"has {list_names(sorted(present), 20) or 'none'}."
            )
        chosen = [source for source in chosen if source.entities.get(entity) in wanted]
    if not chosen:
        raise ValueError(
            "No recording has that subject, session and task at once. Choose more."
        )
    return chosen
