"""One recording through the stages: reading, preparing, fitting and writing."""

import threading
from pathlib import Path
from typing import Any

import mne

from .. import datasets
from .._model.containers import Container
from .._model.var_model import VARModel
from .._utils.caught import collect_warnings, divert_warnings
from .._utils.messages import log_level
from .._utils.threads import limit_cores
from ..diagnostics._seizures import spanned_seizure
from ..stats._edge.result import EdgeTestResult
from ._fitting.contrast import compare_conditions, find_conditions
from ._fitting.network import Analysis, fit_network, make_estimator, run_edge_test
from ._notes import Notes
from ._preparing.signals import (
    clean_seconds,
    prepare_signals,
    subtract_average,
    unmix_channels,
)
from ._reading.electrodes import place_electrodes
from ._reading.recording import read_recording
from ._reading.regions import match_prior, match_regions, read_tables
from ._settings.settings import Settings
from ._writing.files import (
    CONNECTIVITY,
    CONTRAST,
    PROVENANCE,
    REGIONS,
    REPORT,
    OutputPrefix,
    Saveable,
    check_output,
    save,
)
from ._writing.provenance import Provenance, input_files, new_provenance
from ._writing.report import build_report
from ._writing.tables import edge_frame, node_frame, unmixing_frame

_writing = threading.Lock()  # Matplotlib and HDF5 take one thread at a time
# What the demo adds: the scene of benchmarks/robust_edges.py
_DISTORTION: dict[str, Any] = {"leak": 0.25, "common": 0.5, "noise": 0.22}


def run_recording(
    settings: Settings, output: OutputPrefix, notes: Notes, in_study: bool = False
) -> None:
    """Analyse the recording of the settings, and save the results."""
    names = [CONNECTIVITY, REPORT, "edges.tsv", "nodes.tsv", "model.npz", PROVENANCE]
    names += [CONTRAST, "contrast.tsv"] * bool(settings.contrast)
    names += ["unmixing.tsv"] * settings.unmix
    check_output(output, names, settings.overwrite)
    inputs = input_files(settings)
    _protect_inputs(inputs, [output.path(name) for name in names])
    provenance = new_provenance(settings, inputs, output.provenance())
    with (
        divert_warnings(notes.warn),
        log_level("warning"),
        limit_cores(settings.n_jobs),
    ):
        analysis = _analyse(settings, notes, in_study)
        with _writing:
            results = _results(analysis, settings, notes)
            # Another run may have ended meanwhile.
            check_output(output, names, settings.overwrite)
            save(output, results, provenance | _summary(analysis, settings, notes))


def _analyse(settings: Settings, notes: Notes, in_study: bool) -> Analysis:
    """Do what the settings ask, with remarks and progress going to ``notes``."""
    raw, true_model, simulated_regions = _open(settings, notes)
    electrodes = place_electrodes(raw, settings, notes)
    tables = read_tables(settings, simulated_regions, notes)
    recorded = prepare_signals(raw, settings, notes, in_study)
    regions = match_regions(tables, recorded, settings, notes)
    if settings.reference:  # last, so that the average is of the channels that stay
        subtract_average(recorded)
    prior = match_prior(tables, recorded.ch_names, regions, settings, notes)
    conditions = find_conditions(recorded, settings)
    if not settings.window and (seizure := spanned_seizure(recorded)):
        notes.warn(f"{seizure} Use --crop, or --estimator time-varying with --window.")

    notes.progress(
        f"Fitting {len(recorded.ch_names)} channels to {clean_seconds(recorded):.5g} s "
        f"of clean data at {recorded.info['sfreq']:g} Hz"
    )
    raw, unmixing = unmix_channels(recorded, settings)
    estimator = make_estimator(settings, regions, prior)
    request: dict[str, Any] = {
        "method": settings.measure,
        "bands": settings.bands,
        "regions": regions if settings.by_region else None,
    }
    contrast = between_regions = None
    with collect_warnings() as of_conditions:
        if conditions:  # first, since too few trials end the run
            contrast = compare_conditions(
                estimator, raw, conditions, request, settings, notes
            )
    fit = fit_network(estimator, raw, request, settings)
    notes.warn_of_the_rest(of_conditions)
    if in_study and regions and fit.estimator and not settings.by_region:
        between_regions = fit.estimator.connectivity(
            settings.measure, bands=settings.bands, regions=regions
        )
    return Analysis(
        raw=raw,
        fit=fit,
        edges=run_edge_test(estimator, recorded, request, settings, notes),
        contrast=contrast,
        regions=regions,
        between_regions=between_regions,
        positions=electrodes.of(raw),
        in_mni=electrodes.in_mni,
        unmixing=unmixing,
        truth=true_model and _true_network(true_model, raw, request, settings, notes),
    )


def _open(
    settings: Settings, notes: Notes
) -> tuple[mne.io.BaseRaw, VARModel | None, dict[str, str] | None]:
    """Return the recording and, of a simulation, its true model and its regions."""
    if settings.file:
        return read_recording(settings.file, settings, notes), None, None
    raw, model, regions = datasets.make_ieeg(
        32, 20.0, return_regions=True, random_state=settings.seed
    )
    if settings.distort:
        raw = datasets.distort(raw, **_DISTORTION, random_state=settings.seed)
        notes.add("The simulation has leakage, a reference contact and sensor noise.")
    return raw, model, regions


def _true_network(
    model: VARModel,
    raw: mne.io.BaseRaw,
    request: dict[str, Any],
    settings: Settings,
    notes: Notes,
) -> Container | None:
    same = raw.ch_names == list(model.ch_names) and raw.info["sfreq"] == model.sfreq
    if same and not settings.window:
        return model.connectivity(**request)
    notes.add("The truth is not shown for other channels or rates, or for windows.")
    return None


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
        "edges.tsv": edge_frame(analysis, notes),
        "nodes.tsv": node_frame(analysis, settings.by_region),
        "model.npz": analysis.fit.model,
        REGIONS: analysis.between_regions,
        CONTRAST: contrast and contrast.difference,
        "contrast.tsv": contrast and contrast.to_frame(),
        "unmixing.tsv": unmixing_frame(analysis),
        REPORT: build_report(analysis, settings, notes),  # last, to have all the notes
    }


def _summary(analysis: Analysis, settings: Settings, notes: Notes) -> Provenance:
    """Return what a reader, or a cohort, needs to know of the recording."""
    positions = analysis.positions if analysis.in_mni else {}
    return {
        "recording": {
            "sampling_rate": analysis.raw.info["sfreq"],
            "clean_seconds": clean_seconds(analysis.raw),
            "n_warnings": len(notes.warnings),
            "regions": analysis.regions,
            "mni_positions": {name: xyz.tolist() for name, xyz in positions.items()},
            "proved_region_pairs": _significant_pairs(analysis, settings),
        },
        "notes": list(notes.lines),
    }


def _significant_pairs(
    analysis: Analysis, settings: Settings
) -> list[tuple[str, str]] | None:
    """Return the regions that a robust edge leads from and to, in any band."""
    if not (analysis.regions and isinstance(analysis.edges, EdgeTestResult)):
        return None
    significant = analysis.edges.to_frame().query("significant")[["source", "target"]]
    if not settings.by_region:
        significant = significant.map(analysis.regions.get)
    return sorted(
        {(source, target) for source, target in significant.values if source != target}
    )
