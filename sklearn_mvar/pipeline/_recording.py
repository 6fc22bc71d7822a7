"""One recording, from the settings to its files."""

import threading
from pathlib import Path

from .._utils.caught import divert_warnings
from .._utils.messages import log_level
from .._utils.threads import limit_cores
from ..stats._edge.result import EdgeTestResult
from ._analysis import Analysis, analyze_recording
from ._frames import edge_frame, node_frame, unmixing_frame
from ._notes import Notes
from ._output import RECORD, Place, Saveable, check_place, save
from ._prepare import clean_seconds
from ._record import Record, input_files, new_record
from ._report import build_report
from ._settings import Settings

CONNECTIVITY, REPORT = "connectivity.nc", "report.html"
REGIONS, CONTRAST = "regions.nc", "contrast.nc"

_writing = threading.Lock()  # Matplotlib and HDF5 take one thread at a time


def run_recording(
    settings: Settings, place: Place, notes: Notes, in_study: bool = False
) -> None:
    """Analyse the recording of the settings, and save the results."""
    names = [CONNECTIVITY, REPORT, "edges.tsv", "nodes.tsv", "model.npz", RECORD]
    names += [CONTRAST, "contrast.tsv"] * bool(settings.contrast)
    names += ["unmixing.tsv"] * settings.unmix
    check_place(place, names, settings.overwrite)
    inputs = input_files(settings)
    _protect_inputs(inputs, [place.path(name) for name in names])
    record = new_record(settings, inputs, place.record())
    with (
        divert_warnings(notes.warn),
        log_level("warning"),
        limit_cores(settings.n_jobs),
    ):
        analysis = analyze_recording(settings, notes, in_study)
        with _writing:
            results = _results(analysis, settings, notes)
            check_place(place, names, settings.overwrite)  # another run may have ended
            save(place, results, record | _summary(analysis, settings, notes))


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


def _summary(analysis: Analysis, settings: Settings, notes: Notes) -> Record:
    """Return what a reader, or a cohort, needs to know of the recording."""
    positions = analysis.positions if analysis.in_mni else {}
    return {
        "recording": {
            "sampling_rate": analysis.raw.info["sfreq"],
            "clean_seconds": clean_seconds(analysis.raw),
            "regions": analysis.regions,
            "mni_positions": {name: xyz.tolist() for name, xyz in positions.items()},
            "proved_region_pairs": _proved_pairs(analysis, settings),
        },
        "notes": notes.lines,
    }


def _proved_pairs(
    analysis: Analysis, settings: Settings
) -> list[tuple[str, str]] | None:
    """Return the regions that a robust edge leads from and to, in any band."""
    if not (analysis.regions and isinstance(analysis.edges, EdgeTestResult)):
        return None
    proved = analysis.edges.to_frame().query("significant")[["source", "target"]]
    if not settings.by_region:
        proved = proved.map(analysis.regions.get)
    return sorted(
        {(source, target) for source, target in proved.values if source != target}
    )
