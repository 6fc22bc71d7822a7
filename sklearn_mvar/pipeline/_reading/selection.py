"""The events that a name on the command line stands for."""

from collections.abc import Callable, Sequence
from typing import Any

from ..._data.events import ZERO, Event
from ..._data.spans import interrupts, with_tags
from .events import LABEL
from .records import column_key

# An epoch's name is a column and not its label, since a condition may be called "bad".
EPOCH, NAME = "Epoch", column_key("name of the epoch")


def name_of(event: Event) -> str:
    """Return the label of an annotation, or the name of an epoch."""
    return str(event.columns.get(NAME, event.label))


def cell_of(event: Event, column: str) -> Any:
    """Return an event's value in a column, if it has one; a name is a trial type."""
    cells = {column_key(heading): cell for heading, cell in event.columns.items()}
    return cells.get(column, name_of(event) if column == LABEL else None)


def select(events: Sequence[Event], name: str, other: str = "") -> list[Event]:
    """Return the events that have all tags of a name, as ``epochs[name]`` does.

    Those of ``other`` are left out if it is a part of them, as ``left/late`` is of
    ``left``. Where no name matches, a trial type and a value may.
    """
    narrower = set(other.split("/")) > set(name.split("/"))
    events = [event for event in events if not interrupts(event.label)]
    spellings: list[Callable[[Event], str]] = [name_of, _with_value]
    for spell in spellings:
        labels = list(map(spell, events))
        chosen = with_tags(labels, name) & ~(with_tags(labels, other) & narrower)
        if chosen.any():
            return prefer_epochs(
                [x for x, own in zip(events, chosen, strict=True) if own]
            )
    return []


def prefer_epochs(events: list[Event]) -> list[Event]:
    """Return the epochs if there are any, which were cut around the other events."""
    return [event for event in events if ZERO in event.columns] or events


def _with_value(event: Event) -> str:
    return f"{cell_of(event, LABEL)}/{cell_of(event, 'value') or 'na'}"
