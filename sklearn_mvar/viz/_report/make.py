"""The HTML report."""

from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import mne

from ..._data.accumulate import read_chunks
from ..._data.labels import are_label_objects, by_hemisphere
from ..._data.quality import check_quality
from ..._data.recording import Recording, open_recording
from ..._data.sources import open_sources, unroll
from ..._data.states import check_states
from ..._estimators.base import as_model, match_data
from ..._estimators.driving import capabilities_of, description_of, findings_of
from ..._estimators.wrappers import Unwrapped, Wrapped, as_fitted
from ..._model.containers import Container, Interval
from ..._model.network import Network, match_network, read_interval, read_network
from ..._model.var_model import check_stability
from ..._utils.calls import public_call
from ..._utils.findings import (
    ROBUST_TEST,
    Finding,
    advising,
    collect_findings,
    distinct,
)
from ..._utils.types import Data, Regions
from ...anatomy._frames import to_mni
from ...anatomy._positions import Positions
from ...diagnostics._checks import run_checks
from ...diagnostics._diagnose import Diagnosis, summarise_checks
from ...stats._edge.result import EdgeTestResult
from ...stats._reliability.result import ReliabilityResult
from .answer import Statement, answer, answer_box
from .comparison import add_reliability, titled
from .explorer import explorer
from .fit import fit_figures
from .page import Page, bullets, new_report, new_sheet, summary_table, table
from .sections import NetworkView, add_result
from .signals import add_power, add_traces
from .states import add_states


@public_call
def make_report(
    con: Container | Sequence[Container],
    *,
    estimator: Wrapped | None = None,
    inst: Data | None = None,
    regions: Regions | None = None,
    truth: Container | Sequence[Container | None] | None = None,
    interval: Interval | Sequence[Interval | None] | None = None,
    edges: EdgeTestResult | str | Sequence[EdgeTestResult | str | None] | None = None,
    mni_positions: Positions | None = None,
    reliability: ReliabilityResult | None = None,
    notes: Sequence[str | Finding] = (),
    title: str = "Connectivity",
) -> mne.Report:
    """Collect the figures and tables that suit a result in one HTML page.

    The page opens with an answer: what was found, whether to believe it, and what to do
    about each doubt. Each network gets an explorer, which works offline. Each of its
    bands gets a matrix, a circle and a table of its strongest edges, and, where they
    apply, an electrode map, spectra and the edges over time. No window opens and pyplot
    keeps no figure.

    Parameters
    ----------
    con : Connectivity | list of Connectivity
        The networks, or their spectral, temporal or spectro-temporal forms.
    estimator : estimator | Pipeline | fitted search | None
        The fitted estimator, for its cross-validation curves and, together with
        ``inst``, its :func:`~sklearn_mvar.diagnostics.diagnose` table. After a
        ``Pipeline``, the page shows the data as its last step saw it.
    inst : Raw | Epochs | array-like | list | None
        The data, for its summary, traces, spectra and electrode positions.
    regions : dict | list | None
        The region of each channel. Networks between channels are grouped by it. A list
        of :class:`mne.Label` groups a network between these by hemisphere.
    truth : Connectivity | list of Connectivity | None
        The true network, of the same measure and frequencies, or one for each of
        ``con``. It is drawn beside the estimate on the same colour scale.
    interval : tuple | list of tuple | None
        The result of ``connectivity_interval``, or one for each of a list ``con``.
    edges : EdgeTestResult | str | list | None
        The result of :func:`~sklearn_mvar.stats.edge_test`, or one for each of a list
        ``con``. Figures then hide the edges that did not pass. Only the edges of a
        robust test are called significant, so test with ``robust=True``. A string in
        its place says why there is no test.
    mni_positions : Raw | Info | DigMontage | dict | DataFrame | None
        The channels' positions in MNI space. The map is then :func:`plot_brain`.
    reliability : ReliabilityResult | None
        The result of :func:`~sklearn_mvar.stats.reliability` for the first network.
    notes : list of str | Finding
        Remarks for the top of the page, as plain text. A finding joins the doubts.
    title : str
        The title of the page.

    Returns
    -------
    report : mne.Report
        Write it with ``report.save("report.html", open_browser=False)``.

    See Also
    --------
    sklearn_mvar.pipeline.analyze : From a file to this report.
    """
    networks = [read_network(item) for item in _as_list(con)]
    if not networks:
        raise ValueError("con is empty: there is nothing to report.")
    model = None if estimator is None else as_fitted(estimator)
    inst = unroll(inst) if model is None or inst is None else model.transform(inst)
    info = None if inst is None else open_sources(inst)[0].info
    tests = _one_each("edges", edges, len(networks))
    if not all(isinstance(test, EdgeTestResult | str | None) for test in tests):
        raise TypeError("edges must be the result of stats.edge_test.")
    if are_label_objects(regions):
        labels: Any = regions
        regions = by_hemisphere(labels, networks[0].names)
    positions = info if mni_positions is None else to_mni(mni_positions)
    results = [
        NetworkView(
            network,
            None if known is None else match_network(read_network(known), network),
            regions,
            positions,
            mni_positions is not None,
            tuple(read_interval(bounds, network)),
            test if isinstance(test, EdgeTestResult) else None,
        ).with_anatomy()
        for network, known, bounds, test in zip(
            networks,
            _one_each("truth", truth, len(networks)),
            _one_each("interval", _as_pairs(interval), len(networks)),
            tests,
            strict=True,
        )
    ]
    recording = None if inst is None else _open_quietly(inst, model)
    sfreq = recording.sfreq if recording else model and as_model(model.static).sfreq
    results = [replace(one, sfreq=sfreq) for one in results]
    results[0] = replace(results[0], reliability=reliability)
    robust, notes = (
        any(one.edges and one.edges.robust for one in results),
        _as_list(notes),
    )
    with advising(done=[ROBUST_TEST] * robust):
        checks = [] if model is None or inst is None else run_checks(model, inst)
        findings = _findings(model, recording, networks)
        findings += [one for one in notes if isinstance(one, Finding)]
        findings += [one for check in checks for one in check.findings]
        statements = [
            answer(
                result,
                test if isinstance(test, str) else None,
                distinct(findings),
                model,
            )
            for result, test in zip(results, tests, strict=True)
        ]
        diagnosis = summarise_checks(checks, pooled=False) if checks else None
    report, headings = new_report(title), _headings(networks)
    report.add_answer(answer_box(_merge(statements, headings)))
    if remarks := [one for one in notes if not isinstance(one, Finding)]:
        report.add_html(bullets(remarks), "Notes", tags="summary")
    report.add_html(summary_table(networks, model, inst), "Summary", tags="summary")
    if recording is not None:
        if isinstance(inst, mne.io.BaseRaw):
            add_traces(report, inst, recording.ch_names)
        add_power(report, recording)
    for result, heading, one in zip(results, headings, _as_list(con), strict=True):
        report.add_html(
            explorer(result, one, model), f"Explore {heading}", tags="explore"
        )
        for band in (
            result.network.each_band if result.network.times is not None else ()
        ):
            add_states(
                report, result.at_band(band), titled(f"{heading} by state", band)
            )
        add_result(report, result, heading)
    if reliability is not None:
        add_reliability(report, reliability)
    if model is not None:
        _add_fit(report, model, diagnosis, info)
    return report


