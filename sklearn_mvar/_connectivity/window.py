"""The work on one window, and the summary of what went wrong in all of them."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .._data.accumulate import count_rows, flat_channels
from .._data.recording import Recording
from .._estimators.base import BaseVAR
from .._estimators.driving import fit_clone
from .._measures.table import MEASURES
from .._model.containers import unpack
from .._model.var_model import is_stable
from .._utils.caught import collect_warnings, is_ignored
from .._utils.checks import list_names
from .._utils.errors import InputError, restate
from .._utils.messages import warn
from .._utils.types import Array
from ..exceptions import UnstableModelWarning, WindowWarning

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


def analyse_window(
    estimator: BaseVAR,
    methods: Sequence[str],
    options: dict[str, Any],
    min_rows: int,
    window: Recording,
) -> WindowResult:
    """Fit a fresh estimator, and report trouble instead of raising it."""
    order = estimator.capabilities(len(window.ch_names)).order
    result = WindowResult(count_rows(window, order))
    if result.n_rows < min_rows:
        result.troubles.append(Trouble("NaN for too little clean data"))
    elif flat := flat_channels(window):
        result.flat = flat
        result.troubles.append(Trouble("NaN for a flat channel", list_names(flat)))
    else:
        with collect_warnings() as caught:
            _fit_and_measure(estimator, methods, options, window, result)
        for message, category in caught:
            if issubclass(category, UserWarning | RuntimeWarning):
                outcome = f"Kept despite a {category.__name__}"
                result.troubles.append(Trouble(outcome, message, category))
            else:  # about the code, not the window
                warn(message, category)
    for method, error in result.errors.items():
        result.troubles.append(Trouble(f"{method} is NaN after an error", str(error)))
    return result


def _fit_and_measure(
    estimator: BaseVAR,
    methods: Sequence[str],
    options: dict[str, Any],
    window: Recording,
    result: WindowResult,
) -> None:
    try:
        fitted = fit_clone(estimator, window)
    except ValueError as error:
        result.errors = dict.fromkeys(methods, restate(error))
        return
    if not is_stable(fitted.model_):
        undefined = [method for method in methods if MEASURES[method].needs_stability]
        outcome = "Unstable model, whose spectra describe no stationary process"
        outcome += "".join(f" ({method} is NaN)" for method in undefined)
        radius = f"spectral radius {fitted.model_.spectral_radius:.4f}"
        result.troubles.append(Trouble(outcome, radius, UnstableModelWarning))
        methods = [method for method in methods if method not in undefined]
    for method in methods:
        try:
            result.networks[method] = unpack(
                fitted.connectivity(method, **options)
            ).values
        except ValueError as error:
            result.errors[method] = restate(error)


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
