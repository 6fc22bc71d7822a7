"""The one table of measures. It imports no numerical code, so that --help is quick."""

from typing import NamedTuple


class Measure(NamedTuple):
    """What the package needs to know of a measure."""

    label: str
    # "module:function" in this folder, which turns a UnitlessModel into a Spectrum.
    # Without one, the measure comes from elsewhere than a VAR model's coefficients.
    function: str | None = None
    directed: bool = True
    blockwise: bool = False  # whether a region is one block, or its channels' mean
    noise: str | None = None  # the default; None where the definition leaves no choice
    needs_regions: bool = False
    needs_stability: bool = False
    smooth: bool = True  # False for a magnitude, whose spectrum has corners
    unit_free: bool = True  # False if a channel's gain changes it
    maximum: float = 1.0
    # False for a time. Its function gives samples, [source, target], and no spectrum.
    strength: bool = True


MEASURES = {
    "gpdc": Measure("gPDC", "pdc:gpdc", noise="diagonal"),
    "bpdc": Measure(
        "Block PDC",
        "block_pdc:bpdc",
        blockwise=True,
        noise="diagonal",
        needs_regions=True,
    ),
    "dtf": Measure("DTF", "pdc:dtf", unit_free=False),
    "pdc": Measure("PDC", "pdc:pdc", unit_free=False),
    "dc": Measure("Directed coherence", "pdc:directed_coherence"),
    "coh": Measure(
        "Coherence", "coherence:coherence", False, noise="full", smooth=False
    ),
    "pcoh": Measure(
        "Partial coherence", "pdc:partial_coherence", False, noise="full", smooth=False
    ),
    "granger": Measure(
        "Granger causality (nats)",
        "granger:Granger",
        blockwise=True,
        noise="full",
        needs_stability=True,
        maximum=float("inf"),
    ),
    "ffdtf": Measure(
        "ffDTF", "pdc:full_frequency_dtf", unit_free=False, maximum=float("inf")
    ),
    "ddtf": Measure(
        "dDTF", "pdc:direct_dtf", noise="full", unit_free=False, maximum=float("inf")
    ),
    "delay": Measure(
        "Delay (s)", "delay:delay", blockwise=True, maximum=float("inf"), strength=False
    ),
    "edge_probability": Measure("Edge probability"),
    "cocluster_probability": Measure("Co-cluster probability", directed=False),
    "plv": Measure("PLV", directed=False),
    # Those of mne-connectivity, for the figures
    "ciplv": Measure("ciPLV", directed=False),
    "ppc": Measure("PPC", directed=False),
    "pli": Measure("PLI", directed=False),
    "pli2_unbiased": Measure("Unbiased squared PLI", directed=False),
    "wpli": Measure("wPLI", directed=False),
    "wpli2_debiased": Measure("Debiased squared wPLI", directed=False),
}
# What an estimator may give beside the measures of its coefficients
PROBABILITIES = "edge_probability", "cocluster_probability"


def model_measures() -> tuple[str, ...]:
    """Return the names of the measures that any VAR model gives."""
    return tuple(name for name, measure in MEASURES.items() if measure.function)


def block_measures() -> tuple[str, ...]:
    """Return the names of the measures that take each region as one block."""
    return tuple(name for name, measure in MEASURES.items() if measure.blockwise)


def refuse_delay(who: str, method: object) -> None:
    """Refuse a measure that an absent edge lacks, where all edges are compared."""
    if isinstance(method, str) and method in MEASURES and not MEASURES[method].strength:
        raise ValueError(
            f"{who} compares strengths, and {method!r} is none: an absent edge has no "
            "delay. Use 'gpdc', and compare delays by their intervals."
        )
