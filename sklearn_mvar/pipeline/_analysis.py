"""All that is computed from one recording."""

from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from .. import datasets
from .._model.containers import Container
from .._model.var_model import VARModel
from .._utils.caught import collect_warnings
from .._utils.types import Array
from ..diagnostics._seizures import spanned_seizure
from ..preprocessing._unmixer import Unmixer
from ..stats._contrast.result import ContrastTestResult
from ..stats._edge.result import EdgeTestResult
from ._conditions import compare_conditions, find_conditions
from ._electrodes import place_electrodes
from ._network import Fit, estimate, make_estimator, prove_edges
from ._notes import Notes
from ._prepare import clean_seconds, prepare_signals, subtract_average
from ._read import read_recording
from ._settings import Settings
from ._tables import match_prior, match_regions, read_tables

_DISTORTION: dict[str, Any] = {"leak": 0.25, "common": 0.5, "noise": 0.22}


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """The results of one recording."""

    raw: mne.io.BaseRaw  # as the model saw it
    fit: Fit
    edges: EdgeTestResult | str  # or why there is no test
    contrast: ContrastTestResult | None
    regions: dict[str, str] | None
    between_regions: Container | None  # for a cohort, if the nodes are channels
    positions: dict[str, Array]  # in mm
    in_mni: bool
    unmixing: Array | None
    truth: Container | None


def analyze_recording(settings: Settings, notes: Notes, in_study: bool) -> Analysis:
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
    raw, unmixing = _unmix(recorded, settings)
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
    fit = estimate(estimator, raw, request, settings)
    notes.warn_of_the_rest(of_conditions)
    if in_study and regions and fit.estimator and not settings.by_region:
        between_regions = fit.estimator.connectivity(
            settings.measure, bands=settings.bands, regions=regions
        )
    return Analysis(
        raw=raw,
        fit=fit,
        edges=prove_edges(estimator, recorded, request, settings, notes),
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


def _unmix(
    raw: mne.io.BaseRaw, settings: Settings
) -> tuple[mne.io.BaseRaw, Array | None]:
    """Return the data to fit, and the unmixing if there was enough data for one."""
    if settings.unmix:
        unmixer = Unmixer(settings.order, picks="all").fit(raw)
        if not np.array_equal(unmixer.unmixing_, np.eye(len(raw.ch_names))):
            return unmixer.transform(raw), unmixer.unmixing_
    return raw, None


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
