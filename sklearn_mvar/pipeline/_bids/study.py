"""Every recording of a BIDS dataset that is not yet analysed, and then the cohort.

Any number of runs may share the folder. Each writes only while it holds the folder's
lock, and ends by pooling whatever is finished by then.
"""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..._utils.files import remove_leftovers
from ..._utils.findings import warn_of
from ..._utils.parallel import parallel_map
from .._notes import Notes, describe_error
from .._reading.inheritance import DESCRIPTION
from .._settings.options import TABLES
from .._settings.settings import Settings
from .._stages import result_names, run_recording
from .._writing.files import (
    CONNECTIVITY,
    PROVENANCE,
    REPORT,
    OutputPrefix,
    SaveError,
    locked,
)
from .._writing.ownership import check_listed, note_kept
from .._writing.provenance import input_files, is_current, new_provenance
from .cohort import COHORT_FILES, Questions, cohort_output, update_cohort
from .derivative import IGNORE, check_destination, check_source, describe_derivative
from .design import find_design
from .find import BIDSRecording, choose_recordings, find_recordings
from .members import Member
from .overview import (
    COLUMNS,
    OVERVIEW,
    claim_overview,
    earlier_failures,
    write_overview,
)
from .regression import find_regression

_FINISHED = "done", "up to date"


@dataclass
class _Job:
    """A recording, and what has become of it."""

    source: BIDSRecording
    settings: Settings
    output: OutputPrefix
    status: str = "not analysed"
    error: str | None = None

    def look_for_results(self) -> None:
        """Set the status from what is on disk."""
        if self.source.problem:
            self.status, self.error = "failed", self.source.problem
            return
        self.status = "not analysed"
        if earlier := self.output.provenance():
            with suppress(OSError):  # the analysis will name what cannot be read
                now = new_provenance(self.settings, input_files(self.settings), earlier)
                if is_current(self.output.record, now):
                    self.status = "up to date"


def run_study(settings: Settings, notes: Notes, keep_going: bool) -> pd.DataFrame:
    """Bring the derivative up to date; return what became of each chosen recording."""
    assert settings.file is not None
    sources = find_recordings(settings.file, settings, notes)
    wanted = choose_recordings(sources, settings)
    questions = Questions(
        find_design(settings.file, sources, settings),
        find_regression(settings.file, sources, settings),
    )
    for table in filter(None, (getattr(settings, name) for name in TABLES)):
        table.stat()  # one error now, and not one for each recording
    jobs = [_plan(source, settings, questions) for source in sources]
    chosen = [job for job in jobs if job.source in wanted]
    _open_derivative(jobs, chosen, settings, notes)
    for job in chosen:
        job.look_for_results()
    due = "not analysed", "up to date" if settings.overwrite else ""
    _run_all([job for job in chosen if job.status in due], settings, notes, keep_going)
    for job in chosen:
        if job.error:
            notes.add(f"{job.source.path.name}: {job.error}", "error")
    statuses = _statuses(chosen)
    with locked(settings.out):
        _conclude(jobs, questions, settings, notes)
    counts = Counter(statuses["status"])
    summary = ", ".join(f"{count} {status}" for status, count in counts.items())
    notes.progress(f"Recordings in {settings.out}: {summary}")
    return statuses


def _plan(source: BIDSRecording, settings: Settings, questions: Questions) -> _Job:
    paths = {name: getattr(settings, name) for name in ("out", *TABLES)}
    changes: dict[str, Any] = {k: path and path.absolute() for k, path in paths.items()}
    if settings.labels:  # the name of a parcellation is no path
        given = map(Path, settings.labels)
        changes["labels"] = [str(x.absolute() if x.exists() else x) for x in given]
    changes |= dict.fromkeys(("subjects", "sessions", "tasks"))
    # The cohort's questions stay out, so that another one needs no new fits.
    if questions.contrast and questions.contrast.unit != "event":
        changes |= dict.fromkeys(("contrast", "by"))
    if questions.regression:
        changes |= dict.fromkeys(("regress", "covariates"))
    own = replace(settings, file=source.path, overwrite=True, **changes)
    return _Job(source, own, OutputPrefix(own.out / source.folder, f"{source.stem}_"))


