"""What the name of a clinical channel tells: the one parser of contact names."""

import re
from collections import defaultdict
from collections.abc import Iterable
from os.path import commonprefix

import numpy as np

from .._utils.types import Array, Names

LONGEST_SHAFT = 18  # contacts; electrodes with more are grids

# Amplifiers add a type before the name and a reference after it: "EEG LA 01-Ref".
_PREFIX = r"(?:(?:POL|EEG|SEEG|ECOG)\s+)?"
_SUFFIX = r"(?:\s*-\s*(?:REF\d?|LE|AVG?|G2|ORG))?"
_AFFIXES = re.compile(rf"^{_PREFIX}(.*?){_SUFFIX}\.*$", re.IGNORECASE)
# Kind, side, number and site, as recordings of DBS are named: "LFP_R_1_STN".
_NUMBER_INSIDE = re.compile(
    r"([a-z]+_[lr]|lfp|dbs|ecog|seeg)_(\d+)_([a-z]\w*)", re.IGNORECASE
)
_DASH = "[-\u2010-\u2015\u2212]"  # also as word processors write it
_OTHER_JOINTS = r"[_/:\s]|(?<=\d)(?=[A-Za-z])"
_PRIMES = dict.fromkeys(map(ord, "’‘′`´"), "'")
_SCALP = (
    r"(fp|o|a|m|i)[12z]|(af|f|p|po)([1-9z]|10)|(fc|c|cp)[1-6z]|(ft|tp)([7-9]|10)"
    r"|t([1-9]|10)"
)
_NO_SHAFT = r"\W*|[is]?eeg|meg|ecog|ch|chan|channel|elec|electrode|signal|input"
_PLACEHOLDER = rf"{_NO_SHAFT}|empty|unused|none|n/?a|nc"

# Words that no shaft is named after, with the side, number or site that may follow.
_INPUTS = {
    "heart": "ECG|EKG|PULSE|PLETH|BPM",
    "eyes": "[HV]?EOG",
    "muscle": "EMG|CHIN",
    "breathing or oxygen": "RESP|THORAX|ABDOMEN|AIRFLOW|FLOW|SNORE|SP[O0]2|SA[O0]2|"
    "OSAT|ETCO2|CO2WAVE",
    "trigger": "TRIG|TRIGGER|MARK|MARKER|MKR|EVENTS?|STATUS|PHOTIC|SYNC|TTL",
    "auxiliary input": "AUX|AINP|ANALOG",
}
_PATTERNS = {
    kind: rf"(?:[LR][\s_-]?)?(?:{words})(?:[LRAB]|I{{1,3}})?(?:[\W\d_].*)?"
    for kind, words in _INPUTS.items()
} | {
    # Short words count only in the exact forms that amplifiers write.
    "DC input": r"DC[\s_]?\d+",
    "pulse rate": r"PR|HR",
    "reference input": r"E|\$A\d|REF\d?|GND",
    "eye electrode": r"LOC|ROC",
}


def parse_contact(name: str) -> tuple[str, int] | None:
    """Return the shaft and the number of a contact, or None for another name."""
    name = _strip_affixes(name)
    if match := _NUMBER_INSIDE.fullmatch(name):
        return f"{match[1]}_{match[3]}", int(match[2])
    match = re.fullmatch(r"(.*?)[\s_-]*(\d+)", name)
    return (match[1], int(match[2])) if match else None


def find_running_numbers(names: Names) -> set[str]:
    """Return the names whose number counts channels, and not the contacts of a shaft.

    These are MNE's ``B3-0`` and ``B3-1`` for a repeated name, and ``Ch1``, ``EEG 001``
    or ``0`` where no channel names a shaft.
    """
    stems = {name: name.rpartition("-")[0] for name in names if parse_contact(name)}
    repeated = {
        name
        for name, stem in stems.items()
        if {f"{stem}-0", f"{stem}-1"} <= stems.keys()
        and (parse_contact(stem) or re.fullmatch(_PLACEHOLDER, stem, re.IGNORECASE))
    }
    shafts = [
        contact[0] for n in names if n not in repeated if (contact := parse_contact(n))
    ]
    unnamed = all(re.fullmatch(_NO_SHAFT, shaft, re.IGNORECASE) for shaft in shafts)
    return set(stems) if unnamed else repeated


def fold(name: str) -> str:
    """Remove the differences of letter case and spacing."""
    return "".join(name.split()).casefold()


