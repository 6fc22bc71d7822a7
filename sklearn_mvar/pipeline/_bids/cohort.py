"""The cohort's tables, from the results that are on disk."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ..._utils.checks import list_names
from ..._utils.findings import other_warnings, warn
from ..._utils.messages import log_level
from ...exceptions import AmbiguousInputWarning, LeftOutWarning
from .._notes import Notes
from .._settings.settings import Settings
from .._writing.files import (
    REPORT,
    OutputPrefix,
    Saveable,
    figure_files,
    save,
)
from .._writing.provenance import is_current, new_provenance
from .._writing.report import add_links
from .comparison import Comparison, compare, task_of
from .design import StudyDesign
from .find import BIDSRecording
from .means import MeanNetwork, mean_network
from .members import (
    Member,
    hemisphere_cautions,
    make_pools,
    pool_cautions,
    with_one_spelling,
)
from .regression import PoolRegression, StudyRegression, regress
from .report import cohort_report

COHORT_FILES = REPORT, "edges.tsv", "contrast.tsv", "regression.tsv"
_NO_REGIONS = (
    "no electrodes.tsv has one clear column of regions. Name it with --region-column"
)


class Questions(NamedTuple):
    """What is asked of the cohort, beyond its mean."""

    contrast: StudyDesign | None
    regression: StudyRegression | None


def cohort_output(settings: Settings) -> OutputPrefix:
    """Return where the cohort's files go."""
    return OutputPrefix(settings.out, "cohort_")


def update_cohort(
    members: list[Member],
    absent: list[tuple[BIDSRecording, str]],
    overview: Path,
    questions: Questions,
    settings: Settings,
    notes: Notes,
) -> None:
    """Pool the recordings, unless nothing has changed. ``absent`` have their status."""
    output = cohort_output(settings)
    inputs = [overview, *(member.output.record for member in members)]
    inputs += dict.fromkeys(path for one in questions if one for path in one.tables)
    provenance = new_provenance(settings, inputs, earlier := output.provenance())
    if not settings.overwrite and is_current(output.record, provenance):
        return
    results: dict[str, Saveable | None] = dict.fromkeys(COHORT_FILES)
    with other_warnings(brief=False), log_level("warning"):
        if pooled := _poolable(members, questions, settings):
            unpooled = [(m.source, "no regions") for m in members if m not in pooled]
            results |= _results(pooled, absent + unpooled, questions, settings, notes)
            add_links(results, output)
        elif members:
            why = "windows are not pooled" if settings.window else _NO_REGIONS
            notes.add(f"There is no cohort report: {why}.")
        if pooled or earlier:  # an earlier report is then removed
            save(output, results, provenance)
    if pooled:
        notes.progress(f"Wrote {output.path(REPORT)}")


def _poolable(
    members: list[Member], questions: Questions, settings: Settings
) -> list[Member]:
    """Return those with regions or, for a test where none has any, all."""
    if settings.window:
        return []
    with_regions = [member for member in members if member.regions]
    return with_regions or (members if settings.by or questions.regression else [])


def _results(
    members: list[Member],
    absent: list[tuple[BIDSRecording, str]],
    questions: Questions,
    settings: Settings,
    notes: Notes,
) -> dict[str, Saveable | None]:
    members = with_one_spelling(members)
    pools = make_pools(members, task_of) if members[0].regions else []
    means = [mean_network(pool, settings) for pool in pools]
    everyone = [member.source for member in members] + [one for one, _ in absent]
    design, variables = questions
    comparisons = compare(members, everyone, design, settings) if design else []
    regressions = regress(members, variables, settings) if variables else []
    tests: list[Comparison | PoolRegression] = [*comparisons, *regressions]
    cautions = list(dict.fromkeys(_cautions(members, means, tests, settings)))
    for caution in cautions:
        warn(AmbiguousInputWarning, caution)
    # Until all have been analysed, other runs may be at work.
    if all(status != "not analysed" for _, status in absent):
        if settings.by:
            _warn_of_losses(comparisons, notes)
        for one in regressions:
            if isinstance(one.result, str):
                warn(LeftOutWarning, f"{one.pool.heading} has no slopes. {one.result}")
    report = cohort_report(
        members, means, comparisons, regressions, absent, cautions, settings, notes
    )
    return {
        REPORT: report,
        **figure_files(cohort_output(settings), report),
        "edges.tsv": _stack(means),
        "contrast.tsv": _stack(
            [x for x in comparisons if not isinstance(x.result, str)]
        ),
        "regression.tsv": _stack(
            [x for x in regressions if not isinstance(x.result, str)]
        ),
    }


def _cautions(
    members: list[Member],
    means: list[MeanNetwork],
    tests: Sequence[Comparison | PoolRegression],
    settings: Settings,
) -> Iterator[str]:
    yield from hemisphere_cautions(members, settings.hemispheres)
    yield from pool_cautions([mean.pool for mean in means])
    yield from pool_cautions([test.pool for test in tests])
    for test in tests:
        yield from test.cautions
    if not means and any(member.source.datatype == "ieeg" for member in members):
        yield (
            "No recording has regions, so channels are matched by name, though "
            "contacts of one name may lie anywhere in two patients. Give their regions "
            "in electrodes.tsv."
        )


def _warn_of_losses(comparisons: list[Comparison], notes: Notes) -> None:
    if not comparisons:
        warn(LeftOutWarning, "There is no contrast: no recording of it has results.")
    for one in comparisons:
        if isinstance(one.result, str):
            warn(LeftOutWarning, f"{one.pool.heading} has no contrast. {one.result}")
        elif one.left_out:
            who = (f"sub-{subject} ({why})" for subject, why in one.left_out.items())
            notes.add(f"{one.pool.heading}: the contrast lacks {list_names(who, 20)}.")


def _stack(
    parts: Sequence[MeanNetwork | Comparison | PoolRegression],
) -> pd.DataFrame | None:
    frames = [part.to_frame().assign(recordings=part.pool.kind) for part in parts]
    for part, frame in zip(parts, frames, strict=True):
        frame.insert(0, "task", part.pool.task)
    filled = [frame for frame in frames if len(frame)] or frames
    return pd.concat(filled, ignore_index=True) if filled else None
