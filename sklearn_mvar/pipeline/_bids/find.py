"""The recordings of a BIDS dataset, or of a derivative of mne-bids-pipeline."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

from ..._utils.checks import list_names
from ..._utils.errors import import_extra
from ..._utils.findings import warn
from ...exceptions import LeftOutWarning
from .._notes import Notes
from .._reading.content import COMPANIONS
from .._reading.standard import (
    DATATYPES,
    Entities,
    comparable,
    is_auxiliary,
    recording_extensions,
    split_name,
)
from .._settings.settings import Settings

_OPTIONS = {"subjects": "sub", "sessions": "ses", "tasks": "task"}
# What mne-bids-pipeline leaves, the most finished first: its `proc` and its suffix
_CLEANED = ("clean", "epo"), *((x, "raw") for x in ("clean", "regress", "filt", "sss"))
_PARTS = {extension for others in COMPANIONS.values() for extension in others}
_NO_SAMPLES = ".json", ".tsv"


@dataclass(frozen=True)
class BIDSRecording:
    """One recording."""

    path: Path  # absolute, for workers that start in another folder
    folder: Path  # below the root
    entities: Entities
    problem: str | None = None  # why it cannot be read
    has_namesake: bool = False  # whether one of another datatype has the same entities

    @property
    def stem(self) -> str:
        """Its entities, as in ``sub-01_task-rest``."""
        return "_".join(map("-".join, self.entities.items()))

    @property
    def name(self) -> str:
        """What tells it from all others: its entities and, if need be, its datatype."""
        return f"{self.stem}_{self.datatype}" if self.has_namesake else self.stem

    @property
    def datatype(self) -> str:
        """``ieeg``, ``eeg`` or ``meg``."""
        return self.folder.name


def find_recordings(
    root: Path, settings: Settings, notes: Notes
) -> list[BIDSRecording]:
    """Return every recording but those of empty rooms; one of several files, once."""
    if not any(root.glob("sub-*/")):
        raise ValueError(
            f"{root} is a folder without sub-* folders. Give the root of a BIDS "
            "dataset, or the file of a recording."
        )
    root = root.absolute()
    _warn_of_broken_links(root)
    files = sorted(set(_files(root)))
    named = [path for path in files if _has_bids_name(path, root)]
    recorded = [path for path in named if _is_recorded(path)]
    if not recorded and (cleaned := _cleaned(named, settings, notes)):
        return _without_empty_rooms(_group(cleaned, root), settings, notes)
    if not recorded:
        raise ValueError(
            f"{root} holds no iEEG, EEG or MEG recording with a BIDS name, such as "
            "sub-01/ieeg/sub-01_task-rest_ieeg.edf. Check it with the BIDS validator."
        )
    openable = recording_extensions() - _PARTS - {""}
    others = set(files) - set(recorded)
    if strays := sorted(x.name for x in others if x.suffix.lower() in openable):
        warn(
            LeftOutWarning,
            f"{list_names(strays, 20)} had no valid BIDS name and were left out. "
            "Rename them as the BIDS validator says, or analyse each as a file.",
        )
    return _without_empty_rooms(_group(recorded, root), settings, notes)


def _warn_of_broken_links(root: Path) -> None:
    folders = root, *root.glob("sub-*/"), *root.glob("sub-*/ses-*/")
    broken = [
        path.relative_to(root).as_posix()
        for folder in filter(Path.is_dir, folders)
        for path in folder.iterdir()
        if re.fullmatch(rf"(sub|ses)-[^_.]+|{'|'.join(DATATYPES)}", path.name)
        and not path.exists()
    ]
    if broken:
        warn(
            LeftOutWarning,
            f"Left out {list_names(sorted(broken), 20)}: links to folders that are not "
            "there.",
            "Mount their disk, or correct the links.",
        )


def _files(root: Path) -> Iterator[Path]:
    # Sessions are named too, since ** follows no link.
    for kind, between in product(DATATYPES, ("**", "ses-*")):
        for folder in filter(Path.is_dir, root.glob(f"sub-*/{between}/{kind}/")):
            # Not glob, which before Python 3.12 may pass over a link without content
            own = (path for path in folder.iterdir() if not path.name.startswith("."))
            yield from (path for path in own if not is_auxiliary(path.name, kind))


def _has_bids_name(path: Path, root: Path) -> bool:
    """Return whether a file's entities, their order and its folder follow BIDS."""
    mne_bids = import_extra("mne_bids", "bids", "Reading a BIDS folder")
    entities, _, extension = split_name(path.name)
    try:
        mne_bids.get_entities_from_fname(path.name, verbose="error")
    except (KeyError, ValueError):
        return False
    folders = [f"{key}-{entities[key]}" for key in ("sub", "ses") if key in entities]
    return (
        path.parent == root.joinpath(*folders, path.parent.name)
        and all(entities.values())
        and extension.islower() == bool(extension)
    )


