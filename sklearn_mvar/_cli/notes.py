"""Remarks for the terminal and the report, one line each."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# The library's messages give remedies in Python. These are the matching options.
_HINTS = {
    "Line noise": "--notch with that frequency",
    "Baseline shifts": "--highpass 0.5",
    "model is unstable": "--artifacts and --highpass 0.5",
    "Narrow band": "--resample",
    "bipolar already": "omit --bipolar",
    "Name the column": "--region-column",
    "pass them as labels": "--prior-labels",
    "NaN or inf in channel": "--exclude or --crop",
    "with picks": "--exclude",
    "with ch_names": "--exclude",
}
_FOR_DEVELOPERS = (
    DeprecationWarning,
    PendingDeprecationWarning,
    FutureWarning,
    ImportWarning,
    ResourceWarning,
)
_HARMLESS = ("This filename .* MNE naming", "You are writing invalid netcdf features")


def one_line(message: object) -> str:
    """Return a message as one line, with the option that its remedy calls for."""
    text = " ".join(str(message).split())
    hint = next((hint for key, hint in _HINTS.items() if key in text), None)
    return text if hint is None else f"{text} (On the command line: {hint}.)"


class Notes:
    """What the user should know about a run: printed at once, kept for the report."""

    def __init__(self) -> None:
        self.lines: list[str] = []

    def add(self, message: object, kind: str = "note") -> None:
        """Print and keep a remark, unless it has been made before."""
        text = one_line(message)
        line = f"{kind.capitalize()}: {text}"
        if line not in self.lines:
            self.lines.append(line)
            print(f"{kind}: {text}", file=sys.stderr)

    def warn(self, message: object, *_: Any, **__: Any) -> None:
        """Add a warning. The signature is that of ``warnings.showwarning``."""
        self.add(message, "warning")

    @contextmanager
    def catching_warnings(self) -> Iterator[None]:
        """Turn the warnings of all libraries into notes."""
        with warnings.catch_warnings():
            warnings.simplefilter("always")
            for category in _FOR_DEVELOPERS:
                warnings.simplefilter("ignore", category)
            for message in _HARMLESS:
                warnings.filterwarnings("ignore", message)
            warnings.showwarning = self.warn
            yield
