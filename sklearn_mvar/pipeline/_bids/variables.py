"""What ``participants.tsv`` and the ``sessions.tsv`` say of each recording."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from .._reading.inheritance import in_raw_dataset
from .._reading.records import Record, column_key, read_records
from .find import BIDSRecording

PARTICIPANTS, SESSIONS = "participants.tsv", "sessions.tsv"
_IDS = {"sub": "participant_id", "ses": "session_id"}


@dataclass(frozen=True)
class _Rows:
    """One table, and the rows of each recording that it lists."""

    path: Path
    entity: str  # what a row stands for
    columns: list[str]
    rows: dict[str, list[Record]]  # by the recording's name
    unmatched: list[Record]


@dataclass(frozen=True)
class StudyVariables:
    """The tables of a study, the sessions' first."""

    tables: list[_Rows]

    @classmethod
    def read(cls, root: Path, recordings: list[BIDSRecording]) -> "StudyVariables":
        """Read them from the dataset or, for a derivative, from its raw dataset."""
        by_subject = defaultdict(list)
        for one in recordings:
            by_subject[one.entities["sub"]].append(one)
        wanted = [
            (f"sub-{label}/sub-{label}_{SESSIONS}", own, ["ses"])
            for label, own in by_subject.items()
        ]
        wanted += [(SESSIONS, recordings, ["sub", "ses"])]
        wanted += [(PARTICIPANTS, recordings, ["sub"])]
        found = ((_find(root, name), own, keys) for name, own, keys in wanted)
        return cls([_read(path, own, keys) for path, own, keys in found if path])

    @property
    def columns(self) -> set[str]:
        """The headings of all tables."""
        return {column for table in self.tables for column in table.columns}

    def paths(self, columns: Iterable[str]) -> list[Path]:
        """Return the tables that have any of these columns."""
        keys = set(map(column_key, columns))
        return [table.path for table in self.tables if keys & set(table.columns)]

    def source(self, column: str) -> str | None:
        """Return the kind of table that has a column."""
        names = [path.name for path in self.paths([column])]
        return names[0].rpartition("_")[2] if names else None

    def lists(self, recording: BIDSRecording, column: str) -> bool:
        """Return whether a table with this column has a row for the recording."""
        return any(recording.name in table.rows for table in self._having(column))

    def levels(self, column: str) -> set[str]:
        """Return all values of a column, also those of subjects without recordings."""
        key = column_key(column)
        rows = (
            row
            for table in self._having(column)
            for own in (*table.rows.values(), table.unmatched)
            for row in own
        )
        return {row.cells[key] for row in rows if key in row.cells}

    def values(self, column: str, same: Callable[[str], object]) -> dict[str, str]:
        """Return the value of each recording that has one, by the recording's name."""
        key, found = column_key(column), dict[str, str]()
        for table in self._having(column)[::-1]:  # a session's value takes precedence
            for name, rows in table.rows.items():
                given = [row for row in rows if key in row.cells]
                if len({same(row.cells[key]) for row in given}) > 1:
                    raise ValueError(
                        f"{table.path.name}, line {given[-1].line}: "
                        f"{_label(given[-1], table.entity)!r} is listed twice, "
                        f"with another {column}. Keep one row for each."
                    )
                found |= {name: given[0].cells[key]} if given else {}
        return found

    def _having(self, column: str) -> list[_Rows]:
        return [table for table in self.tables if column_key(column) in table.columns]


def _find(root: Path, name: str) -> Path | None:
    paths = (folder / name for folder in (root.absolute(), in_raw_dataset(root)))
    return next((path for path in paths if path.exists() or path.is_symlink()), None)


def _read(path: Path, recordings: list[BIDSRecording], keys: list[str]) -> _Rows:
    """Give each recording the rows that have its labels of these entities."""
    records = read_records(path, _IDS[keys[-1]])
    keys = [key for key in keys if column_key(_IDS[key]) in records.columns]
    listed = defaultdict(list)
    for row in records.rows:
        listed[tuple(_label(row, key) for key in keys)].append(row)
    spellings = [
        _match(
            {one.entities.get(key, "") for one in recordings}, {x[k] for x in listed}
        )
        for k, key in enumerate(keys)
    ]
    labels = {
        one.name: tuple(
            spelling.get(one.entities.get(key, ""), "?")
            for key, spelling in zip(keys, spellings, strict=True)
        )
        for one in recordings
    }
    rows = {name: listed[label] for name, label in labels.items() if label in listed}
    others = [row for k in listed.keys() - labels.values() for row in listed[k]]
    return _Rows(path, keys[-1], records.columns, rows, others)


def _label(row: Record, key: str) -> str:
    label = row.cells.get(column_key(_IDS[key]), "")
    return label[4:] if label.lower().startswith(f"{key}-") else label


def _match(labels: set[str], listed: set[str]) -> dict[str, str]:
    """Match labels also where a spreadsheet has changed their case or zeros."""
    labels, listed = labels - {""}, listed - {""}
    found = {label: label for label in labels & listed}
    alike = defaultdict[str, tuple[list[str], list[str]]](lambda: ([], []))
    for side, own in enumerate((labels - listed, listed - labels)):
        for label in own:
            alike[label.casefold().lstrip("0")][side].append(label)
    return found | {a[0]: b[0] for a, b in alike.values() if len(a) == len(b) == 1}
