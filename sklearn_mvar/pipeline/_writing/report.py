"""The report of a run, with the settings and the methods that reproduce it."""

from collections.abc import Iterator
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from ... import viz
from ..._data.recording import open_recording
from ..._utils.private_api import brain_outline
from ..._utils.references import cited_in
from ...viz._report.comparison import (
    add_difference,
    add_regression,
    count_differences,
    count_slopes,
)
from ...viz._report.drawing import drawing_aside
from ...viz._report.events import add_change, add_responses, count_changes
from ...viz._report.page import Page, bullets, link, markup_list, paragraph, table
from .._fitting.network import Analysis
from .._notes import Notes
from .._settings.options import TABLES, flag_of
from .._settings.settings import Settings
from .files import REPORT, OutputPrefix
from .methods import recording_methods
from .provenance import versions


def build_report(analysis: Analysis, settings: Settings, notes: Notes) -> Page:
    """Return ``viz.make_report`` with the notes, any contrast and the methods."""
    on_brain = analysis.in_mni and can_draw_brain(notes)
    n_shown = len(notes.lines)
    with drawing_aside():
        report = _results_page(analysis, settings, notes, on_brain)
    report.lead_with(_asked(analysis, settings))
    if late := list(notes.lines)[n_shown:]:
        report.add_html(bullets(late), "Further notes", tags="summary")
    add_methods(report, settings, recording_methods(analysis, settings))
    return report


def _results_page(
    analysis: Analysis, settings: Settings, notes: Notes, on_brain: bool
) -> Page:
    remarks = [line for line, kind in notes.lines.items() if kind != "warning"]
    report: Any = viz.make_report(
        analysis.fit.con,
        estimator=analysis.fit.estimator,
        inst=analysis.raw,
        regions=analysis.regions,
        truth=analysis.truth,
        interval=analysis.fit.interval,
        edges=analysis.edges,
        mni_positions=analysis.positions if on_brain else None,
        reliability=analysis.reliability,
        notes=[*remarks, *notes.findings],
        title=", ".join(path.name for path in settings.files) or "Simulated recording",
    )
    if analysis.contrast and settings.contrast:
        groups = None if settings.by_region else analysis.regions
        add_difference(report, analysis.contrast, settings.contrast, groups)
    if analysis.regression:
        add_regression(report, analysis.regression)
    if analysis.fit.change:
        add_change(report, analysis.fit.change)
    if analysis.responses:
        add_responses(
            report, analysis.responses, open_recording(analysis.raw, picks="all")
        )
    return report


def _asked(analysis: Analysis, settings: Settings) -> Iterator[str]:
    """Yield the result of each test that was asked for."""
    if analysis.contrast and settings.contrast:
        yield count_differences(analysis.contrast, settings.contrast)
    if analysis.regression:
        yield count_slopes(analysis.regression)
    if analysis.fit.change:
        yield count_changes(analysis.fit.change)


def add_links(results: dict[str, Any], output: OutputPrefix) -> None:
    """End the report among these results with a link to each of the other files."""
    names = (k for k, found in results.items() if found is not None and k != REPORT)
    links = (link(name, output.prefix + name) for name in names)
    text = paragraph("These links work while the report stays in its folder.")
    results[REPORT].add_html(text + markup_list(links), "Files", tags="summary")


def can_draw_brain(notes: Notes) -> bool:
    """Return whether nilearn is installed; if not, note how to install it."""
    try:
        brain_outline("z")
    except ImportError as error:
        notes.add(str(error))
        return False
    return True


def add_methods(report: Page, settings: Settings, methods: str) -> None:
    """End a report with its settings, its methods and their references."""
    options = pd.DataFrame(list(_as_options(settings).items()))
    html = f'<div class="settings">{table(options, header=False)}</div>'
    report.add_html(html, "Settings", tags="summary")
    references = markup_list(
        f"{escape(text)} {link(f'doi:{doi}', f'https://doi.org/{doi}') if doi else ''}"
        for text, doi in cited_in(methods)
    )
    html = paragraph(methods) + paragraph("References", "fw-bold") + references
    report.add_html(html, "Methods", tags="summary")


def _as_options(settings: Settings) -> dict[str, str]:
    """Return the options as typed, but without the folders of any files."""
    options = {"FILE": " ".join(x.name for x in settings.files) or "none (simulated)"}
    options |= {flag: value or "yes" for flag, value in settings.as_typed().items()}
    options |= {flag_of(k): x.name for k in TABLES if (x := getattr(settings, k))}
    if settings.labels:
        options["--labels"] = " ".join(Path(label).name for label in settings.labels)
    options["Versions"] = ", ".join(map(" ".join, versions().items()))
    return options
