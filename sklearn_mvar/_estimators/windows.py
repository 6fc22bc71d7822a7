"""Analyses in windows: where they lie, the fit of each, and one warning for all."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Generator, Hashable, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._data.accumulate import count_rows, flat_channels
from .._data.recording import Recording
from .._data.trials import TimeAxis, count_trials
from .._measures.table import MEASURES
from .._model.containers import unpack
from .._model.request import Request
from .._model.var_model import VARModel, is_stable
from .._utils.checks import check_positive, list_names
from .._utils.errors import InputError, error_origin, restate
from .._utils.findings import collect_findings, distinct, warn, warn_of
from .._utils.parallel import parallel_map
from .._utils.types import Array, T
from ..exceptions import UnstableModelWarning, WindowWarning
from .base import BaseVAR
from .driving import fit_clone

MIN_CLEAN = 0.25  # of a window; the default of sliding_connectivity
FEWER_WINDOWS = "a longer step or window"  # the remedy for too large a result
_PATIENCE = 20  # windows that all fail before the fault is taken to be general


def window_starts(n_times: int, length: int, step: float, origin: int = 0) -> Array:
    """Return the first sample of the whole windows, one of which starts at ``origin``.

    Each start is rounded on its own, so that an odd rate causes no drift.
    """
    offsets = step * np.arange(-int(origin / step) - 1, n_times / step)
    starts = np.rint(origin + offsets).astype(int)
    return starts[(starts >= 0) & (starts + length <= n_times)]


@dataclass(frozen=True)
class Windows:
    """Equally long windows on the time axis of a trial, in samples."""

    axis: TimeAxis
    starts: Array
    length: int

    @classmethod
    def cut(cls, axis: TimeAxis, window: object, step: object) -> "Windows":
        """Check a user's ``window`` and ``step``, which are in seconds."""
        length = round(check_positive("window", window) * axis.sfreq)
        stride = check_positive("step", window if step is None else step) * axis.sfreq
        if length > axis.n_times:
            raise ValueError(
                f"window={window:g} is longer than the data, which lasts "
                f"{axis.n_times / axis.sfreq:g} s. The window is in seconds."
            )
        if stride < 1 - 1e-6:
            raise ValueError(
                f"{'window' if step is None else 'step'} must be at least one sample, "
                f"{1 / axis.sfreq:g} s; got {stride / axis.sfreq:g}."
            )
        return cls(axis, window_starts(axis.n_times, length, stride), length)

    @property
    def times(self) -> Array:
        """Their centres, in seconds."""
        return self.axis.tmin + (self.starts + self.length / 2) / self.axis.sfreq

    def map(
        self,
        function: Callable[[Recording], T],
        recording: Recording,
        n_jobs: int | None,
        lead: int = 0,
    ) -> Generator[T, None, None]:
        """Apply a function to each window, led by ``lead`` samples of its past."""
        spans = ((start - lead, start + self.length) for start in self.starts.tolist())
        return parallel_map(
            function,
            ((recording.window(*span),) for span in spans),
            n_tasks=len(self.starts),
            n_jobs=n_jobs,
            description="Windows",
        )

    def attrs(self, recording: Recording, n_samples: list[int]) -> dict[str, Any]:
        """Return what a container over time says of its windows."""
        return {
            "times": self.times,
            "window": self.length / self.axis.sfreq,
            "n_samples": n_samples,
            "n_epochs_used": count_trials(recording),
        }


class Cause(NamedTuple):
    """A reason to warn of a window. Equal causes share a line of the summary."""

    outcome: str
    category: type[Warning] = WindowWarning
    origin: Hashable = None  # the check, or the place in the code that raised an error


