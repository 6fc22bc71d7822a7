"""What ``--contrast A B --by COLUMN`` compares in a study."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from ..._utils.checks import list_names
from .._reading.events import LABEL
from .._reading.inheritance import in_raw_dataset
from .._reading.records import Records, column_key, read_records, value_key
from .._reading.sidecars import sidecars_of
from .._settings.settings import BY_ENTITY, Settings
from .find import BIDSRecording, check_labels

_PARTICIPANTS, _ID = "participants.tsv", "participant_id"
_OWN_COLUMNS = ".fif", ".nwb"  # files whose events or epochs have columns themselves


@dataclass(frozen=True)
class StudyDesign:
    """The two sides of a contrast, and what tells them apart."""

    sides: tuple[str, str]
    column: str
    unit: Literal["ses", "task", "sub", "event"]  # what belongs to one side as a whole
    labels: dict[str, int] = field(default_factory=dict)  # the side of each of those
    table: Path | None = None  # that gives the groups

    def side(self, recording: BIDSRecording) -> int | None:
        """Return 0 for A and 1 for B, if the whole recording belongs to one of them."""
        return self.labels.get(recording.entities.get(self.unit, ""))


def find_design(
    root: Path, recordings: list[BIDSRecording], settings: Settings
) -> StudyDesign | None:
    """Look the column up, and refuse sides that nobody has."""
    if not settings.contrast:
        return None
    a, b = settings.contrast
    if not (column := settings.by):
        return StudyDesign((a, b), "trial_type", "event")
    if entity := BY_ENTITY.get(column.lower()):
        a, b = (label.removeprefix(f"{entity}-") for label in (a, b))
        check_labels(recordings, entity, {a, b}, "--contrast")
        return StudyDesign((a, b), column, entity, {a: 0, b: 1})
    path = _participants_table(root)
    participants = path and read_records(path, _ID)
    if participants and column_key(column) in participants.columns:
        if settings.trial:
            raise ValueError(
                f"--trial is for events, and {column!r} is of {_PARTICIPANTS}."
            )
        groups = _groups(participants, recordings, column, (a, b))
        return StudyDesign((a, b), column, "sub", groups, path)
    _check_event_column(recordings, column, (a, b), participants or None)
    return StudyDesign((a, b), column, "event")


def _participants_table(root: Path) -> Path | None:
    paths = (
        folder / _PARTICIPANTS for folder in (root.absolute(), in_raw_dataset(root))
    )
    return next((path for path in paths if path.exists() or path.is_symlink()), None)


def _groups(
    records: Records,
    recordings: list[BIDSRecording],
    column: str,
    sides: tuple[str, str],
) -> dict[str, int]:
    """Return the side of each subject who is in one of the two groups."""
    key, values = value_key(sides), dict[str, str]()
    for line, cells in records.rows:
        label = cells.get(column_key(_ID), "")
        label = label[4:] if label.lower().startswith("sub-") else label
        value = cells.get(column_key(column))
        if label and value and key(values.setdefault(label, value)) != key(value):
            raise ValueError(
                f"{_PARTICIPANTS}, line {line}: {label!r} is listed twice, with "
                f"another {column}. Keep one row for each subject."
            )
    _check_sides(set(values.values()), sides, f"{column!r} of {_PARTICIPANTS}")
    side = {key(name): index for index, name in enumerate(sides)}
    rows = _match_subjects({one.entities["sub"] for one in recordings}, set(values))
    return {
        s: side[key(values[row])] for s, row in rows.items() if key(values[row]) in side
    }


def _match_subjects(subjects: set[str], listed: set[str]) -> dict[str, str]:
    """Match labels also where a spreadsheet has changed their case or zeros."""
    found = {label: label for label in subjects & listed}
    alike = defaultdict[str, tuple[list[str], list[str]]](lambda: ([], []))
    for side, labels in enumerate((subjects - listed, listed - subjects)):
        for label in labels:
            alike[label.casefold().lstrip("0")][side].append(label)
    return found | {a[0]: b[0] for a, b in alike.values() if len(a) == len(b) == 1}


def _check_sides(values: set[str], sides: tuple[str, str], where: str) -> None:
    key = value_key(sides)
    if absent := [name for name in sides if key(name) not in set(map(key, values))]:
        raise ValueError(
            f"--contrast {list_names(absent)} is no value of {where}, which has "
            f"{list_names(sorted(values), 20) or 'none'}."
        )


def _check_event_column(
    recordings: list[BIDSRecording],
    column: str,
    sides: tuple[str, str],
    participants: Records | None,
) -> None:
    """Refuse, before any work, a column or a value that no recording can have."""
    key = column_key(column)
    if key == LABEL or any(one.path.suffix in _OWN_COLUMNS for one in recordings):
        return
    columns, values = {*(participants.columns if participants else ())}, set[str]()
    for path in {path for one in recordings for path in sidecars_of(one.path).events}:
        try:
            records = read_records(path, "onset")
        except (OSError, ValueError):
            return  # the analysis of that recording will name it
        columns.update(records.columns)
        values.update(cells[key] for _, cells in records.rows if key in cells)
    if key not in columns:
        raise ValueError(
            f"--by {column!r} is neither session, task, nor a column of "
            f"{_PARTICIPANTS} or events.tsv, which have "
            f"{list_names(sorted(columns), 30) or 'none'}."
        )
    _check_sides(values, sides, f"{column!r} of events.tsv")
