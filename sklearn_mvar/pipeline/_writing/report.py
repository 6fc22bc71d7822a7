"""The report of a run, with the settings and the methods that reproduce it."""

import mne
import pandas as pd

from ... import viz
from ..._data.recording import open_recording
from ..._utils.private_api import brain_outliner
from ..._utils.references import cited_in
from ...viz._report.comparison import add_difference
from ...viz._report.events import add_change, add_responses
from ...viz._report.page import bullets, paragraph, table
from .._fitting.network import Analysis
from .._notes import Notes
from .._settings.settings import Settings
from .methods import recording_methods
from .provenance import versions


def build_report(analysis: Analysis, settings: Settings, notes: Notes) -> mne.Report:
    """Return ``viz.make_report`` with the notes, any contrast and the methods."""
    on_brain = analysis.in_mni and can_draw_brain(notes)
    n_shown = len(notes.lines)
    report = viz.make_report(
        analysis.fit.con,
        estimator=analysis.fit.estimator,
        inst=analysis.raw,
        regions=analysis.regions,
        truth=analysis.truth,
        interval=analysis.fit.interval,
        edges=analysis.edges,
        mni_positions=analysis.positions if on_brain else None,
        notes=list(notes.lines),
        title=", ".join(path.name for path in settings.files) or "Simulated recording",
    )
    if analysis.contrast and settings.contrast:
        groups = None if settings.by_region else analysis.regions
        add_difference(report, analysis.contrast, settings.contrast, groups)
    if analysis.fit.change:
        add_change(report, analysis.fit.change)
    if analysis.responses:
        add_responses(
            report, analysis.responses, open_recording(analysis.raw, picks="all")
        )
    if late := list(notes.lines)[n_shown:]:
        report.add_html(bullets(late), "Further notes", tags="summary")
    add_methods(report, settings, recording_methods(analysis, settings))
    return report


def can_draw_brain(notes: Notes) -> bool:
    """Return whether nilearn is installed; if not, note how to install it."""
    try:
        brain_outliner()
    except ImportError as error:
        notes.add(str(error))
        return False
    return True


def add_methods(report: mne.Report, settings: Settings, methods: str) -> None:
    """End a report with its settings, its methods and their references."""
    options = pd.DataFrame(list(_as_options(settings).items()))
    report.add_html(table(options, header=False), "Settings", tags="summary")
    html = (
        paragraph(methods)
        + paragraph("References", "fw-bold")
        + bullets(cited_in(methods))
    )
    report.add_html(html, "Methods", tags="summary")


def _as_options(settings: Settings) -> dict[str, str]:
    options = {"FILE": " ".join(map(str, settings.files)) or "none (simulated)"}
    options |= {flag: value or "yes" for flag, value in settings.as_typed().items()}
    options["Versions"] = ", ".join(map(" ".join, versions().items()))
    return options
