"""The kinds of value that options take, whether typed as flags or given as keywords."""

import math
import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from ..._utils.text import check_encoding

# The customary bands, in Hz
BANDS = {
    "delta": (1.0, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 14.0),
    "beta": (14.0, 30.0),
    "gamma": (30.0, 50.0),
    "high-gamma": (70.0, 110.0),
}


@dataclass(frozen=True)
class Kind:
    """How the items of an option are read and checked, and how many there are."""

    wanted: str  # ends "... must be" and "... is not"
    accepts: Callable[[Any], object]
    parse: Callable[[str], Any] = str  # a typed word as Python would give it
    convert: Callable[[Any], Any] = lambda item: item
    error: type[Exception] = ValueError
    nargs: int | str | None = None  # as in argparse
    extend: bool = False  # whether a repeated flag adds to the items
    choices: Collection[str] | None = None
    join: Callable[[list], Any] = list

    def check(self, name: str, value: Any) -> Any:
        """Return the value of a keyword, or of a parsed flag, as settings hold it."""
        if self.nargs is None:
            return self.check_item(name, value)
        items = _listed(value.items() if isinstance(value, Mapping) else value)
        if not items or self.nargs not in ("+", len(items)):
            count = "one item or more" if self.nargs == "+" else "two items"
            raise self.error(
                f"{name} must have {count}, each {self.wanted}; got {value!r}."
            )
        return self.join([self.check_item(name, item) for item in items])

    def check_item(self, name: str, item: Any) -> Any:
        """Return one item as settings hold it, or raise an error that names it."""
        if not self.accepts(item):
            raise self.error(f"{name} must be {self.wanted}; got {item!r}.")
        return self.convert(item)


def _listed(value: Any) -> list[Any]:
    is_many = isinstance(value, Iterable) and not isinstance(value, str)
    return list(value) if is_many else [value]


def _is_number(value: object, kind: type = Real) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)


def one_of(choices: Collection[str]) -> Kind:
    """Return the kind that takes one of these words, in any letter case."""
    return Kind(
        f"one of {', '.join(map(repr, choices))}",
        lambda value: isinstance(value, str) and value.lower() in choices,
        convert=str.lower,
        choices=choices,
    )


def whole(wanted: str, accepts: Callable[[int], object]) -> Kind:
    """Return the kind that takes the whole numbers that pass a test."""
    return Kind(
        f"a whole number {wanted}",
        lambda value: _is_number(value, Integral) and accepts(value),
        parse=int,
        convert=int,
    )


def _parse_band(text: str) -> object:
    match = re.fullmatch(r"(?:(.+)[=:])?(\d*\.?\d+)[-:](\d*\.?\d+)", text)
    if match is None:
        return text
    return match[1] or f"{text} Hz", (float(match[2]), float(match[3]))


def _is_band(band: Any) -> bool:
    if isinstance(band, str):
        return band.lower() in BANDS
    ends = _listed(band[1]) if isinstance(band, tuple) and len(band) == 2 else []
    return len(ends) == 2 and all(map(_is_number, ends))


def _as_band(band: Any) -> tuple[str, tuple[float, ...]]:
    name, ends = (band.lower(), BANDS[band.lower()]) if isinstance(band, str) else band
    return str(name), tuple(map(float, ends))


def _join_bands(bands: list) -> dict:
    if len(dict(bands)) < len(bands):
        raise ValueError("--bands names a band twice")
    return dict(bands)


def _open_ends(ends: list) -> list[float]:
    limits = zip(ends, (-math.inf, math.inf), strict=True)
    return [limit if end is None else float(end) for end, limit in limits]


_TRUTHS = "True", "False", "np.True_", "np.False_"
SWITCH = Kind("one of False, True", lambda value: repr(value) in _TRUTHS, convert=bool)
TEXT = Kind(
    "given as text", lambda value: isinstance(value, str), convert=str, error=TypeError
)
NAMES = replace(TEXT, nargs="+", extend=True)
TWO_NAMES = replace(TEXT, nargs=2, error=ValueError)
ENCODING = replace(TEXT, wanted="the name of an encoding", convert=check_encoding)
PATH = Kind(
    "the path of a file or folder (save data that is in memory first)",
    # An unset shell variable must not stand for the current folder.
    lambda value: isinstance(value, str | os.PathLike) and value != "",
    convert=lambda value: Path(value).expanduser(),
    error=TypeError,
)
PATH_OR_NAMES = replace(PATH, convert=os.path.expanduser, nargs="+", extend=True)
COUNT = whole("above 0", lambda number: number > 0)
POSITIVE = Kind(
    "a number above 0",
    lambda value: _is_number(value) and 0 < value < math.inf,
    parse=float,
    convert=float,
)
SPAN = Kind(
    "in seconds, as a start and a stop", _is_number, float, float, TypeError, nargs=2
)
OPEN_SPAN = Kind(
    "a time or None",
    lambda value: value is None or _is_number(value),
    parse=lambda text: None if text.lower() == "none" else float(text),
    nargs=2,
    join=_open_ends,
)
MAINS = Kind(
    "a number above 0, or auto",
    lambda value: value == "auto" or POSITIVE.accepts(value),
    parse=lambda text: text if text == "auto" else float(text),
    convert=lambda value: value if value == "auto" else float(value),
    nargs="+",
)
BAND_LIST = Kind(
    f"one of {', '.join(BANDS)}, or of the form alpha=8-14",
    _is_band,
    parse=_parse_band,
    convert=_as_band,
    nargs="+",
    extend=True,
    join=_join_bands,
)
