"""Finding a recording's channels among the names that somebody typed in a table."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

from .._data.contacts import bare_name, contacts_of, fold, possible_splits
from .._utils.checks import list_names
from .._utils.types import Names


def check_ch_names(ch_names: Names) -> list[str]:
    """Return the names as a list of strings."""
    if isinstance(ch_names, str) or hasattr(ch_names, "ch_names"):
        raise TypeError("ch_names must be a list of names, such as raw.ch_names.")
    return [str(name) for name in ch_names]


def match_names(names: Iterable[str], entries: Iterable[str]) -> dict[str, str]:
    """Return the entry of each name that has one. No entry serves two names.

    Closer spellings are matched first, so ``a1`` and ``A1`` can be two channels.
    """
    names, entries = list(dict.fromkeys(names)), list(dict.fromkeys(entries))
    matches: dict[str, str] = {}
    for key in (str, fold, bare_name, _as_pair):
        taken = set(matches.values())
        free = _group((entry for entry in entries if entry not in taken), key)
        wanted = _group((name for name in names if name not in matches), key)
        for spelling in [spelling for spelling in wanted if spelling in free]:
            if len(wanted[spelling]) > 1 or len(free[spelling]) > 1:
                raise ValueError(
                    f"Cannot tell how {list_names(wanted[spelling])} and the table's "
                    f"{list_names(free[spelling])} belong together. Spell the names "
                    "in the table as the recording does."
                )
            matches[wanted[spelling][0]] = free[spelling][0]
    return matches


def _as_pair(name: str) -> str:
    """Return one spelling for ``A1-A2``, ``A1-2`` and ``A1_A2``."""
    return "-".join(contacts_of(name)) or name


def _group(names: Iterable[str], key: Callable[[str], str]) -> dict[str, list[str]]:
    groups = defaultdict(list)
    for name in names:
        groups[key(name)].append(name)
    return groups


def find_entries(ch_names: Names, entries: Sequence[str]) -> dict[str, list[str]]:
    """Return each channel's own entry or, for a bipolar one, those of its contacts.

    A channel without either is left out.
    """
    own = match_names(ch_names, entries)
    splits = {name: possible_splits(name) for name in ch_names if name not in own}
    contacts = [part for pairs in splits.values() for pair in pairs for part in pair]
    known = match_names(contacts, entries)
    found = {name: [entry] for name, entry in own.items()}
    for name, pairs in splits.items():
        for first, second in pairs:
            if first in known and second in known:
                found.setdefault(name, [known[first], known[second]])
    return found