def _is_recorded(path: Path) -> bool:
    _, suffix, extension = split_name(path.name)
    return suffix in DATATYPES and not extension.startswith(_NO_SAMPLES)


def _cleaned(files: list[Path], settings: Settings, notes: Notes) -> list[Path]:
    """Return one stage of mne-bids-pipeline for each task, lest data count twice."""
    continuous = settings.crop or (settings.window and not settings.baseline)
    stages = _CLEANED[bool(continuous) :]
    found: dict[tuple, dict[int, list[Path]]] = defaultdict(lambda: defaultdict(list))
    for path in files:
        entities, suffix, extension = split_name(path.name)
        if extension == ".fif" and (stage := (entities.get("proc"), suffix)) in stages:
            task = path.parent, entities.get("task"), entities.get("acq")
            found[task][stages.index(stage)].append(path)
    if used := sorted({min(own) for own in found.values()}):
        endings = ("proc-{}_{}.fif".format(*stages[k]) for k in used)
        notes.add(f"Of mne-bids-pipeline's files, {list_names(endings)} are analysed.")
    return sorted(path for own in found.values() for path in own[min(own)])


def _group(files: Iterable[Path], root: Path) -> list[BIDSRecording]:
    """Make one recording of the files that differ only in their split or extension."""
    groups: dict[tuple, list[Path]] = defaultdict(list)
    for path in files:
        entities = split_name(path.name)[0]
        entities.pop("split", None)
        groups[path.parent, *entities.items()].append(path)
    found = [
        _recording(paths, folder.relative_to(root), dict(entities))
        for (folder, *entities), paths in groups.items()
    ]
    counts = Counter(one.stem for one in found)
    return [replace(one, has_namesake=counts[one.stem] > 1) for one in found]


def _recording(paths: list[Path], folder: Path, entities: Entities) -> BIDSRecording:
    # A file of a format that BIDS lacks, and else a mere part, is tried if it is all.
    whole = [path for path in paths if path.suffix not in _PARTS]
    known = [p for p in whole if split_name(p.name)[2] in recording_extensions()]
    paths = known or whole or paths[:1]
    first = [path for path in paths if _is_first(path)]
    problem = None
    if not first:
        problem = "The first of the recording's split files, split-01, is missing."
    elif len(first) > 1:
        problem = "The recording is there in more than one format. Keep one."
    return BIDSRecording((first or paths)[0], folder, entities, problem)


def _is_first(path: Path) -> bool:
    return ("split", "1") in comparable({"split": "1"} | split_name(path.name)[0])


def _without_empty_rooms(
    recordings: list[BIDSRecording], settings: Settings, notes: Notes
) -> list[BIDSRecording]:
    marks = {("sub", "emptyroom"), ("task", "noise")}  # as the specification advises
    asked = {(e, x) for o, e in _OPTIONS.items() for x in _labels(settings, o)}
    empty = [
        one
        for one in recordings
        if (own := marks & set(one.entities.items()))
        and (one.datatype == "meg" or ("sub", "emptyroom") in own)
        and not own & asked
    ]
    if empty:
        notes.add(
            f"Skipped {list_names(one.name for one in empty)}, as recordings of an "
            "empty room. To analyse them, name them with --subjects or --tasks."
        )
    return [one for one in recordings if one not in empty]


def _labels(settings: Settings, option: str) -> set[str]:
    prefix = f"{_OPTIONS[option]}-"
    return {label.removeprefix(prefix) for label in getattr(settings, option) or []}


def check_labels(
    recordings: list[BIDSRecording], entity: str, wanted: set[str], flag: str
) -> None:
    """Refuse labels of an entity that no recording has."""
    present = {one.entities[entity] for one in recordings if entity in one.entities}
    if absent := sorted(wanted - present):
        raise ValueError(
            f"{flag} {list_names(absent)} matches no recording. The dataset has "
            f"{list_names(sorted(present), 20) or 'none'}."
        )


def choose_recordings(
    recordings: list[BIDSRecording], settings: Settings
) -> list[BIDSRecording]:
    """Return those of the subjects, sessions and tasks that were asked for."""
    chosen = recordings
    for option, entity in _OPTIONS.items():
        if wanted := _labels(settings, option):
            check_labels(recordings, entity, wanted, f"--{option}")
            chosen = [one for one in chosen if one.entities.get(entity) in wanted]
    if not chosen:
        raise ValueError(
            "No recording has that subject, session and task at once. Choose more."
        )
    return chosen
