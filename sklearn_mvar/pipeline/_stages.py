"""One recording through the stages: reading, preparing, fitting and writing."""

import sys
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import mne

from .._utils.findings import collect_findings, other_warnings, warn_of
from .._utils.messages import log_level
from .._utils.progress import show_bars
from .._utils.threads import limit_cores
from .._utils.types import Array
from ..anatomy._positions import beyond_mni
from ..anatomy._proximity import far_enough, proximity
from ..stats._regression.result import RegressionResult
from ._fitting.conditions import MissingConditionError, find_conditions
from ._fitting.contrast import compare_conditions
from ._fitting.network import (
    Analysis,
    fit_change,
    fit_network,
    run_edge_test,
    run_reliability,
)
from ._fitting.regression import regress_trials
from ._fitting.resume import finished_windows
from ._fitting.trials import cut_trials
from ._notes import Notes, listening
from ._preparing.lengths import check_lengths
from ._preparing.signals import (
    clean_seconds,
    prepare_signals,
    subtract_average,
    unmix_channels,
)
from ._reading.electrodes import place_electrodes
from ._reading.head import read_head
from ._reading.implants import read_implants
from ._reading.parts import whole_recordings
from ._reading.recording import read_recording
from ._reading.regions import find_hemispheres, match_prior, match_regions, read_tables
from ._reading.runs import join_runs
from ._reading.simulation import Truth, simulate
from ._settings.settings import Settings
from ._writing.files import (
    CONNECTIVITY,
    CONTRAST,
    PROVENANCE,
    REGION_CONTRAST,
    REGIONS,
    REPORT,
    OutputPrefix,
    Saveable,
    check_output,
    figure_files,
    locked,
    save,
)
from ._writing.provenance import input_files, new_provenance
from ._writing.report import add_links, build_report
from ._writing.summary import summarise
from ._writing.tables import (
    contrast_frame,
    edge_frame,
    node_frame,
    regression_frame,
    reliability_frame,
    state_frame,
    unmixing_frame,
)


def run_recording(
    settings: Settings, output: OutputPrefix, notes: Notes, in_study: bool = False
) -> None:
    """Analyse the recording of the settings, and save the results."""
    names = result_names(settings, in_study)
    check_output(output, names, settings.overwrite)
    inputs = input_files(settings)
    _protect_inputs(inputs, [output.path(name) for name in names])
    provenance = new_provenance(settings, inputs, output.provenance())
    cache = output.folder / f".{output.prefix}windows"
    with (
        listening(settings, notes),
        log_level("warning"),
        limit_cores(settings.n_jobs),
        show_bars(sys.stderr.isatty()),
        finished_windows(cache if settings.window else None) as memory,
    ):
        with other_warnings(brief=False):
            analysis = _analyse(settings, notes, in_study, memory)
        # Threads take turns here, as Matplotlib and HDF5 need them to.
        with other_warnings(brief=True):
            results = _results(analysis, settings, notes)
            results |= figure_files(output, results[REPORT])
            add_links(results, output)
            names += [
                name for name, found in results.items() if isinstance(found, bytes)
            ]
            provenance |= summarise(analysis, settings, notes)
            with locked(settings.out) if in_study else nullcontext():
                # Another run may have ended meanwhile.
                check_output(output, names, settings.overwrite)
                save(output, results, provenance)


def result_names(settings: Settings, in_study: bool) -> list[str]:
    """Return the files that these settings may give."""
    names = [CONNECTIVITY, REPORT, "edges.tsv", "nodes.tsv", "model.npz", PROVENANCE]
    names += [CONTRAST, "contrast.tsv"] * bool(settings.contrast)
    names += ["regression.tsv"] * bool(settings.regress)
    names += ["reliability.tsv"] * settings.reliability
    names += ["states.tsv"] * bool(settings.window)
    names += ["change.tsv"] * bool(settings.baseline)
    names += ["unmixing.tsv"] * settings.unmix
    if in_study and not settings.by_region:
        names += [REGIONS, *[REGION_CONTRAST] * bool(settings.by)]
    return names


