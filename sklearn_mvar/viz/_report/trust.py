"""The opening lines: what can be trusted, and what cannot."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._data.quality import warn_about_quality
from ..._data.recording import Recording
from ..._data.states import mixed_states
from ..._estimators.driving import capabilities_of
from ..._estimators.wrappers import Unwrapped
from ..._utils.caught import collect_warnings
from ...diagnostics._diagnose import MISFIT, STABILITY, Check
from ...exceptions import BaselineShiftWarning, LineNoiseWarning, NarrowBandWarning
from ...stats._edge.result import EdgeTestResult
from .page import bullets

_FAULTS: dict[type[Warning], str] = {
    LineNoiseWarning: "The data has line noise, which can give false edges. Notch it.",
    BaselineShiftWarning: "The data has baseline shifts, which can give false edges. "
    "High-pass it.",
    NarrowBandWarning: "The data is low-passed, which distorts edges. Resample it.",
}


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

_OF_SOURCES = (
    Verdict(False, "Strengths beyond their intervals, which hold if the model does."),
    Verdict(
        False,
        "Edges as mechanisms. An arrow means that the past of its source helps to "
        "predict its target. An unrecorded source can do that too. The model finds one "
        "only among 18 channels or more, if it reaches many of them about equally.",
    ),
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


def find_faults(recording: Recording | None, is_static: bool) -> list[str]:
    """Return what is wrong with the data in a way that no test can see past."""
    faults = []
    if is_static and recording is not None and (blend := mixed_states(recording)):
        faults.append(f"{blend} Analyse each alone, or in windows.")
    with collect_warnings() as caught:
        if recording is not None:
            warn_about_quality(recording)
    return faults + [_FAULTS[category] for _, category in caught if category in _FAULTS]


def judge(
    faults: list[str],
    edges: EdgeTestResult | str | None,
    model: Unwrapped | None,
    checks: dict[str, Check],
    has_interval: bool,
) -> list[Verdict]:
    """Return the verdicts on one recording's network, the gravest first."""
    found = [Verdict(False, fault) for fault in faults]
    if (misfit := checks.get(MISFIT)) and misfit.passed is False:
        found.append(Verdict(False, misfit.text[0].upper() + misfit.text[1:]))
    sound = not found
    for verdict in _on_edges(edges):
        spoilt = Verdict(
            False, f"{verdict.text} But the faults above can give edges that pass."
        )
        found.append(spoilt if verdict.trusted and not sound else verdict)
    if model is not None and checks:
        found += _on_checks(checks, "pooled " * model.time_varying)
    if model is not None and capabilities_of(model.final).latent:
        return [*found, *_OF_SOURCES]
    return [*found, _on_strengths(model, has_interval), MECHANISMS]


def _on_checks(checks: dict[str, Check], which: str) -> Iterator[Verdict]:
    if not checks[STABILITY].passed:
        text = f"The {which}model. It is unstable, so its spectra mean little."
        yield Verdict(False, text)
    failed = [name for name, check in checks.items() if check.passed is False]
    if names := ", ".join(name.partition(" (")[0] for name in failed):
        yield Verdict(False, f"The {which}fit. Its diagnostics warn of: {names}.")
    else:
        yield Verdict(True, f"The {which}fit. None of its checks warns.")


def _on_edges(edges: EdgeTestResult | str | None) -> Iterator[Verdict]:
    if not isinstance(edges, EdgeTestResult):
        why = edges or "To test them, use stats.edge_test with robust=True."
        text = "Any single edge. These are estimates without error control."
        yield Verdict(False, f"{text} {why}")
        return
    counted, shown = _count(edges), _how_shown(edges)
    if edges.latent and edges.significant.any():
        net = "net of leakage, the reference and sensor noise"
        yield Verdict(True, f"{counted} passed the test, {net}, {shown}")
    elif edges.latent:
        yield Verdict(False, "Any single edge. None passed the test.")
    elif edges.plain is None:
        yield Verdict(True, f"That {counted} predict their targets, {shown}")
        yield Verdict(
            False,
            "That they are connections. The plain test does not allow for leakage, the "
            "reference or sensor noise: use LatentVAR, or robust=True.",
        )
    else:
        yield from _on_robust_edges(edges, edges.plain)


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


def _on_robust_edges(edges: EdgeTestResult, plain: EdgeTestResult) -> Iterator[Verdict]:
    if edges.significant.any():
        caveat = " But the channels could not be unmixed." * (not edges.unmixed)
        text = f"{_count(edges)} passed the robust test, {_how_shown(edges)}{caveat}"
        yield Verdict(not caveat, text)
    else:
        yield Verdict(False, "Any single edge. None passed the robust test.")
    if not edges.unmixed:
        yield Verdict(
            False,
            "Freedom from leakage. The data is too short to unmix, so the test used "
            "time reversal alone: few edges pass, and leakage can still cause some.",
        )
    if n_plain := int((plain.significant & ~edges.significant).sum()):
        yield Verdict(
            False,
            f"{n_plain:,} edge(s) that pass only the plain test. Leakage, the "
            "reference or noise could explain them. They are not significant, which "
            "is not the same as absent.",
        )


def _on_strengths(model: Unwrapped | None, has_interval: bool) -> Verdict:
    if has_interval:
        return Verdict(False, "Strengths beyond their intervals. Leakage shifts both.")
    unshrunk = model is not None and not capabilities_of(model.final).shrinks
    bias = "too high" if unshrunk else "biased"
    return Verdict(
        False, f"The size of a strength. Unless the data is long, it is {bias}."
    )
