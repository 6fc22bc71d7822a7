"""What a check has found, and how that reaches the user.

Findings go to the listener of the current context. The outermost listener shows them
as warnings. A fit keeps them, the command line prints them, and a task of joblib hands
them back with its result.
"""

import inspect
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

from .checks import join_words

Remedies: TypeAlias = str | Mapping[str, str]

ROBUST_TEST = "Test the edges with stats.edge_test(..., robust=True)."
CLEANING = {"Remove drifts.": "--highpass 0.5", "Mark artifacts as BAD.": "--artifacts"}

_PACKAGE_DIR = str(Path(__file__).parents[1])
_recording_lock = threading.RLock()


@dataclass(frozen=True)
class Finding:
    """A reason to doubt a result, and what to do about it.

    A fit keeps its findings in ``findings_``, and warns of each once.
    ``str(finding)`` is the text of that warning.

    Parameters
    ----------
    category : type
        The class of the warning, such as those of :mod:`sklearn_mvar.exceptions`.
    seen : str
        What was seen and why it matters, in whole sentences.
    remedy : str | dict
        What to do, in whole sentences. A dict maps each of several remedies to the flag
        that applies it on the command line, or to ``""`` if there is none.
    check : str | None
        The name of the check, which is its row in
        :func:`~sklearn_mvar.diagnostics.diagnose`. One call warns only once for each
        check and category.

    See Also
    --------
    BaseVAR.check_fit : Where an estimator returns its findings.
    """

    category: type[Warning]
    seen: str
    remedy: Remedies = field(default="", compare=False)
    check: str | None = None

    def __str__(self) -> str:
        given = {self.remedy: ""} if isinstance(self.remedy, str) else self.remedy
        left = {s: flag for s, flag in given.items() if not {s, flag} & _done.get()}
        if not _in_flags.get():
            return " ".join([self.seen, *left]).strip()
        sentences = [sentence for sentence, flag in left.items() if not flag]
        if flags := join_words(filter(None, left.values()), "or"):
            sentences.insert(0, f"Use {flags}.")
        return " ".join([self.seen, *sentences]).strip()


def distinct(findings: Iterable[Finding]) -> list[Finding]:
    """Return the findings, without those that repeat an earlier one or its check."""
    first: dict[object, Finding] = {}
    for finding in findings:
        first.setdefault((finding.category, finding.check or finding.seen), finding)
    return list(first.values())


def _show(finding: Finding) -> None:
    """Give a warning that points at the user's line."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_code.co_filename.startswith(_PACKAGE_DIR):
        frame, level = frame.f_back, level + 1
    warnings.warn(str(finding), finding.category, stacklevel=level)


_listener: ContextVar[Callable[[Finding], object]] = ContextVar("hears", default=_show)
_done: ContextVar[frozenset[str]] = ContextVar("done", default=frozenset())
_in_flags = ContextVar("in_flags", default=False)


def warn(
    category: type[Warning], seen: str, remedy: Remedies = "", check: str | None = None
) -> None:
    """Pass a new finding on to the current listener."""
    warn_of([Finding(category, seen, remedy, check)])


def warn_of(findings: Iterable[Finding]) -> None:
    """Pass findings on to the current listener."""
    for finding in findings:
        _listener.get()(finding)


@contextmanager
def setting(variable: ContextVar, value: object) -> Iterator[None]:
    """Give a context variable a value inside a ``with`` block."""
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


@contextmanager
def findings_to(listener: Callable[[Finding], object]) -> Iterator[None]:
    """Send the findings of a block to a function, and not to the outer listener."""
    with setting(_listener, listener):
        yield


@contextmanager
def collect_findings() -> Iterator[list[Finding]]:
    """Collect the findings of a block in a list, without warning of them."""
    found: list[Finding] = []
    with findings_to(found.append):
        yield found


@contextmanager
def warn_once(known: Iterable[Finding] = ()) -> Iterator[list[Finding]]:
    """List the distinct findings of a block, and pass on those that are not known."""
    found: list[Finding] = []
    outer, known = _listener.get(), set(known)

    def hear(finding: Finding) -> None:
        if len(distinct([*found, finding])) > len(found):
            found.append(finding)
            if finding not in known:
                outer(finding)

    with findings_to(hear):
        yield found


@contextmanager
def advising(done: Iterable[str], in_flags: bool = False) -> Iterator[None]:
    """Leave out the remedies and flags that are ``done``; name flags if asked to."""
    with (
        setting(_done, _done.get().union(done)),
        setting(_in_flags, in_flags or _in_flags.get()),
    ):
        yield


@contextmanager
def other_warnings(*, brief: bool) -> Iterator[None]:
    """Pass on what other packages warn of as findings, when the block ends.

    Python records warnings for the whole process, so threads take turns. Long blocks
    would then no longer run side by side, so only the main thread records those.
    """
    if not brief and threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[warnings.WarningMessage] = []
    try:
        with _recording_lock, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield
    finally:
        warn_of(Finding(one.category, str(one.message)) for one in caught)


@contextmanager
def no_warnings() -> Iterator[None]:
    """Discard what another package warns of in a brief block."""
    with collect_findings(), other_warnings(brief=True):
        yield