def _findings(
    model: Unwrapped | None, recording: Recording | None, networks: list[Network]
) -> list[Finding]:
    """Return the findings of the fit or, without a fit, those of the data."""
    if model is not None and hasattr(model.final, "findings_"):
        return [*findings_of(model.final)]
    findings = [] if model is None else [*check_stability(as_model(model.static))]
    if recording is None:
        return findings
    latent = model is not None and capabilities_of(model.static).latent
    is_static = any(network.times is None for network in networks)
    findings += check_states(recording) if is_static else []
    return findings + check_quality(recording, latent)


def _merge(statements: list[list[Statement]], headings: list[str]) -> list[Statement]:
    """Say once what holds of all networks, and name the network of the rest."""
    named = (
        one
        if all(one in other for other in statements)
        else one._replace(text=f"{heading}: {one.text}")
        for own, heading in zip(statements, headings, strict=True)
        for one in own
    )
    return list(dict.fromkeys(named))


def _open_quietly(inst: Data, model: Unwrapped | None) -> Recording | None:
    """Return the data, or None if it has gaps and so can only be summarised."""
    with collect_findings(), suppress(ValueError):  # the fit has given the warnings
        if model is not None:
            return match_data(model.static, inst)
        deque(read_chunks(recording := open_recording(inst), 0), maxlen=0)
        return recording
    return None


def _add_fit(
    report: Page,
    model: Unwrapped,
    diagnosis: Diagnosis | None,
    info: mne.Info | None,
) -> None:
    if diagnosis:
        html = table(diagnosis.to_frame().rename(columns=str.capitalize))
        report.add_html(html, "Diagnostics", tags="model")
    figures = {**fit_figures(model, info), **description_of(model.final).figures}
    for title, draw in figures.items():
        figure = new_sheet(6.5, 4.5)
        caption = draw(figure)
        report.add_sheet(figure, title, caption=caption, tags="model")


def _as_list(items: Any) -> list[Any]:
    return list(items) if isinstance(items, list | tuple) else [items]


def _as_pairs(interval: Any) -> Any:
    """Put a single interval into a list."""
    return [interval] if isinstance(_as_list(interval)[0], Container) else interval


def _one_each(what: str, given: Any, n_networks: int) -> list[Any]:
    items = [None] * n_networks if given is None else _as_list(given)
    if len(items) != n_networks:
        raise ValueError(
            f"{what} has {len(items)} network(s) and con {n_networks}. Give one for "
            "each, or None in its place."
        )
    return items


def _headings(networks: list[Network]) -> list[str]:
    """Name each result by its measure, numbered if that is not enough."""
    measures = [network.measure for network in networks]
    return [
        f"{measure} ({number})" if measures.count(measure) > 1 else measure
        for number, measure in enumerate(measures, start=1)
    ]
