"""What ``--contrast A B --by COLUMN`` compares in a study."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from ..._utils.checks import list_names
from .._reading.events import LABEL
from .._reading.records import column_key, read_records, value_key
from .._reading.sidecars import sidecars_of
from .._settings.settings import BY_ENTITY, Settings
from .find import BIDSRecording, check_labels
from .variables import PARTICIPANTS, SESSIONS, StudyVariables

_OWN_COLUMNS = ".fif", ".nwb"  # files whose events or epochs have columns themselves


@dataclass(frozen=True)
class StudyDesign:
    """The two sides of a contrast, and what tells them apart."""

    sides: tuple[str, str]
    column: str
    unit: Literal["ses", "task", "sub", "event"]  # what belongs to one side as a whole
    labels: dict[str, int] = field(default_factory=dict)  # by the recording's name
    subjects: frozenset[str] = frozenset()  # who are in one of two groups
    tables: Sequence[Path] = ()  # that give the sides

    def side(self, recording: BIDSRecording) -> int | None:
        """Return 0 for A and 1 for B, if the whole recording belongs to one of them."""
        return self.labels.get(recording.name)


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
        own = {one.name: one.entities.get(entity) for one in recordings}
        labels = {name: int(x == b) for name, x in own.items() if x in (a, b)}
        return StudyDesign((a, b), column, entity, labels)
    variables = StudyVariables.read(root, recordings)
    if source := variables.source(column):
        if settings.trial and not settings.regress:
            raise ValueError(f"--trial is for events, and {column!r} is of {source}.")
        _check_sides(variables.levels(column), (a, b), f"{column!r} of {source}")
        return _from_tables(variables, recordings, column, (a, b))
    where = f"--by {column!r} is neither session, task, nor"
    values = event_values(recordings, column, variables, where)
    if values is not None:
        _check_sides(values, (a, b), f"{column!r} of events.tsv")
    return StudyDesign((a, b), column, "event")


def _from_tables(
    variables: StudyVariables,
    recordings: list[BIDSRecording],
    column: str,
    sides: tuple[str, str],
) -> StudyDesign:
    """Pair the sessions if any subject has both sides, and else compare two groups."""
    key = value_key(sides)
    side = {key(name): index for index, name in enumerate(sides)}
    values = variables.values(column, key).items()
    labels = {name: side[key(value)] for name, value in values if key(value) in side}
    had = {(x.entities["sub"], labels[x.name]) for x in recordings if x.name in labels}
    counts = Counter(subject for subject, _ in had)
    return StudyDesign(
        sides,
        column,
        "ses" if 2 in counts.values() else "sub",
        labels,
        frozenset(counts),
        variables.paths([column]),
    )


def _check_sides(values: set[str], sides: tuple[str, str], where: str) -> None:
    key = value_key(sides)
    if absent := [name for name in sides if key(name) not in set(map(key, values))]:
        raise ValueError(
            f"--contrast {list_names(absent)} is no value of {where}, which has "
            f"{list_names(sorted(values), 20) or 'none'}."
        )


def event_values(
    recordings: list[BIDSRecording],
    column: str,
    variables: StudyVariables,
    refusal: str,
) -> set[str] | None:
    """Return a column's values in all ``events.tsv``, or None if those cannot tell.

    A column that no recording can have is refused before any work, in a sentence that
    begins with ``refusal``.
    """
    key = column_key(column)
    if key == LABEL or any(one.path.suffix in _OWN_COLUMNS for one in recordings):
        return None
    columns, values = variables.columns, set[str]()
    for path in {path for one in recordings for path in sidecars_of(one.path).events}:
        try:
            records = read_records(path, "onset")
        except (OSError, ValueError):
            return None  # the analysis of that recording will name it
        columns.update(records.columns)
        values.update(cells[key] for _, cells in records.rows if key in cells)
    if key not in columns:
        raise ValueError(
            f"{refusal} a column of {PARTICIPANTS}, {SESSIONS} or events.tsv, which "
            f"have {list_names(sorted(columns), 30) or 'none'}."
        )
    return values
