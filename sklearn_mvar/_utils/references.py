"""The publications of ``references.bib``, for the report."""

import re
from importlib import resources

_WHERE = "journal", "booktitle", "publisher", "volume"


def read_references() -> dict[str, str]:
    """Return the title and place of each, under its short form: "Li et al. 2021"."""
    text = resources.files("sklearn_mvar").joinpath("references.bib").read_text("utf-8")
    references = {}
    for entry in text.split("\n@")[1:]:
        lines = re.findall(r"(?m)^ +(\w+) = \{(.*)\},$", entry)
        facts = {key: re.sub("[{}]", "", value) for key, value in lines}
        names = [author.partition(",")[0] for author in facts["author"].split(" and ")]
        many = len(names) > 2 or "others" in names
        who = f"{names[0]} et al." if many else " and ".join(names)
        where = " ".join(facts[key] for key in _WHERE if key in facts)
        place = ", ".join(filter(None, [where, facts.get("pages")])).replace("--", "–")
        references[f"{who} {facts['year']}"] = f"{facts['title']}. {place}".strip(". ")
    return references


def cited_in(text: str) -> list[str]:
    """Return the full reference of each publication that a text cites."""
    known = read_references().items()
    return [f"{short}. {rest}." for short, rest in known if short in text]