def bare_name(name: str) -> str:
    """Remove also what amplifiers add to a name, and what spreadsheets take away."""
    plain = fold(_strip_affixes(name)).translate(_PRIMES)
    plain = re.sub(r"(?<=\D)_(?=\d+$)", "", plain)
    plain = re.sub(r"(?<!\d)0+(?=\d)", "", plain)
    # Some amplifiers call their reference G2, but on a grid G it is a contact too.
    return (
        f"{plain}-g2"
        if re.fullmatch(r"g\d+", plain) and fold(name).endswith("-g2")
        else plain
    )


def bipolar_splits(name: str) -> list[tuple[str, str]]:
    """Return the pairs that a name may stand for, where both halves name contacts."""
    return [
        pair
        for pair in possible_splits(name)
        if all(map(_names_a_contact, pair))
        # Other marks also join the parts of one name, as in "Grid1_Ch2".
        and (re.search(_DASH, name) or _belong_together(*pair))
    ]


def _names_a_contact(name: str) -> bool:
    """Return whether a name is numbered, as ``A1`` or ``STN2b``, or of the scalp."""
    bare = bare_name(name)
    numbered = re.fullmatch(r".*\d[a-c]?|(fp|af|f|fc|c|cp|p|po|o|i)z", bare)
    return bool(numbered or _NUMBER_INSIDE.fullmatch(bare))


def _belong_together(first: str, second: str) -> bool:
    """Return whether two contacts are of one shaft, or both of the scalp."""
    names = bare_name(first), bare_name(second)
    one, other = map(parse_contact, names)
    on_scalp = all(re.fullmatch(_SCALP, name) for name in names)
    return on_scalp or bool(one and other and one[0] == other[0])


def possible_splits(name: str) -> list[tuple[str, str]]:
    """Return the two names that ``A1-A2``, ``A1-2``, ``A1_A2`` or ``A1A2`` may join.

    The likeliest, whose two halves have most in common, comes first.
    """
    pairs, has_dash = [], re.search(_DASH, name)
    for mark in re.finditer(_DASH if has_dash else _OTHER_JOINTS, name):
        first, second = name[: mark.start()].strip(), name[mark.end() :].strip()
        if second.isdigit():
            # The mark in "A-1", "A1_2" or CTF's "MLC11-2908" lies within one name.
            if not (has_dash and first[-1:].isdigit()) or len(second) > 3:
                continue
            second = first.rstrip("0123456789") + second
        # So does that before an amplifier's reference, as in "A1-Ref" or "A1-G2".
        is_one = bare_name(first) in (bare_name(second), bare_name(name))
        if not is_one and not fold(second).startswith("ref"):
            pairs.append((first, second))
    return sorted(pairs, key=lambda pair: -len(commonprefix([*map(bare_name, pair)])))


def are_bipolar(ch_names: Names) -> bool:
    """Return whether most names are those of pairs of contacts."""
    return 2 * sum(bool(bipolar_splits(name)) for name in ch_names) > len(ch_names)


def share_a_contact(ch_names: Names) -> Array:
    """Return a mask of the pairs of bipolar channels with a contact in common."""
    contacts = [set(contacts_of(name)) for name in ch_names]
    return np.array([[bool(one & other) for other in contacts] for one in contacts])


def contacts_of(name: str) -> tuple[str, ...]:
    """Return the bare names of a bipolar channel's two contacts, or nothing."""
    return tuple(map(bare_name, next(iter(bipolar_splits(name)), ())))


def find_scalp(ch_names: Names) -> set[str]:
    """Return the names of the 10-20 system, unless they are more likely a shaft's."""
    valid = [name for name in ch_names if re.fullmatch(_SCALP, bare_name(name))]
    sure = {name for name in valid if re.fullmatch(r".*z|fp[12]", bare_name(name))}
    if sure and len(valid) >= 0.8 * len(ch_names):
        return set(valid)
    shafts: dict[str, dict[int, str]] = defaultdict(dict)
    for name in ch_names:
        if parsed := parse_contact(name):
            shafts[parsed[0].lower()][parsed[1]] = name
    # A shaft counts up from 1, and has more than two contacts.
    gappy = [
        names.values()
        for names in shafts.values()
        if set(names.values()) <= set(valid) and (len(names) <= 2 or 1 not in names)
    ]
    return sure.union(*gappy) if sure or len(gappy) > 2 else set()


def find_non_brain(names: Iterable[str]) -> dict[str, str]:
    """Return the names that suggest another signal than the brain's, and which."""
    names = list(names)
    lettered = sum(len(name) == 1 for name in names) > 1  # then E only follows D
    return {
        name: kind
        for name in names
        if not (lettered and len(name) == 1)
        for kind, pattern in _PATTERNS.items()
        if re.fullmatch(pattern, _strip_affixes(name), re.IGNORECASE)
    }


def _strip_affixes(name: str) -> str:
    return _AFFIXES.sub(r"\1", name.strip())
