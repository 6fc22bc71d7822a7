"""Remarks for the terminal and the report, one line each."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from .._utils.errors import Remedy
from ..exceptions import (
    BaselineShiftWarning,
    LineNoiseWarning,
    NarrowBandWarning,
    SharedSignalWarning,
    UnstableModelWarning,
)

# The library's messages give remedies in Python. These are the matching options.
_HINTS: dict[type[Warning] | Remedy | None, str] = {
    LineNoiseWarning: "--notch or --resample, with that number",
    BaselineShiftWarning: "--highpass 0.5",
    UnstableModelWarning: "--artifacts and --highpass 0.5",
    NarrowBandWarning: "--resample",
    SharedSignalWarning: "any new reference is --reference average or --bipolar",
    "cleaning": "--artifacts and --highpass 0.5",
    "bipolar": "omit --bipolar",
    "column": "--region-column",
    "labels": "--prior-labels",
    "times": "--exclude or --crop",
    "picks": "--exclude",
}
_FOR_DEVELOPERS = (
    DeprecationWarning,
    PendingDeprecationWarning,
    FutureWarning,
    ImportWarning,
    ResourceWarning,
)
# Other libraries give these two no class of their own.
_HARMLESS = ("This filename .* MNE naming", "You are writing invalid netcdf features")


def one_line(message: object, cause: type[Warning] | Remedy | None) -> str:
    """Return a message as one line, with the option that its cause calls for."""
    text = " ".join(str(message).split())
    return (
        f"{text} (On the command line: {_HINTS[cause]}.)" if cause in _HINTS else text
    )


@dataclass
class Notes:
    """What the user should know about a run: shown at once, kept for the report."""

    show: Callable[[str], object]
    progress: Callable[[str], object]
    lines: list[str] = field(default_factory=list)

    def add(self, text: str, kind: str = "note") -> None:
        """Show and keep a remark, unless it has been made before."""
        if (line := f"{kind.capitalize()}: {text}") not in self.lines:
            self.lines.append(line)
            self.show(f"{kind}: {text}")

    def warn(
        self, message: object, category: type[Warning] | None = None, *_: object
    ) -> None:
        """Add a warning. The arguments are those of ``warnings.showwarning``."""
        self.add(one_line(message, category), "warning")

    @contextmanager
    def catching_warnings(self) -> Iterator[None]:
        """Turn the warnings of all libraries into notes."""
        with warnings.catch_warnings(action="always"):
            for category in _FOR_DEVELOPERS:
                warnings.simplefilter("ignore", category)
            for message in _HARMLESS:
                warnings.filterwarnings("ignore", message)
            warnings.showwarning = self.warn  # type: ignore[assignment]
            yield
