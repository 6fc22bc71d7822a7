"""The results of windows, and the summary of what went wrong in all of them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._data.accumulate import count_rows, flat_channels
from .._data.recording import Recording
from .._data.trials import annotation_attrs, count_trials
from .._utils.caught import is_ignored
from .._utils.checks import list_names
from .._utils.errors import InputError, restate
from .._utils.messages import warn
from .._utils.types import Array, Data
from ..exceptions import WindowWarning
from .request import Request

_PATIENCE = 20  # windows that all fail before the fault is taken to be general
# Quoted names and numbers, which vary between the messages of one cause
_PARTICULARS = re.compile(
    r"""(?<!\w)('[^']*'|"[^"]*")(, | and \d+ more)?|\d[\d.e+-]*"""
)


class Trouble(NamedTuple):
    """Something that happened in a window."""

    outcome: str
    detail: str = ""
    category: type[Warning] = WindowWarning


@dataclass
class WindowResult:
    """The networks of a window by method, less those that it could not give."""

    n_rows: int
    flat: list[str] = field(default_factory=list)
    networks: dict[str, Array] = field(default_factory=dict)
    errors: dict[str, InputError] = field(default_factory=dict)  # by method
    troubles: list[Trouble] = field(default_factory=list)

    def report_errors(self) -> None:
        """Add a trouble for each method that failed."""
        for method, error in self.errors.items():
            self.troubles.append(Trouble(f"{method} is NaN after an error", str(error)))


class WindowSummary:
    """Turns the trouble of many windows into one warning with a line for each cause."""

    def __init__(self, methods: Sequence[str], n_windows: int) -> None:
        self._n_windows = n_windows
        self._unseen = set(methods)  # the methods that no window has given yet
        self._flat: list[str] = []
        self._errors: dict[str, list[InputError]] = defaultdict(list)
        self._causes: dict[Trouble, list[tuple[float, str]]] = defaultdict(list)

    def add(self, time: float, result: WindowResult) -> None:
        """Count a window; raise the error that all windows seem to share."""
        self._unseen -= result.networks.keys()
        self._flat = self._flat or result.flat
        causes = {
            t._replace(detail=_PARTICULARS.sub("", t.detail)): t
            for t in result.troubles
        }
        for cause, trouble in causes.items():
            self._causes[cause].append((time, trouble.detail))
        for method, error in result.errors.items():
            self._errors[method].append(error)
        self._raise_shared_error(_PATIENCE)

    def tolerate(self, category: type[Warning], share: float = 1.0) -> None:
        """Leave out the causes of this class that affect at most a share of windows."""
        for cause, cases in list(self._causes.items()):
            if cause.category is category and len(cases) <= share * self._n_windows:
                del self._causes[cause]

    def report(self) -> None:
        """Warn once of everything that happened, but for what the user has filtered."""
        self._raise_shared_error(1)
        if self._unseen and self._flat:
            raise InputError(
                f"No window gave a network: channel {list_names(self._flat)} is flat. "
                "Add it to info['bads'], or leave it out with picks.",
                "picks",
            )
        if lines := [
            self._describe(cause.outcome, cases)
            for cause, cases in self._causes.items()
            if not is_ignored(cases[0][1], cause.category)
        ]:
            warn("\n".join(["Some windows need attention.", *lines]), WindowWarning)

    def _raise_shared_error(self, count: int) -> None:
        for method, errors in self._errors.items():
            if method in self._unseen and len(errors) >= count:
                where = f"in each of the first {len(errors)} usable window(s)"
                raise restate(errors[0], f"{method} failed {where}. ")

    def _describe(self, outcome: str, cases: list[tuple[float, str]]) -> str:
        times = ", ".join(f"{time:g}" for time, _ in cases[:5])
        times += ", ..." * (len(cases) > 5)
        detail = f"; in the first: {cases[0][1]}" if cases[0][1] else ""
        count = f"{len(cases)} of {self._n_windows} windows"
        return f"{outcome}: {count} (at {times} s){detail}"


def inspect_window(window: Recording, order: int, min_rows: int) -> WindowResult:
    """Begin a window's result, with the trouble that makes it unusable, if any."""
    result = WindowResult(count_rows(window, order))
    if result.n_rows < min_rows:
        result.troubles.append(Trouble("NaN for too little clean data"))
    elif flat := flat_channels(window):
        result.flat = flat
        result.troubles.append(Trouble("NaN for a flat channel", list_names(flat)))
    return result


def gather_windows(
    results: Iterable[WindowResult], requests: list[Request], times: Array
) -> tuple[list[Array], list[int]]:
    """Fill each request's array as the windows arrive."""
    methods = [request.method for request in requests]
    arrays = [np.full((*request.shape, len(times)), np.nan) for request in requests]
    summary, n_samples = WindowSummary(methods, len(times)), []
    for index, result in enumerate(results):
        for method, array in zip(methods, arrays, strict=True):
            array[..., index] = result.networks.get(method, np.nan)
        n_samples.append(result.n_rows)
        summary.add(times[index], result)
    summary.report()
    return arrays, n_samples


def window_attrs(
    inst: Data, recording: Recording, times: Array, window: float, n_samples: list[int]
) -> dict[str, Any]:
    """Return what a container over time says of its windows and their data."""
    return {
        "times": times,
        "window": window,
        "n_samples": n_samples,
        "n_epochs_used": count_trials(recording),
        **annotation_attrs(inst),
    }
