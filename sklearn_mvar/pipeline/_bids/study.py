"""Every recording of a BIDS dataset that is not yet analysed, and then the cohort."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from ..._utils.parallel import parallel_map
from .._notes import Notes, describe_error
from .._settings.settings import TABLES, Settings
from .._stages import run_recording
from .._writing.files import REPORT, OutputPrefix, SaveError
from .._writing.provenance import input_files, is_current, new_provenance
from .._writing.tables import as_tsv
from .cohort import update_cohort
from .derivative import open_derivative, update_text
from .find import BIDSRecording, choose_recordings, find_recordings
from .pooling import Member

COLUMNS = ["recording", "status", "report", "error"]
_FINISHED = "done", "up to date"


@dataclass
class _Job:
    """A recording, and what has become of it."""

    source: BIDSRecording
    settings: Settings
    output: OutputPrefix
    status: str = "not analysed"
    error: str | None = None


def run_study(settings: Settings, notes: Notes, keep_going: bool) -> pd.DataFrame:
    """Bring the derivative up to date; return what became of each chosen recording."""
    assert settings.file is not None
    sources = find_recordings(settings.file, notes)
    wanted = choose_recordings(sources, settings)
    for table in filter(None, (getattr(settings, name) for name in TABLES)):
        table.stat()  # one error now, and not one for each recording
    open_derivative(settings.file, settings.out, settings.overwrite)
    jobs = [_plan(source, settings) for source in sources]
    _refuse_twins(jobs)
    chosen = [job for job in jobs if job.source in wanted]
    due = "not analysed", "up to date" if settings.overwrite else ""
    _run_all([job for job in chosen if job.status in due], settings, notes, keep_going)
    for job in chosen:
        if job.error:
            notes.add(f"{job.source.path.name}: {job.error}", "error")
    _write_overview(jobs, settings, notes)
    counts = Counter(job.status for job in chosen)
    summary = ", ".join(f"{count} {status}" for status, count in counts.items())
    notes.progress(f"Recordings in {settings.out}: {summary}")
    return _statuses(chosen)


def _plan(source: BIDSRecording, settings: Settings) -> _Job:
    paths = {name: getattr(settings, name) for name in ("out", *TABLES)}
    changes: dict[str, Any] = {k: path and path.absolute() for k, path in paths.items()}
    changes |= dict.fromkeys(("subjects", "sessions", "tasks"))
    own = replace(settings, file=source.path, overwrite=True, **changes)
    job = _Job(source, own, OutputPrefix(own.out / source.folder, f"{source.name}_"))
    if earlier := job.output.provenance():
        with suppress(OSError):  # the analysis will name what cannot be read
            now = new_provenance(own, input_files(own), earlier)
            if is_current(earlier, now, job.output.folder):
                job.status = "up to date"
    return job


def _refuse_twins(jobs: list[_Job]) -> None:
    """Fail a recording that is there in two formats, whose results have one name."""
    counts = Counter(job.output for job in jobs)
    for job in jobs:
        if counts[job.output] > 1:
            job.status = "failed"
            job.error = "The recording is there in more than one format. Keep one."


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
        for message, category in own.warnings:
            notes.warn(f"{job.source.name}: {message}", category)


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


def _write_overview(jobs: list[_Job], settings: Settings, notes: Notes) -> None:
    """List and pool all recordings, also those of earlier runs with these settings."""
    listing = _statuses(jobs).replace({"status": {"up to date": "done"}})
    out = settings.out.absolute()
    listing["report"] = [p and p.relative_to(out).as_posix() for p in listing["report"]]
    update_text(overview := settings.out / "recordings.tsv", as_tsv(listing))
    members = [
        Member(job.source, job.output) for job in jobs if job.status in _FINISHED
    ]
    absent = [
        f"{j.source.name} ({j.status})" for j in jobs if j.status not in _FINISHED
    ]
    update_cohort(members, absent, overview, settings, notes)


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
