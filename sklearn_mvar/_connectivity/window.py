"""The work on one window of a sliding analysis, and the tally of what went wrong."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from sklearn.base import clone

from .._data.accumulate import count_rows, flat_channels
from .._data.recording import Recording
from .._estimators.base import BaseVAR
from .._utils.caught import collect_warnings
from .._utils.checks import list_names
from .._utils.messages import warn
from .._utils.types import Array

_PATIENCE = 20  # windows that all fail before the fault is taken to be general
_FLAT = "NaN for a flat channel"


@dataclass
class WindowResult:
    """The networks of a window by method, less those that it could not give."""

    n_rows: int
    networks: dict[str, Array] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)  # by method
    notes: dict[str, str] = field(default_factory=dict)  # what happened -> detail


def analyse_window(
    estimator: BaseVAR,
    methods: Sequence[str],
    options: dict[str, Any],
    min_rows: int,
    window: Recording,
) -> WindowResult:
    """Fit a fresh estimator, and report trouble instead of raising it."""
    order, _ = estimator._min_rows(len(window.ch_names))
    result = WindowResult(count_rows(window, order))
    if result.n_rows < min_rows:
        result.notes["NaN for too little clean data"] = ""
    elif flat := flat_channels(window):
        result.notes[_FLAT] = list_names(flat)
    else:
        with collect_warnings() as caught:
            _fit_and_measure(clone(estimator), methods, options, window, result)
        for message, category in caught:
            if issubclass(category, UserWarning | RuntimeWarning):
                result.notes.setdefault(f"Kept despite a {category.__name__}", message)
            else:  # about the code, not the window
                warn(message, category)
    return result


def _fit_and_measure(
    estimator: BaseVAR,
    methods: Sequence[str],
    options: dict[str, Any],
    window: Recording,
    result: WindowResult,
) -> None:
    try:
        estimator._fit_recording(window)
    except ValueError as error:
        result.errors = dict.fromkeys(methods, str(error))
        return
    if not estimator._is_stable():
        what = "Unstable model, whose spectra describe no stationary process"
        what += " (Granger causality is NaN)" * ("granger" in methods)
        result.notes[what] = f"spectral radius {estimator.model_.spectral_radius:.4f}"
        methods = [method for method in methods if method != "granger"]
    for method in methods:
        try:
            # Through the estimator, since some have their own way to a measure.
            con = estimator.connectivity(method, **options)
            result.networks[method] = con.get_data("dense")
        except ValueError as error:
            result.errors[method] = str(error)


class Tally:
    """Turns the trouble of many windows into one warning, or one error."""

    def __init__(self, methods: Sequence[str], n_windows: int) -> None:
        self.n_windows = n_windows
        self.unseen = set(methods)  # the methods that no window has given yet
        self.errors: dict[str, list[str]] = defaultdict(list)
        self.notes: dict[str, list[tuple[float, str]]] = defaultdict(list)

    def add(self, time: float, result: WindowResult) -> None:
        """Count a window; raise the error that all windows seem to share."""
        self.unseen -= result.networks.keys()
        for what, detail in result.notes.items():
            self.notes[what].append((time, detail))
        for method, message in result.errors.items():
            self.notes[f"{method} is NaN after an error"].append((time, message))
            self.errors[method].append(message)
        self._raise_shared_error(_PATIENCE)

    def report(self) -> None:
        """Warn once of everything that happened."""
        self._raise_shared_error(1)
        if self.unseen and _FLAT in self.notes:
            raise ValueError(
                f"No window gave a network: channel {self.notes[_FLAT][0][1]} is flat. "
                "Add it to info['bads'], or leave it out with picks."
            )
        if self.notes:
            lines = [self._describe(what, cases) for what, cases in self.notes.items()]
            warn("\n".join(["Some windows need attention.", *lines]))

    def _raise_shared_error(self, count: int) -> None:
        for method, messages in self.errors.items():
            if method in self.unseen and len(messages) >= count:
                raise ValueError(
                    f"{method} failed in each of the first {len(messages)} usable "
                    f"window(s). {messages[0]}"
                )

    def _describe(self, what: str, cases: list[tuple[float, str]]) -> str:
        times = ", ".join(f"{time:g}" for time, _ in cases[:5])
        times += ", ..." * (len(cases) > 5)
        detail = f"; in the first: {cases[0][1]}" if cases[0][1] else ""
        return (
            f"{what}: {len(cases)} of {self.n_windows} windows (at {times} s){detail}"
        )
