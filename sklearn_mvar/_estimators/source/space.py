"""Where the sources may lie, and which node each place belongs to."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ..._solvers.sources.candidates import Patterns
from ..._utils.findings import Finding
from ..._utils.types import Array


@dataclass(frozen=True, kw_only=True)
class SourceSpace:
    """The possible sources of a recording."""

    patterns: Callable[[], Iterator[Patterns]]  # on demand, since together they are large
    positions: Array  # (n_places, 3), in metres; NaN where unknown
    names: list[str]  # of the nodes
    nodes: Array | None = None  # of each place; None if the nodes are the channels
    findings: tuple[Finding, ...] = ()
