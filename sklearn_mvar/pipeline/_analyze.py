"""One analysis, from the settings to the saved files."""

from typing import Any

import mne

from .. import datasets
from .._data.spans import raw_spans
from .._model.containers import Container
from .._model.var_model import VARModel
from ._network import estimate, make_estimator
from ._notes import Notes
from ._output import check_folder, save
from ._prepare import prepare, subtract_average
from ._read import read_recording
from ._report import build_report
from ._settings import Settings
from ._tables import match_prior, match_regions, read_tables


def analyze(settings: Settings, notes: Notes) -> None:
    """Do what the settings ask, with remarks and progress going to ``notes``."""
    check_folder(settings.out, settings.overwrite)
    if settings.file:
        raw = read_recording(settings.file, settings, notes)
        model = simulated_regions = None
    else:
        raw, model, simulated_regions = datasets.make_ieeg(
            32, 20.0, return_regions=True, random_state=settings.seed
        )
    tables = read_tables(settings, simulated_regions, notes)
    raw = prepare(raw, settings, notes)
    regions = match_regions(tables, raw, settings, notes)
    if settings.reference:  # last, so that the average is of the channels that stay
        subtract_average(raw)
    prior = match_prior(tables, raw.ch_names, regions, settings, notes)

    seconds = sum(stop - start for start, stop in raw_spans(raw)) / raw.info["sfreq"]
    notes.progress(
        f"Fitting {len(raw.ch_names)} channels to {seconds:.5g} s of clean data at "
        f"{raw.info['sfreq']:g} Hz"
    )
    estimator = make_estimator(settings, regions, prior)
    nodes = None if settings.by_channel else regions
    request: dict[str, Any] = {
        "method": settings.measure,
        "bands": settings.bands,
        "regions": nodes,
    }
    con = estimate(estimator, raw, request, settings)
    report = build_report(
        con,
        settings,
        notes,
        estimator=None if settings.window else estimator,
        inst=raw,
        regions=regions,
        interval=estimator.connectivity_interval(**request)
        if settings.has_intervals
        else None,
        truth=model and _true_network(model, raw, request, settings, notes),
    )
    save(con, report, settings.out, settings.overwrite)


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
