"""The cohort's report."""

from collections.abc import Iterator
from typing import cast

import pandas as pd

from ..._measures.table import MEASURES
from ..._utils.checks import ALL_NAMES, list_names
from ..._utils.correction import describe_rate
from ...stats._cohort.result import CohortTestResult
from ...viz._report.answer import MECHANISMS, Statement, answer_box
from ...viz._report.comparison import (
    add_coverage,
    add_difference,
    add_mean,
    add_regression,
    count_differences,
    count_slopes,
)
from ...viz._report.page import Page, bullets, new_report, paragraph, table
from .._notes import Notes
from .._settings.settings import Settings
from .._writing.methods import cohort_methods
from .._writing.report import add_methods, can_draw_brain
from .comparison import Comparison
from .find import BIDSRecording
from .means import MeanNetwork
from .members import Member
from .regression import PoolRegression

_UNLIKE_LENGTHS = 2.0  # by choice: the longest over the shortest
_NOT_TESTED = Statement(
    "limit",
    "A mean strength is no evidence of an edge, because it includes edges that are not "
    "significant, and leakage between neighbouring regions. The column 'Subjects with "
    "edge' counts the tested subjects who have a significant edge between the regions.",
)


def cohort_report(
    members: list[Member],
    means: list[MeanNetwork],
    comparisons: list[Comparison],
    regressions: list[PoolRegression],
    absent: list[tuple[BIDSRecording, str]],
    cautions: list[str],
    settings: Settings,
    notes: Notes,
) -> Page:
    """Return the page: the answer, the recordings, the tests and the means."""
    report = new_report("Cohort")
    statements = [*_results(comparisons, regressions)]
    statements += [one for mean in means for one in _on_mean(mean)]
    statements += [_belief(comparisons, regressions)]
    if absent:
        left_out = list_names((f"{one.name} ({why})" for one, why in absent), ALL_NAMES)
        cautions = [f"This is not the whole dataset. Left out: {left_out}.", *cautions]
    statements += [Statement("doubt", caution) for caution in cautions]
    statements += [_NOT_TESTED] * bool(means) + [MECHANISMS]
    report.add_answer(answer_box(statements))
    report.add_html(
        table(pd.DataFrame(map(_describe, members))), "Recordings", tags="summary"
    )
    for comparison in comparisons:
        _add_comparison(report, comparison)
    slopes = [(x.pool, x.result) for x in regressions if not isinstance(x.result, str)]
    for pool, result in slopes:
        add_regression(report, result, f"Regression: {pool.heading}")
    for mean in means:
        _add_mean(report, mean, notes)
    steps = [*_steps(bool(means), comparisons, settings)]
    if slopes:
        steps.append("A subject's networks and values were averaged over the sessions.")
        steps += dict.fromkeys(result.methods for _, result in slopes)
    add_methods(report, settings, cohort_methods(settings, steps))
    return report


def _results(
    comparisons: list[Comparison], regressions: list[PoolRegression]
) -> Iterator[Statement]:
    tests: list[Comparison | PoolRegression] = [*comparisons, *regressions]
    for test in tests:
        if isinstance(test.result, str):
            yield Statement("doubt", f"{test.pool.heading} has no test. {test.result}")
        elif isinstance(test, Comparison):
            counted = count_differences(test.result, test.design.sides)
            yield Statement("found", f"{test.pool.heading}. {counted}")
        else:
            counted = count_slopes(test.result)
            yield Statement("found", f"{test.pool.heading}. {counted}")


def _belief(
    comparisons: list[Comparison], regressions: list[PoolRegression]
) -> Statement:
    results = [*(x.result for x in comparisons), *(x.result for x in regressions)]
    if not (tested := [one for one in results if not isinstance(one, str)]):
        text = "The means test nothing. For a test, use --contrast or --regress."
        return Statement("no", text)
    if not any(one.significant.any() for one in tested):
        return Statement(
            "no", "Claim no effect. This does not show that there is none."
        )
    return Statement(
        "yes",
        "You can report these effects on the strengths, with the subject as the unit. "
        "Leakage or noise that differs between the recordings changes strengths too.",
    )


