"""Corrections for multiple tests."""

import numpy as np
from scipy.stats import false_discovery_control

from .checks import check_option, check_positive
from .types import Array


def check_correction(level: float, correction: str | None, *more: str) -> None:
    """Refuse an unknown correction, or a level that is no probability."""
    check_positive("level", level, maximum=1.0)
    check_option("correction", correction, [*more, "fdr", "hochberg", "holm", None])


def adjust(p_values: Array, correction: str | None) -> Array:
    """Return the smallest level at which each test rejects. NaN is not a test."""
    adjusted = np.array(p_values, dtype=float)
    tested = ~np.isnan(adjusted)
    if correction == "fdr":
        adjusted[tested] = false_discovery_control(adjusted[tested])
    elif correction is not None:
        adjusted[tested] = _family_wise(adjusted[tested], step_up=correction != "holm")
    return adjusted


def adjust_directions(
    pairs: Array, directions: Array, level: float, correction: str | None
) -> tuple[Array, Array]:
    """Return the adjusted p-values of pairs, and of edges, which need their pair.

    Only the directions of the significant pairs count in the second correction, since
    no other direction can be claimed.
    """
    adjusted, edges = adjust(pairs, correction), np.maximum(pairs, directions)
    among_sure = adjust(np.where(adjusted <= level, edges, np.nan), correction)
    return adjusted, np.maximum(adjusted, np.fmax(among_sure, edges))


def rejected(adjusted: Array, level: float) -> Array:
    """Return a mask of the p-values at or below the level, allowing for rounding."""
    return adjusted <= level * (1 + 1e-12)


def _family_wise(p_values: Array, *, step_up: bool) -> Array:
    ranking = np.argsort(p_values)
    scaled = p_values[ranking] * np.arange(len(p_values), 0, -1)
    if step_up:
        scaled = np.minimum.accumulate(scaled[::-1])[::-1]
    else:
        scaled = np.maximum.accumulate(scaled)
    return scaled.clip(max=1.0)[np.argsort(ranking)]


def describe_rate(level: float, correction: str | None) -> str:
    """Return the error rate that a test controls, in the words of a methods text."""
    if correction == "fdr":
        return f"a false discovery rate of {level:g} (Benjamini and Hochberg 1995)"
    kind = "an uncorrected level" if correction is None else "a family-wise error rate"
    return f"{kind} of {level:g}"
