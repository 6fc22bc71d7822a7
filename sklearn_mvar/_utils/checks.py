"""Argument checks whose errors name the argument and what it accepts."""

import math
from collections.abc import Collection, Iterable, Mapping, Sized
from numbers import Integral, Real
from typing import Any

import numpy as np

from .types import Seed

ALL_NAMES = 1000  # a limit for list_names: what was dropped is listed in full


def check_option(name: str, value: object, options: Collection[object]) -> None:
    """Refuse a value that is not one of the options."""
    if isinstance(value, np.generic):
        value = value.item()
    if not any(isinstance(value, type(o)) and value == o for o in options):
        listed = ", ".join(map(repr, options))
        raise ValueError(f"{name} must be one of {listed}; got {value!r}.")


def check_type(value: object, kinds: Any, wanted: str, remedy: str = "") -> None:
    """Refuse a value of another type; ``wanted`` is a sentence that says which."""
    if not isinstance(value, kinds):
        raise TypeError(f"{wanted}; got {type(value).__name__}. {remedy}".strip())


def check_integer(name: str, value: Any, minimum: int = 1) -> int:
    """Return an integer of at least ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or value < minimum:
        raise ValueError(
            f"{name} must be an integer of at least {minimum}; got {value!r}."
        )
    return int(value)


def check_positive(
    name: str, value: object, *, allow_zero: bool = False, maximum: float = math.inf
) -> float:
    """Return a finite number above (or at) zero and at most ``maximum``."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        large_enough = number >= 0 if allow_zero else number > 0
        if large_enough and number <= maximum and math.isfinite(number):
            return number
    lower = "of at least 0" if allow_zero else "above 0"
    upper = f" and at most {maximum:g}" if math.isfinite(maximum) else ""
    raise ValueError(f"{name} must be a finite number {lower}{upper}; got {value!r}.")


def check_n_jobs(n_jobs: object) -> None:
    """Refuse what joblib would not take for a number of workers."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None or a non-zero integer; got {n_jobs!r}.")


def common_rate(rates: Mapping[str, float | None]) -> float | None:
    """Return the sampling rate that all of those that have one share."""
    known = [(rate, who) for who, rate in rates.items() if rate]
    (low, slow), (high, fast) = (f(known, default=(0, "")) for f in (min, max))
    if high > low * (1 + 1e-6):  # FIF files hold the rate in single precision
        raise ValueError(
            f"Sampling rates differ between {low:g} and {high:g} Hz: {slow} has "
            f"{low:g} Hz and {fast} {high:g} Hz. Resample to one rate, or correct "
            "sfreq."
        )
    return known[0][0] if known else None


def check_pair(nodes: Sized) -> None:
    if len(nodes) < 2:
        raise ValueError("Edges need at least two channels or two regions; got one.")


def make_rng(random_state: Seed) -> np.random.Generator:
    """Return a generator that can spawn independent children for parallel tasks."""
    if isinstance(random_state, np.random.RandomState):
        random_state = int(random_state.randint(2**31))
    return np.random.default_rng(random_state)


def list_names(names: Iterable[object], limit: int = 10) -> str:
    """Quote names for a message, cutting a long list short."""
    quoted = [repr(str(name)) for name in names]
    rest = f" and {len(quoted) - limit} more" if len(quoted) > limit else ""
    return ", ".join(quoted[:limit]) + rest


def join_words(words: Iterable[str], conjunction: str = "and") -> str:
    """Join words as in a sentence: "a, b and c"."""
    *others, last = list(words) or [""]
    return f"{', '.join(others)} {conjunction} {last}" if others else last