def _open_derivative(
    jobs: list[_Job], chosen: list[_Job], settings: Settings, notes: Notes
) -> None:
    """Refuse to replace what is not ours, before anything is written."""
    root, out = settings.file, settings.out
    assert root is not None
    check_destination(root, out)
    with locked(out):
        if not settings.overwrite:
            check_source(root, out, ((job.source.path, job.output) for job in jobs))
            for job in chosen:
                _check_listed(job.output, result_names(job.settings, in_study=True))
            asked = {
                "contrast.tsv": settings.contrast,
                "regression.tsv": settings.regress,
            }
            names = [name for name in COHORT_FILES if asked.get(name, True)]
            _check_listed(cohort_output(settings), [*names, PROVENANCE])
        note_kept(claim_overview(out, settings.overwrite))
        describe_derivative(root, out)


def _check_listed(output: OutputPrefix, names: list[str]) -> None:
    check_listed(output.record, map(output.path, names))


def _run_all(
    jobs: list[_Job], settings: Settings, notes: Notes, keep_going: bool
) -> None:
    # The cores go to the recordings, unless there is only one.
    shared = len(jobs) > 1 and settings.n_jobs != 1
    outcomes = parallel_map(
        _run_one,
        [
            (
                replace(job.settings, n_jobs=None) if shared else job.settings,
                job.output,
                keep_going,
            )
            for job in jobs
        ],
        n_tasks=len(jobs),
        n_jobs=settings.n_jobs if shared else None,
        description="Recordings",
    )
    for count, (job, (own, error)) in enumerate(zip(jobs, outcomes, strict=True), 1):
        job.status, job.error = "failed" if error else "done", error
        notes.progress(f"[{count}/{len(jobs)}] {job.source.name}: {job.status}")
        for finding in own.findings:
            seen = f"{job.source.name}: {finding.seen}"
            warn_of([replace(finding, seen=seen, check=None)])


def _run_one(
    settings: Settings, output: OutputPrefix, keep_going: bool
) -> tuple[Notes, str | None]:
    """Return the notes, and any error that concerns this recording alone."""
    notes = Notes()
    try:
        run_recording(settings, output, notes, in_study=True)
    except Exception as error:
        if isinstance(error, SaveError) or not keep_going:
            raise
        return Notes(), describe_error(error)
    return notes, None


def _conclude(
    jobs: list[_Job], questions: Questions, settings: Settings, notes: Notes
) -> None:
    """List and pool all recordings, also those of other runs with these settings."""
    failures = earlier_failures(settings.out)
    for job in jobs:
        if job.status != "failed":
            job.look_for_results()
        if job.status == "not analysed" and job.source.name in failures:
            job.status, job.error = "failed", failures[job.source.name]
    listing = _statuses(jobs).replace({"status": {"up to date": "done"}})
    out = settings.out.absolute()
    listing["report"] = [p and p.relative_to(out).as_posix() for p in listing["report"]]
    write_overview(settings.out, listing)
    members = [
        Member(job.source, job.output, job.output.provenance()["recording"])
        for job in jobs
        if job.status in _FINISHED
    ]
    absent = [(job.source, job.status) for job in jobs if job.status not in _FINISHED]
    update_cohort(members, absent, settings.out / OVERVIEW, questions, settings, notes)
    _tidy_up(members, settings)


def _tidy_up(members: list[Member], settings: Settings) -> None:
    """Remove the scratch folders of runs that were killed as they finished a file."""
    cohort = cohort_output(settings)
    paths = [member.output.path(CONNECTIVITY) for member in members]
    paths += [cohort.path(REPORT), cohort.record]
    for path in *paths, *(settings.out / x for x in (DESCRIPTION, IGNORE, OVERVIEW)):
        remove_leftovers(path.parent, path.name)


def _statuses(jobs: list[_Job]) -> pd.DataFrame:
    rows = [
        (
            job.source.name,
            job.status,
            job.output.path(REPORT) if job.status in _FINISHED else None,
            job.error,
        )
        for job in jobs
    ]
    return pd.DataFrame(rows, columns=COLUMNS, dtype=object)
