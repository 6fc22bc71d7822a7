"""The publications of ``references.bib``, for the report."""

from functools import cache
from importlib import resources

from pybtex.database import parse_string

_WHERE = "journal", "booktitle", "publisher", "volume"


@cache
def read_references() -> dict[str, str]:
    """Return the title and place of each, under its short form: "Li et al. 2021"."""
    text = resources.files("sklearn_mvar").joinpath("references.bib").read_text("utf-8")
    references = {}
    for entry in parse_string(text, "bibtex").entries.values():
        facts, authors = entry.fields, entry.persons["author"]
        names = [" ".join(one.prelast_names + one.last_names) for one in authors]
        many = len(names) > 2 or "others" in names
        who = f"{names[0]} et al." if many else " and ".join(names)
        where = " ".join(facts[key] for key in _WHERE if key in facts)
        place = ", ".join(filter(None, [where, facts.get("pages")])).replace("--", "–")
        rest = f"{facts['title']}. {place}".strip(". ")
        references[f"{who} {facts['year']}"] = rest.replace("{", "").replace("}", "")
    return references


def cited_in(text: str) -> list[str]:
    """Return the full reference of each publication that a text cites."""
    known = read_references().items()
    return [f"{short}. {rest}." for short, rest in known if short in text]