@dataclass
class WindowResult:
    """The networks of a window by method, less those that it could not give."""

    n_rows: int
    flat: list[str] = field(default_factory=list)
    networks: dict[str, Array] = field(default_factory=dict)
    errors: dict[str, InputError] = field(default_factory=dict)  # by method
    warnings: dict[Cause, str] = field(default_factory=dict)  # with any details

    def add_error(self, method: str, error: ValueError) -> None:
        """Note why a method has no network."""
        self.errors[method] = restate(error)
        outcome = f"{method} is NaN after an error"
        self.warnings[Cause(outcome, origin=error_origin(error))] = str(error)

    def add_networks(
        self,
        methods: Sequence[str],
        network: Callable[[str], Array],
        model: VARModel | None,
    ) -> None:
        """Compute each method that is defined. ``model`` is checked for stability."""
        if model is not None and not is_stable(model):
            undefined = [name for name in methods if MEASURES[name].needs_stability]
            outcome = "Unstable model, whose spectra describe no stationary process"
            outcome += "".join(f" ({method} is NaN)" for method in undefined)
            radius = f"spectral radius {model.spectral_radius:.4f}"
            self.warnings[Cause(outcome, UnstableModelWarning)] = radius
            methods = [method for method in methods if method not in undefined]
        for method in methods:
            try:
                self.networks[method] = network(method)
            except ValueError as error:
                self.add_error(method, error)


def inspect_window(window: Recording, order: int, min_rows: int) -> WindowResult:
    """Begin a window's result, with a warning if it is unusable."""
    result = WindowResult(count_rows(window, order))
    if result.n_rows < min_rows:
        result.warnings[Cause("NaN for too little clean data")] = ""
    elif flat := flat_channels(window):
        result.flat = flat
        result.warnings[Cause("NaN for a flat channel")] = list_names(flat)
    return result


def analyse_window(
    estimator: BaseVAR,
    methods: Sequence[str],
    options: dict[str, Any],
    min_rows: int,
    window: Recording,
) -> WindowResult:
    """Fit a fresh estimator, and keep its warnings and errors for the summary."""
    order = estimator.capabilities(len(window.ch_names)).order
    if (result := inspect_window(window, order, min_rows)).warnings:
        return result
    with collect_findings() as findings:
        try:
            fitted = fit_clone(estimator, window)
        except ValueError as error:
            for method in methods:
                result.add_error(method, error)
        else:
            result.add_networks(
                methods,
                lambda method: unpack(fitted.connectivity(method, **options)).values,
                fitted.model_,
            )
    # The texts differ between windows, so those of one check are matched by position.
    counts: Counter[object] = Counter()
    for finding in distinct(findings):
        category = finding.category
        if issubclass(category, UserWarning | RuntimeWarning):
            counts[category, finding.check] += 1
            origin = finding.check, counts[category, finding.check]
            cause = Cause(f"Kept despite a {category.__name__}", category, origin)
            result.warnings[cause] = str(finding)
        else:  # about the code, not the window
            warn_of([finding])
    return result


class WindowSummary:
    """Turns the warnings of many windows into one, with a line for each cause."""

    def __init__(self, methods: Sequence[str], n_windows: int) -> None:
        self._n_windows = n_windows
        self._unseen = set(methods)  # the methods that no window has given yet
        self._flat: list[str] = []
        self._errors: dict[str, list[InputError]] = defaultdict(list)
        self._causes: dict[Cause, list[tuple[float, str]]] = defaultdict(list)

    def add(self, time: float, result: WindowResult) -> None:
        """Count a window; raise the error that all windows seem to share."""
        self._unseen -= result.networks.keys()
        self._flat = self._flat or result.flat
        for cause, detail in result.warnings.items():
            self._causes[cause].append((time, detail))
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
            if not _is_ignored(cases[0][1], cause.category)
        ]:
            warn(WindowWarning, "\n".join(["Some windows need attention.", *lines]))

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


def _is_ignored(message: str, category: type[Warning]) -> bool:
    """Return whether the user's filters ignore this warning wherever it comes from."""
    for action, text, kind, module, _ in warnings.filters:
        applies = issubclass(category, kind) and (not text or text.match(message))
        if applies and module is None:
            return action == "ignore"
    return False


def gather_windows(
    results: Generator[WindowResult, None, None], requests: list[Request], times: Array
) -> tuple[list[Array], list[int]]:
    """Fill each request's array as the windows arrive, and count their samples."""
    methods = [request.method for request in requests]
    arrays = [np.full((*request.shape, len(times)), np.nan) for request in requests]
    summary, n_samples = WindowSummary(methods, len(times)), []
    with closing(results):
        for index, result in enumerate(results):
            for method, array in zip(methods, arrays, strict=True):
                array[..., index] = result.networks.get(method, np.nan)
            n_samples.append(result.n_rows)
            summary.add(times[index], result)
    summary.report()
    return arrays, n_samples
