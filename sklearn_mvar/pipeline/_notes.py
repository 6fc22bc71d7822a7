"""Remarks for the terminal and the report, one line each."""

import re
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field

from .._utils.errors import Remedy
from .._utils.findings import (
    ROBUST_TEST,
    Finding,
    advising,
    distinct,
    findings_to,
    setting,
)
from .._utils.text import CODE_PAGE
from ._settings.settings import Settings

# The library's errors give remedies in Python. These are the matching options.
_HINTS: dict[Remedy | None, str] = {
    "positions": "--electrodes",
    "cleaning": "--artifacts and --highpass 0.5",
    "bipolar": "omit --bipolar",
    "column": "--region-column",
    "labels": "--prior-labels",
    "times": "--exclude or --crop",
    "picks": "--exclude",
    "estimator": "--estimator lasso",
    "encoding": "--encoding",
    "forward": "--forward",
    "regions": "--labels",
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
    hint = _HINTS.get(getattr(error, "remedy", None))
    return " ".join(text.split()) + (f" (On the command line: {hint}.)" if hint else "")


def _silent(line: str) -> None:
    pass


@dataclass
class Notes:
    """What the user should know about a run: shown at once, kept for the report."""

    show: Callable[[str], object] = _silent
    progress: Callable[[str], object] = _silent
    lines: dict[str, str] = field(default_factory=dict)  # each with its kind
    findings: list[Finding] = field(default_factory=list)

    def add(self, text: str, kind: str = "note") -> None:
        """Show and keep a remark, unless it has been made before."""
        if (line := f"{kind.capitalize()}: {text}") not in self.lines:
            self.lines[line] = kind
            self.show(f"{kind}: {text}")

    def add_finding(self, finding: Finding) -> None:
        """Add a warning, unless it repeats one or is of no concern to a user."""
        if issubclass(finding.category, _FOR_DEVELOPERS) or _HARMLESS.match(
            finding.seen
        ):
            return
        if len(distinct([*self.findings, finding])) > len(self.findings):
            self.findings.append(finding)
            self.add(" ".join(str(finding).split()), "warning")


def advising_flags(settings: Settings) -> AbstractContextManager[None]:
    """Word remedies as flags, and leave out those that the settings have applied."""
    given = (f"{flag} {value}".strip() for flag, value in settings.as_typed().items())
    return advising(done=[*given, ROBUST_TEST], in_flags=True)


@contextmanager
def listening(settings: Settings, notes: Notes) -> Iterator[None]:
    """Send the findings of a run to its notes, and read its files in its code page."""
    with (
        findings_to(notes.add_finding),
        advising_flags(settings),
        setting(CODE_PAGE, settings.encoding),
    ):
        yield
