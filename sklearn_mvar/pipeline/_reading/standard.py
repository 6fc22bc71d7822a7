"""What the BIDS specification says, from its own schema."""

import re
from functools import cache
from typing import Any, TypeAlias

from bidsschematools.schema import load_schema

Entities: TypeAlias = dict[str, str]

DATATYPES = "ieeg", "eeg", "meg"


@cache
def _schema() -> Any:
    return load_schema()


def split_name(name: str) -> tuple[Entities, str, str]:
    """Return the entities, the suffix and the extension of a file's name."""
    *parts, last = name.split("_")
    suffix, dot, extension = last.partition(".")
    entities = {key: value for key, _, value in (x.partition("-") for x in parts)}
    return entities, suffix, dot + extension


def comparable(entities: Entities) -> set[tuple[str, str]]:
    """Return the entities with each index as a number: ``run-01`` is ``run-1``."""
    return {
        (key, str(int(value)) if key in _indices() and value.isdecimal() else value)
        for key, value in entities.items()
    }


@cache
def _indices() -> set[str]:
    entities = _schema().objects.entities.values()
    return {entity.name for entity in entities if entity.format == "index"}


@cache
def recording_extensions() -> set[str]:
    """Return the extensions of the files and folders that make up a recording."""
    rules = (_schema().rules.files.raw[kind][kind] for kind in DATATYPES)
    return {end.rstrip("/") for rule in rules for end in rule.extensions} - {".json"}


def is_auxiliary(name: str, datatype: str) -> bool:
    """Return whether a file only looks like a recording, as MEG's crosstalk does."""
    entities, suffix, _ = split_name(name)
    for key, rule in _schema().rules.files.raw[datatype].items():
        acquisition = rule.entities.get("acquisition")
        labels = getattr(acquisition, "enum", None)
        applies = labels is None or entities.get("acq") in labels
        if key != datatype and suffix in rule.suffixes and applies:
            return True
    return False


@cache
def channel_types() -> set[str]:
    """Return the values of the column ``type`` of ``channels.tsv``."""
    return set(_schema().objects.columns.type__channels.enum)


def axes_of(space: str, description: str) -> str:
    """Return where x, y and z point, as in ``RAS``: right, anterior and superior."""
    known = _schema().objects.enums.get(space, {}).get("description", "")
    for code in re.findall(r"\b[LRAPSI]{3}\b", f"{known} {description}"):
        if all(set(code) & set(axis) for axis in ("LR", "AP", "SI")):
            return code
    return "RAS"
