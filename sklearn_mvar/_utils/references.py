"""The publications of ``references.bib``, for the report."""

from functools import cache
from importlib import resources
from typing import NamedTuple

from pybtex.database import Entry, Person, parse_string

_WHERE = "journal", "booktitle", "publisher", "volume"


class Reference(NamedTuple):
    """A publication in full."""

    text: str
    doi: str | None


@cache
def read_references() -> dict[str, Reference]:
    """Return each publication under its short form, such as "Li et al. 2021"."""
    text = resources.files("sklearn_mvar").joinpath("references.bib").read_text("utf-8")
    entries = parse_string(text, "bibtex").entries.values()
    return {
        _plain(_short(one)): Reference(_plain(_full(one)), one.fields.get("doi"))
        for one in entries
    }


def cited_in(text: str) -> list[Reference]:
    """Return the publications that a text cites."""
    return [one for short, one in sorted(read_references().items()) if short in text]


def _short(entry: Entry) -> str:
    names = list(map(_surname, entry.persons["author"]))
    many = len(names) > 2 or "others" in names
    who = f"{names[0]} et al." if many else " and ".join(names)
    return f"{who} {entry.fields['year']}"


def _full(entry: Entry) -> str:
    facts = entry.fields
    authors = ", ".join(
        f"{_surname(one)} {''.join(name[0] for name in one.bibtex_first_names)}".strip()
        for one in entry.persons["author"]
    ).replace(", others", " et al.")
    where = " ".join(facts[key] for key in _WHERE if key in facts)
    place = ", ".join(filter(None, [where, facts.get("pages")])).replace("--", "–")
    return f"{authors} ({facts['year']}). {facts['title']}. {place}".strip(". ") + "."


def _surname(person: Person) -> str:
    return " ".join(person.prelast_names + person.last_names)


def _plain(text: str) -> str:
    return text.replace("{", "").replace("}", "")
