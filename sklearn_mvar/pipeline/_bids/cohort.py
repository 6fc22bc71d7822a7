"""The cohort's report and tables."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import mne
import pandas as pd

from ..._measures.table import MEASURES
from ..._utils.caught import divert_warnings
from ..._utils.checks import ALL_NAMES, list_names
from ..._utils.messages import log_level
from ...viz._report.comparison import add_coverage, add_difference, add_mean
from ...viz._report.page import new_report, paragraph, table
from ...viz._report.trust import MECHANISMS, Verdict, trust_box
from .._notes import Notes
from .._settings.settings import Settings
from .._writing.files import PROVENANCE, REPORT, OutputPrefix, Saveable, save
from .._writing.methods import cohort_methods
from .._writing.provenance import is_current, new_provenance
from .._writing.report import add_methods, can_draw_brain
from .pooling import Member, TaskSummary, summarise_task

_FILES = REPORT, "edges.tsv", "contrast.tsv"
_UNLIKE_RATES, _UNLIKE_LENGTHS = 1.01, 2.0  # the largest over the smallest


def update_cohort(
    members: list[Member],
    absent: list[str],
    overview: Path,
    settings: Settings,
    notes: Notes,
) -> None:
    """Pool the recordings that have regions, unless nothing has changed."""
    output = OutputPrefix(settings.out, "cohort_")
    inputs = [overview, *(member.output.path(PROVENANCE) for member in members)]
    provenance = new_provenance(settings, inputs, earlier := output.provenance())
    if not settings.overwrite and is_current(earlier, provenance, output.folder):
        return
    by_task = defaultdict(list)
    for member in members:
        if member.facts["regions"] and not settings.window:
            by_task[member.source.entities.get("task", "n/a")].append(member)
        else:
            absent = [*absent, f"{member.source.name} (no regions)"]
    results: dict[str, Saveable | None] = dict.fromkeys(_FILES)
    with divert_warnings(notes.warn), log_level("warning"):
        if by_task:
            tasks = {
                task: summarise_task(own, settings) for task, own in by_task.items()
            }
            results |= _tables(tasks) | {
                REPORT: _report(tasks, absent, settings, notes)
            }
        elif members:
            why = "windows are not pooled" if settings.window else _NO_REGIONS
            notes.add(f"There is no cohort report: {why}.")
        if by_task or earlier:  # an earlier report is then removed
            save(output, results, provenance)
    if by_task:
        notes.progress(f"Wrote {output.path(REPORT)}")


_NO_REGIONS = (
    "no electrodes.tsv has one clear column of regions. Name it with --region-column"
)


def _tables(tasks: dict[str, TaskSummary]) -> dict[str, Saveable | None]:
    means = {task: summary.mean_frame() for task, summary in tasks.items()}
    contrasts = {
        task: summary.contrast.to_frame()
        for task, summary in tasks.items()
        if not isinstance(summary.contrast, str | None)
    }
    return {
        "edges.tsv": _stack(means),
        "contrast.tsv": _stack(contrasts) if contrasts else None,
    }


def _stack(frames: dict[str, pd.DataFrame]) -> pd.DataFrame:
    filled = {task: frame for task, frame in frames.items() if len(frame)} or frames
    return pd.concat(filled, names=["task"]).reset_index("task")


def _report(
    tasks: dict[str, TaskSummary], absent: list[str], settings: Settings, notes: Notes
) -> mne.Report:
    report = new_report("Cohort")
    verdicts = [one for task in tasks for one in _judge(task, tasks[task])]
    if absent:
        left_out = list_names(absent, ALL_NAMES)
        verdicts.append(
            Verdict(False, f"That it is the whole dataset. Left out: {left_out}.")
        )
    verdicts += [Verdict(False, _NOT_TESTED), MECHANISMS]
    report.add_html(trust_box(verdicts), "What to trust", tags="summary")
    members = [member for summary in tasks.values() for member in summary.members]
    report.add_html(
        table(pd.DataFrame(map(_describe, members))), "Recordings", tags="summary"
    )
    for task, summary in tasks.items():
        _add_task(report, f"Task {task}", summary, settings, notes)
    add_methods(report, settings, cohort_methods(settings, _steps(tasks, settings)))
    return report


_NOT_TESTED = (
    "A mean as evidence of an edge. It includes edges that are not significant, and "
    "leakage between neighbouring regions. 'Subjects with edge' counts those who have "
    "a significant edge from the one region to the other."
)


def _judge(task: str, summary: TaskSummary) -> Iterator[Verdict]:
    if isinstance(summary.mean, str):
        yield Verdict(False, f"Any mean of task {task!r}. {summary.mean}")
        return
    n_pairs = len(summary.mean_frame().drop_duplicates(["source", "target"]))
    yield Verdict(
        True,
        f"Task {task!r}: {n_pairs:,} pairs of regions have a mean over at least three "
        f"of the {len(summary.networks)} subjects. Each subject counts once.",
    )
    for key, limit, words in (
        ("sampling_rate", _UNLIKE_RATES, "rates ({:g} to {:g} Hz). Use --resample."),
        ("clean_seconds", _UNLIKE_LENGTHS, "lengths ({:.4g} to {:.4g} s). Use --crop."),
    ):
        values = [member.facts[key] for member in summary.members]
        if max(values) > limit * min(values):
            differing = words.format(min(values), max(values))
            yield Verdict(
                False, f"Task {task!r}: its strengths come from different {differing}"
            )


def _describe(member: Member) -> dict[str, object]:
    facts = member.facts
    return {
        "Recording": member.source.name,
        "Channels": len(facts["regions"]),
        "Regions": len(set(facts["regions"].values())),
        "Clean data": f"{facts['clean_seconds']:.5g} s",
        "Rate": f"{facts['sampling_rate']:g} Hz",
        "Warnings in its report": facts["n_warnings"],
    }


def _add_task(
    report: mne.Report,
    heading: str,
    summary: TaskSummary,
    settings: Settings,
    notes: Notes,
) -> None:
    add_coverage(report, summary.networks, heading)
    if not isinstance(summary.mean, str):
        regions, positions = (
            _of_all(summary, key) for key in ("regions", "mni_positions")
        )
        placed = positions if positions and can_draw_brain(notes) else None
        add_mean(report, summary.mean, summary.mean_frame(), heading, placed, regions)
    if isinstance(summary.contrast, str):
        report.add_html(
            paragraph(summary.contrast), "No contrast", section=heading, tags="table"
        )
    elif summary.contrast and settings.contrast:
        add_difference(report, summary.contrast, settings.contrast, heading=heading)


def _of_all(summary: TaskSummary, key: str) -> dict:
    """Gather a fact about the channels of all subjects, under distinct names."""
    return {
        f"{member.subject}/{channel}": value
        for member in summary.members
        for channel, value in member.facts[key].items()
    }


def _steps(tasks: dict[str, TaskSummary], settings: Settings) -> Iterator[str]:
    if not settings.by_region:
        blockwise = MEASURES[settings.measure].blockwise
        how = (
            "with each region as one block"
            if blockwise
            else "as the mean of their channel pairs"
        )
        yield f"The same measure was taken between regions, {how}."
    yield (
        "For each task, the networks were averaged over each subject's recordings, and "
        "then over the subjects who covered a pair of regions, if there were at least "
        "three. The 95 % intervals are from Student's t."
    )
    if any(not isinstance(summary.contrast, str | None) for summary in tasks.values()):
        yield (
            "The subjects' differences between the conditions were tested by permuting "
            "their signs, at a family-wise error rate of 0.05."
        )
