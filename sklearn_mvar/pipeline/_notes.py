"""Remarks for the terminal and the report, one line each."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

from .._utils.caught import Caught
from .._utils.errors import Remedy
from ..exceptions import (
    BaselineShiftWarning,
    LineNoiseWarning,
    MixedStatesWarning,
    MVARWarning,
    NarrowBandWarning,
    SamplingRateWarning,
    SharedSignalWarning,
    UnstableModelWarning,
)

# The library's messages give remedies in Python. These are the matching options.
_HINTS: dict[type[Warning] | Remedy | None, str] = {
    LineNoiseWarning: "notch= is --notch, and resample= is --resample",
    BaselineShiftWarning: "--highpass 0.5",
    UnstableModelWarning: "--artifacts and --highpass 0.5",
    NarrowBandWarning: "--resample",
    SharedSignalWarning: "--reference average, --bipolar or --estimator latent",
    MixedStatesWarning: "--crop, or --window",
    SamplingRateWarning: "--resample 250",
    "positions": "--electrodes",
    "cleaning": "--artifacts and --highpass 0.5",
    "bipolar": "omit --bipolar",
    "column": "--region-column",
    "labels": "--prior-labels",
    "times": "--exclude or --crop",
    "picks": "--exclude",
    "estimator": "--estimator lasso",
}
_ABOUT_THE_DATA = {
    BaselineShiftWarning,
    LineNoiseWarning,
    MixedStatesWarning,
    NarrowBandWarning,
    SharedSignalWarning,
}
_FOR_DEVELOPERS = (
    DeprecationWarning,
    PendingDeprecationWarning,
    FutureWarning,
    ImportWarning,
    ResourceWarning,
)
# Other libraries give these two no class of their own.
_HARMLESS = re.compile("This filename .* MNE naming|You are writing invalid netcdf")


def _one_line(message: object, cause: type[Warning] | Remedy | None) -> str:
    """Return a message as one line, with the option that its cause calls for."""
    text = " ".join(str(message).split())
    return (
        f"{text} (On the command line: {_HINTS[cause]}.)" if cause in _HINTS else text
    )


def describe_error(error: Exception) -> str:
    """Return an error's cause and remedy as one line."""
    if isinstance(error, MemoryError):
        text = "Out of memory. Use --resample, --crop, --picks or a lower --order."
    elif isinstance(error, OSError) and error.filename:
        text = f"{error.filename}: {error.strerror}."
    elif isinstance(error, ValueError | OSError | ImportError):
        text = str(error)
    else:
        text = f"{type(error).__name__}: {error} (--debug shows where.)"
    return _one_line(text, getattr(error, "remedy", None))


def _silent(line: str) -> None:
    pass


@dataclass
class Notes:
    """What the user should know about a run: shown at once, kept for the report."""

    show: Callable[[str], object] = _silent
    progress: Callable[[str], object] = _silent
    lines: dict[str, str] = field(default_factory=dict)  # each with its kind
    warnings: Caught = field(default_factory=list)

    def add(self, text: str, kind: str = "note") -> None:
        """Show and keep a remark, unless it has been made before."""
        if (line := f"{kind.capitalize()}: {text}") not in self.lines:
            self.lines[line] = kind
            self.show(f"{kind}: {text}")

    def warn(self, message: str, category: type[Warning] = MVARWarning) -> None:
        """Add a warning, unless it is of no concern to a user."""
        harmless = issubclass(category, _FOR_DEVELOPERS) or _HARMLESS.match(message)
        if not harmless and (message, category) not in self.warnings:
            self.warnings.append((message, category))
            self.add(_one_line(message, category), "warning")

    def warn_of_the_rest(self, caught: Caught) -> None:
        """Add a test's warnings, but for those that the fit gave in other numbers."""
        said = {category for _, category in self.warnings} & _ABOUT_THE_DATA
        for message, category in caught:
            if category not in said:
                self.warn(message, category)
