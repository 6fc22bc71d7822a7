"""What a reader, or a cohort, needs to know of a recording's results."""

from itertools import permutations, product

from ...stats._edge.result import EdgeTestResult
from .._fitting.network import Analysis
from .._notes import Notes
from .._preparing.signals import clean_seconds
from .._settings.settings import Settings
from .provenance import Provenance


def summarise(analysis: Analysis, settings: Settings, notes: Notes) -> Provenance:
    """Return the entries of ``settings.json`` that are known after the analysis."""
    positions = analysis.positions if analysis.in_mni else {}
    edges = _region_edges(analysis, settings)
    return {
        "recording": {
            "sampling_rate": analysis.raw.info["sfreq"],
            "clean_seconds": clean_seconds(analysis.raw),
            "n_warnings": len(notes.findings),
            "unmixed": analysis.unmixing is not None,
            "has_contrast": analysis.contrast is not None,
            "regions": analysis.regions,
            "hemispheres": analysis.hemispheres,
            "mni_positions": {name: xyz.tolist() for name, xyz in positions.items()},
            "region_edges": edges,
            "proved_region_pairs": edges
            and sorted({x[:2] for x in edges["significant"]}),
        },
        "notes": list(notes.lines),
    }


def _region_edges(analysis: Analysis, settings: Settings) -> dict[str, list] | None:
    """Return source, target and band of the significant and the untested edges."""
    if not (
        (regions := analysis.regions) and isinstance(analysis.edges, EdgeTestResult)
    ):
        return None
    frame = analysis.edges.to_frame().dropna(subset="p_value")
    ends = frame[["source", "target"]]
    ends = ends if settings.by_region else ends.map(regions.get)
    bands = frame.get("band", [None] * len(frame))
    rows = list(zip(ends["source"], ends["target"], bands, strict=True))
    pairs = permutations(set(regions.values()), 2)
    possible = {
        (*pair, band) for pair, band in product(pairs, settings.bands or [None])
    }
    found = {
        row for row, passed in zip(rows, frame["significant"], strict=True) if passed
    }
    return {
        "significant": sorted(found & possible),
        "untested": sorted(possible - set(rows)),
    }
