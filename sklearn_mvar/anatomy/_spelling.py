"""One name for a region that the tables of several subjects spell in several ways."""

from collections import Counter
from collections.abc import Sequence

from .._utils.types import Names
from ._columns import split_side
from ._region_table import spelling_key


def region_key(name: str) -> tuple[str | None, str]:
    """Return a region's hemisphere, if its name has one, and the rest in plain form."""
    side, rest = split_side(name)
    if not any(map(str.isalpha, rest)):  # a contact, such as L'1
        return None, name
    return side, spelling_key(rest)


def common_spellings(subjects: Sequence[Names]) -> list[dict[str, str]]:
    """Return, for each subject's names, the spelling that most subjects have.

    Names that one subject keeps apart stay as they are.
    """
    counts = Counter(name for names in subjects for name in names)
    keys = {name: region_key(name) for name in counts}
    commonest: dict[object, str] = {}
    for name, _ in counts.most_common():
        commonest.setdefault(keys[name], name)
    per_subject = (Counter(map(keys.get, names)) for names in subjects)
    apart = {key for own in per_subject for key, count in own.items() if count > 1}
    return [
        {name: name if keys[name] in apart else commonest[keys[name]] for name in names}
        for names in subjects
    ]
