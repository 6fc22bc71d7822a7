"""The opening lines: what can be trusted, and what cannot."""

from collections.abc import Iterator
from typing import NamedTuple

import mne
import numpy as np

from ..._data.quality import warn_about_quality
from ..._data.recording import Recording
from ..._estimators.base import BaseVAR
from ..._estimators.driving import capabilities_of
from ..._utils.caught import collect_warnings
from ...diagnostics._diagnose import Diagnosis
from ...diagnostics._seizures import spanned_seizure
from ...exceptions import BaselineShiftWarning, LineNoiseWarning, NarrowBandWarning
from ...stats._edge.result import EdgeTestResult
from .tables import bullets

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


def find_faults(
    inst: object, recording: Recording | None, is_static: bool
) -> list[str]:
    """Return what is wrong with the data in a way that no test can see past."""
    faults = []
    if (
        isinstance(inst, mne.io.BaseRaw)
        and is_static
        and (seizure := spanned_seizure(inst))
    ):
        faults.append(f"{seizure} Analyse each alone, or in windows.")
    with collect_warnings() as caught:
        if recording is not None:
            warn_about_quality(recording)
    return faults + [_FAULTS[category] for _, category in caught if category in _FAULTS]


def judge(
    faults: list[str],
    edges: EdgeTestResult | str | None,
    estimator: BaseVAR | None,
    diagnosis: Diagnosis | None,
    has_interval: bool,
) -> list[Verdict]:
    """Return the verdicts on one recording's network, the gravest first."""
    found = [Verdict(False, fault) for fault in faults]
    found += (v._replace(trusted=v.trusted and not faults) for v in _on_edges(edges))
    if diagnosis is not None:
        found += _on_checks(diagnosis)
    return [*found, _on_strengths(estimator, has_interval), MECHANISMS]


def _on_checks(diagnosis: Diagnosis) -> Iterator[Verdict]:
    if not diagnosis.spectral_radius < 1:
        yield Verdict(False, "The model. It is unstable, so its spectra mean little.")
    checks = diagnosis.to_frame()
    warned = checks["check"][checks["verdict"].str.startswith("Warning")]
    if names := [check.partition(" (")[0] for check in warned]:
        yield Verdict(False, f"The fit. Its diagnostics warn of: {', '.join(names)}.")
    elif checks["verdict"].str.startswith("OK").any():
        yield Verdict(True, "The fit. None of its checks warns.")


def _on_edges(edges: EdgeTestResult | str | None) -> Iterator[Verdict]:
    if not isinstance(edges, EdgeTestResult):
        why = edges or "To test them, use stats.edge_test with robust=True."
        text = "Any single edge. These are estimates without error control."
        yield Verdict(False, f"{text} {why}")
        return
    n_found, level = int(edges.significant.sum()), f"{100 * edges.level:g} %"
    rate = {"fdr": "a false discovery rate", None: "an uncorrected level"}.get(
        edges.correction, "a family-wise error rate"
    )
    counted = f"{n_found:,} edge{'s' * (n_found != 1)}"
    counted += ", counted in each band," * bool(edges.bands)
    shown = f"at {rate} of {level}. The figures hide the others"
    two_way = (
        edges.to_mask().to_numpy() & ~np.atleast_3d(edges.significant).any(2)
    ).any()
    shown += ", except the way back of a two-way pair." if two_way else "."
    if edges.plain is None:
        yield Verdict(True, f"That {counted} predict their targets, {shown}")
        yield Verdict(
            False,
            "That they are connections. The plain test does not allow for leakage, the "
            "reference or sensor noise: use robust=True.",
        )
        return
    if n_found:
        yield Verdict(bool(edges.unmixed), f"{counted} passed the robust test, {shown}")
    else:
        yield Verdict(False, "Any single edge. None passed the robust test.")
    if not edges.unmixed:
        yield Verdict(
            False,
            "Freedom from leakage. The data is too short to unmix, so the test used "
            "time reversal alone: few edges pass, and leakage can still cause some.",
        )
    if nullity := int((edges.plain.significant & ~edges.significant).sum()):
        yield Verdict(
            False,
            f"{nullity:,} edge(s) that pass only the plain test. Leakage, the "
            "reference or noise could explain them. They are unproved, which is not "
            "the same as absent.",
        )


def _on_strengths(estimator: BaseVAR | None, has_interval: bool) -> Verdict:
    if has_interval:
        return Verdict(False, "Strengths beyond their intervals. Leakage shifts both.")
    unshrunk = estimator is not None and not capabilities_of(estimator).shrinks
    bias = "too high" if unshrunk else "biased"
    return Verdict(
        False, f"The size of a strength. Unless the data is long, it is {bias}."
    )