def _on_mean(mean: MeanNetwork) -> Iterator[Statement]:
    heading = mean.pool.heading
    if isinstance(mean.result, str):
        yield Statement("doubt", f"{heading} has no mean. {mean.result}")
        return
    n_pairs = len(mean.to_frame().drop_duplicates(["source", "target"]))
    yield Statement(
        "found",
        f"{heading}: {n_pairs:,} pairs of regions have a mean over at least three of "
        f"the {len(mean.networks)} subjects. Each subject counts once.",
    )
    seconds = [member.facts["clean_seconds"] for member in mean.pool.members]
    if max(seconds) > _UNLIKE_LENGTHS * min(seconds):
        yield Statement(
            "doubt",
            f"{heading}: its strengths come from different lengths "
            f"({min(seconds):.4g} to {max(seconds):.4g} s). Use --crop.",
        )


def _describe(member: Member) -> dict[str, object]:
    facts, regions = member.facts, member.regions
    counts = {"Channels": len(regions), "Regions": len(set(regions.values()))}
    if list(regions) == list(regions.values()):  # labels, which are no channels
        del counts["Channels"]
    return {
        "Recording": member.source.name,
        **(counts if regions else {}),
        "Clean data": f"{facts['clean_seconds']:.5g} s",
        "Rate": f"{facts['sampling_rate']:g} Hz",
        "Warnings in its report": facts["n_warnings"],
    }


def _add_comparison(report: Page, comparison: Comparison) -> None:
    design, heading = comparison.design, f"Contrast: {comparison.pool.heading}"
    groups = zip(design.sides, comparison.compared, strict=True)
    lines = [
        f"{name!r}: {len(own)} subjects ({', '.join(own)})" for name, own in groups
    ]
    if design.unit != "sub":
        own = comparison.compared[0]
        lines = [f"With both sides: {len(own)} subjects ({', '.join(own)})"]
    lines += [f"Left out: sub-{s} ({why})" for s, why in comparison.left_out.items()]
    html = paragraph("{!r} against {!r}, by {}.".format(*design.sides, design.column))
    report.add_html(html + bullets(lines), "Subjects", section=heading, tags="table")
    if isinstance(comparison.result, str):
        text = paragraph(comparison.result)
        report.add_html(text, "No contrast", section=heading, tags="table")
    else:
        add_difference(report, comparison.result, design.sides, heading=heading)


def _add_mean(report: Page, mean: MeanNetwork, notes: Notes) -> None:
    heading, members = mean.pool.heading, mean.pool.members
    add_coverage(report, mean.networks, heading)
    if isinstance(mean.result, str):
        return
    # The channels of all subjects, under distinct names
    regions = {f"{m.subject}/{k}": x for m in members for k, x in m.regions.items()}
    positions = {
        f"{m.subject}/{k}": x
        for m in members
        for k, x in m.facts["mni_positions"].items()
    }
    placed = positions if positions and can_draw_brain(notes) else None
    add_mean(report, mean.result, mean.to_frame(), heading, placed, regions)


def _steps(
    has_regions: bool, comparisons: list[Comparison], settings: Settings
) -> Iterator[str]:
    if has_regions and not settings.by_region:
        blockwise = MEASURES[settings.measure].blockwise
        how = (
            "with each region as one block"
            if blockwise
            else "as the mean of their channel pairs"
        )
        yield f"The same measure was taken between regions, {how}."
    if has_regions:
        yield (
            "For each task, the networks were averaged over each subject's recordings, "
            "and then over the subjects who covered a pair of regions, if there were "
            "at least three. The 95 % intervals are from Student's t."
        )
    if tested := [one for one in comparisons if not isinstance(one.result, str)]:
        design, result = tested[0].design, cast(CohortTestResult, tested[0].result)
        rate = describe_rate(result.level, result.correction)
        sides = "{!r} and {!r} ({})".format(*design.sides, design.column)
        yield (
            f"The groups {sides} were compared by Welch's t, permuting the subjects"
            if design.unit == "sub"
            else f"The subjects' differences between {sides} were tested by permuting "
            "their signs"
        ) + f", at {rate} (Westfall and Young 1993)."
