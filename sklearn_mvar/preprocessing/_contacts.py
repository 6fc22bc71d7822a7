"""What the name of a clinical channel tells."""

import re
from collections.abc import Iterable

# Amplifiers add a type before the name and a reference after it: "EEG LA 01-Ref".
_PREFIX = r"(?:(?:POL|EEG|SEEG|ECOG)\s+)?"
_SUFFIX = r"(?:\s*-\s*(?:REF\d?|LE|AVG?|G2|ORG))?"
_CONTACT = re.compile(rf"{_PREFIX}(.*?)[\s_-]*(\d+){_SUFFIX}\.*", re.IGNORECASE)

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
    match = _CONTACT.fullmatch(name.strip())
    return (match[1], int(match[2])) if match else None


def find_non_brain(names: Iterable[str]) -> dict[str, str]:
    """Return the names that suggest another signal than the brain's, and which."""
    return {
        name: kind
        for name in names
        for kind, pattern in _PATTERNS.items()
        if re.fullmatch(f"{_PREFIX}(?:{pattern}){_SUFFIX}", name.strip(), re.IGNORECASE)
    }