def _analyse(
    settings: Settings, notes: Notes, in_study: bool, memory: Path | None
) -> Analysis:
    """Do what the settings ask, with remarks and progress going to ``notes``."""
    with other_warnings(brief=True):  # such as MNE's of a file that was cut short
        raw, truth = _open(settings, notes)
    check_lengths(raw, settings)
    recorded_channels, recorded_rate = list(raw.ch_names), raw.info["sfreq"]
    electrodes = place_electrodes(raw, settings, notes)
    tables = read_tables(settings, truth.regions, notes)
    head = read_head(settings, notes)
    recorded, stimuli = prepare_signals(raw, settings, notes, in_study)
    electrodes.remove_sketch(recorded)
    regions = match_regions(tables, recorded, settings, notes)
    if settings.reference:  # last, so that the average is of the channels that stay
        recorded = subtract_average(recorded)
    responses: dict[str, mne.Evoked] = {}
    if stimuli:
        recorded, responses = stimuli.remove_from(recorded, settings)
    prior = match_prior(tables, recorded.ch_names, regions, settings, notes)
    conditions = _conditions(recorded, settings, notes, in_study)
    if settings.min_distance:  # refused now, and not after the fit
        far_enough(proximity(recorded.ch_names, recorded.info), settings.min_distance)

    notes.progress(
        f"Fitting {len(recorded.ch_names)} channels to {clean_seconds(recorded):.5g} s "
        f"of clean data at {recorded.info['sfreq']:g} Hz"
    )
    raw, unmixing = unmix_channels(recorded, settings)
    estimator = settings.make_estimator(
        regions, prior=prior, forward=head.forward, labels=head.labels
    )
    request: dict[str, Any] = {
        "method": settings.measure,
        "bands": settings.bands,
        "regions": regions if settings.by_region else None,
    }
    positions, in_mni = electrodes.of(raw), electrodes.in_mni
    if head.labels:  # each is a node, and a region of its own in a cohort
        regions, request["regions"] = {name: name for name in head.centres}, None
        positions, in_mni = head.centres, not beyond_mni(head.centres)
    for_cohort = in_study and regions and not settings.by_region
    contrast = between_regions = contrast_between_regions = None
    with collect_findings() as of_conditions:
        if conditions:  # first, since too few trials end the run
            compare = partial(compare_conditions, estimator, raw, conditions)
            contrast = compare(request, settings, notes)
            if for_cohort and settings.by:
                regional = request | {"regions": regions}
                contrast_between_regions = compare(regional, settings, notes).difference
        regression = _regression(estimator, raw, request, settings, notes, in_study)
    if (trials := cut_trials(raw, stimuli, settings, notes)) and settings.baseline:
        fit = fit_change(estimator, trials, request, settings, notes)
    else:
        fit = fit_network(estimator, trials or raw, request, settings, memory)
    warn_of(of_conditions)  # after those of the fit, which take precedence
    if for_cohort and fit.estimator:
        between_regions = fit.estimator.connectivity(
            settings.measure, bands=settings.bands, regions=regions
        )
    edges = run_edge_test(estimator, recorded, request, settings, notes)
    truth.score(edges, notes)
    return Analysis(
        raw=raw,
        fit=fit,
        description=estimator.describe(),
        edges=edges,
        contrast=contrast,
        regression=regression,
        reliability=run_reliability(estimator, recorded, request, settings, notes),
        regions=regions,
        between_regions=between_regions,
        contrast_between_regions=contrast_between_regions,
        hemispheres=find_hemispheres(tables, regions),
        positions=positions,
        in_mni=in_mni,
        implants=read_implants(raw.ch_names, electrodes, settings),
        unmixing=unmixing,
        responses=responses,
        recorded_channels=recorded_channels,
        recorded_rate=recorded_rate,
        conditions=conditions,
        truth=truth.network(raw, request, settings, notes),
    )


def _conditions(
    raw: mne.io.BaseRaw, settings: Settings, notes: Notes, in_study: bool
) -> dict[str, Array]:
    try:
        return find_conditions(raw, settings)
    except MissingConditionError as error:
        if not (in_study and settings.by):
            raise
        notes.add(f"There is no contrast. {error}")  # the cohort names who has none
        return {}


def _regression(
    estimator: Any,
    raw: mne.io.BaseRaw,
    request: dict[str, Any],
    settings: Settings,
    notes: Notes,
    in_study: bool,
) -> RegressionResult | None:
    if not settings.regress:
        return None
    try:
        return regress_trials(estimator, raw, request, settings, notes)
    except MissingConditionError as error:
        if not in_study:
            raise
        notes.add(f"There is no regression. {error}")  # as at rest, beside a task
        return None


def _open(settings: Settings, notes: Notes) -> tuple[mne.io.BaseRaw, Truth]:
    """Return the recording, and what is known of it if it is a simulation."""
    if not settings.file:
        return simulate(settings, notes)
    paths = whole_recordings(settings.files, notes)
    runs = {path: read_recording(path, settings, notes) for path in paths}
    return join_runs(runs, notes), Truth()


def _protect_inputs(inputs: list[Path], outputs: list[Path]) -> None:
    if both := {p.resolve() for p in inputs} & {p.resolve() for p in outputs}:
        raise ValueError(
            f"{min(both)} is an input, and a result would replace it. Choose "
            "another --out."
        )


def _results(
    analysis: Analysis, settings: Settings, notes: Notes
) -> dict[str, Saveable | None]:
    contrast = analysis.contrast
    return {
        CONNECTIVITY: analysis.fit.con,
        "edges.tsv": edge_frame(analysis, settings.by_region, notes),
        "nodes.tsv": node_frame(analysis, settings.by_region),
        "states.tsv": state_frame(analysis, settings.by_region),
        "model.npz": analysis.fit.model,
        REGIONS: analysis.between_regions,
        CONTRAST: contrast and contrast.difference,
        REGION_CONTRAST: analysis.contrast_between_regions,
        "contrast.tsv": contrast and contrast_frame(contrast),
        "regression.tsv": analysis.regression and regression_frame(analysis.regression),
        "reliability.tsv": analysis.reliability
        and reliability_frame(analysis.reliability),
        "change.tsv": (change := analysis.fit.change) and change.to_periods(),
        "unmixing.tsv": unmixing_frame(analysis),
        REPORT: build_report(analysis, settings, notes),  # last, to have all the notes
    }
