"""The opening lines: what can be trusted, and what cannot."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._estimators.driving import capabilities_of, description_of
from ..._estimators.wrappers import Unwrapped
from ..._utils.findings import Finding
from ...diagnostics._checks import Check
from ...exceptions import (
    BaselineShiftWarning,
    LineNoiseWarning,
    MisfitWarning,
    MixedStatesWarning,
    NarrowBandWarning,
)
from ...stats._edge.result import PLAIN, ROBUST, EdgeTestResult
from .page import bullets

# These give edges that no test can tell from true ones.
_FAULTS = LineNoiseWarning, BaselineShiftWarning, NarrowBandWarning, MixedStatesWarning


class Verdict(NamedTuple):
    """One line, and whether it speaks for the result or against it."""

    trusted: bool
    text: str


MECHANISMS = Verdict(
    False,
    "Edges as mechanisms. An arrow means that the past of its source helps to predict "
    "its target. An unrecorded source that reaches both can do that too, and no test "
    "can tell.",
)


def trust_box(verdicts: list[Verdict]) -> str:
    """Return the lines under two headings."""
    boxes = {
        "Can be trusted": (True, "success"),
        "Cannot be trusted": (False, "warning"),
    }
    return "".join(
        f'<div class="alert alert-{style}"><b>{heading}</b>{bullets(lines)}</div>'
        for heading, (wanted, style) in boxes.items()
        if (lines := [text for trusted, text in verdicts if trusted == wanted])
    )


def judge(
    findings: list[Finding],
    edges: EdgeTestResult | str | None,
    model: Unwrapped | None,
    checks: list[Check],
    has_interval: bool,
) -> list[Verdict]:
    """Return the verdicts on one recording's network, the gravest first."""
    # An estimator's own test holds only if the estimator finds no fault with its fit.
    own = isinstance(edges, EdgeTestResult) and edges.name not in (PLAIN, ROBUST)
    robust = isinstance(edges, EdgeTestResult) and edges.robust
    grave = _FAULTS if not own else MisfitWarning if robust else Warning
    faults = [one for one in findings if issubclass(one.category, grave)]
    found = [Verdict(False, str(fault)) for fault in faults]
    for verdict in _on_edges(edges):
        spoilt = Verdict(
            False, f"{verdict.text} But the faults above can give edges that pass."
        )
        found.append(spoilt if verdict.trusted and faults else verdict)
    if model is not None and checks:
        found += _on_checks(checks, "pooled " * model.time_varying)
    found += [Verdict(False, str(one)) for one in findings if one not in faults]
    limits = () if model is None else description_of(model.final).limits
    found += [Verdict(False, limit) for limit in limits]
    return [*found, _on_strengths(model, has_interval), MECHANISMS]


def _on_checks(checks: list[Check], which: str) -> Iterator[Verdict]:
    failed = [check.name.partition(" (")[0] for check in checks if check.findings]
    if failed:
        names = ", ".join(failed)
        yield Verdict(False, f"The {which}fit. Its diagnostics warn of: {names}.")
    else:
        yield Verdict(True, f"The {which}fit. None of its checks warns.")


def _on_edges(edges: EdgeTestResult | str | None) -> Iterator[Verdict]:
    if not isinstance(edges, EdgeTestResult):
        why = edges or "To test them, use stats.edge_test with robust=True."
        text = "Any single edge. These are estimates without error control."
        yield Verdict(False, f"{text} {why}")
        return
    if edges.robust:
        yield from _on_robust_edges(edges)
    elif edges.name == PLAIN:
        counted, shown = _count(edges), _how_shown(edges)
        yield Verdict(True, f"That {counted} predict their targets, {shown}")
        yield Verdict(
            False,
            "That they are connections. The plain test does not allow for leakage, the "
            "reference or sensor noise: use robust=True.",
        )
    else:
        marked = 0 if edges.reversible is None else edges.reversible.sum()
        example = f"Mixing could explain {marked:,} of them. " if marked else ""
        yield Verdict(
            False,
            f"Any single edge. {_count(edges)} passed the estimator's own test, "
            f"{_how_shown(edges)} {example}A mixture of unconnected sources can pass "
            "that test: use robust=True.",
        )


def _count(edges: EdgeTestResult) -> str:
    n_found = int(edges.significant.sum())
    counted = f"{n_found:,} edge{'s' * (n_found != 1)}"
    counted += " of the pooled model" * edges.pooled
    return counted + ", counted in each band," * bool(edges.bands)


def _how_shown(edges: EdgeTestResult) -> str:
    rate = {"fdr": "a false discovery rate", None: "an uncorrected level"}.get(
        edges.correction, "a family-wise error rate"
    )
    shown = f"at {rate} of {100 * edges.level:g} %. The figures hide the others."
    passed = np.atleast_3d(edges.significant).any(axis=2)
    if n_back := (edges.to_mask().to_numpy() & ~passed).sum():
        shown += f" {n_back:,} of those found may run both ways."
    return shown


def _on_robust_edges(edges: EdgeTestResult) -> Iterator[Verdict]:
    too_short = edges.unmixed is not None and not edges.unmixed
    if edges.significant.any():
        caveat = " But the channels could not be unmixed." * too_short
        text = f"{_count(edges)} passed the robust test, {_how_shown(edges)}{caveat}"
        yield Verdict(not caveat, text)
    else:
        yield Verdict(False, "Any single edge. None passed the robust test.")
    if too_short:
        yield Verdict(
            False,
            "Freedom from leakage. The data is too short to unmix, so the test used "
            "time reversal alone: few edges pass, and leakage can still cause some.",
        )
    if edges.plain is None:
        return
    n_failed = (edges.plain.significant & ~edges.significant).sum()
    which = (
        "the plain test" if edges.plain.name == PLAIN else "the estimator's own test"
    )
    if n_failed:
        yield Verdict(
            False,
            f"{n_failed:,} edge(s) that pass only {which}. Leakage, the reference or "
            "noise could explain them. They are not significant, which is not the same "
            "as absent.",
        )


def _on_strengths(model: Unwrapped | None, has_interval: bool) -> Verdict:
    if has_interval:
        return Verdict(False, "Strengths beyond their intervals. Leakage shifts both.")
    unshrunk = model is not None and not capabilities_of(model.final).shrinks
    bias = "too high" if unshrunk else "biased"
    return Verdict(
        False, f"The size of a strength. Unless the data is long, it is {bias}."
    )
