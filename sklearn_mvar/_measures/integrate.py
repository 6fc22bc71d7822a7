"""Means over frequency intervals, on a grid that refines itself around sharp peaks."""

from collections.abc import Callable
from functools import cache
from typing import TypeAlias

import numpy as np
from numpy.polynomial import legendre

from .._utils.findings import warn
from .._utils.types import Array
from ..exceptions import UnstableModelWarning

# Frequencies in cycles per sample, (n_freqs,) -> values, (n_freqs, n_nodes, n_nodes).
# Complex values, a Hermitian matrix of cosines, stand for their magnitudes.
Spectrum: TypeAlias = Callable[[Array], Array]

_legendre_rule = cache(legendre.leggauss)
_NODES, _WEIGHTS = _legendre_rule(16)  # exact for polynomials up to degree 31
# One row for the mean over a panel, and two for its highest Legendre terms. Those
# measure what 16 points barely resolve; the mean itself is exact up to degree 31.
_RULES = legendre.legvander(_NODES, 15).T[[0, 14, 15]] * _WEIGHTS / 2
# A magnitude has corners where the complex values have none. So those are interpolated,
# and its mean is taken on a finer rule.
_FINE_NODES, _FINE_WEIGHTS = _legendre_rule(80)
# From the values at the nodes to those of their polynomial at the finer ones
_TO_FINE = legendre.legvander(_FINE_NODES, 15) @ np.linalg.inv(
    legendre.legvander(_NODES, 15)
)
_ENTRIES_AT_ONCE = 512  # bounds memory; no result depends on it
# A narrow peak between the points shows only its faint flanks. So an entry whose last
# terms are a large share of its own mean is held to a stricter tolerance.
_UNRESOLVED, _STRICTER = 0.005, 1e3
_ROUNDING = 1e-10  # what is below this is rounding, and no peak
_MAX_DEPTH = 14  # halvings of a panel, which bounds the time at a pole
# The slow poles of brain signals crowd near 0 Hz, so the first panels are narrow.
_CUTS = np.r_[1 / 256, 1 / 64, 1 / 32, np.arange(1, 8) / 16]


def interval_means(
    spectrum: Spectrum, intervals: Array, batch: int, tolerance: float
) -> Array:
    """Return the mean within each (low, high), as (n_intervals, n_nodes, n_nodes).

    Gauss-Legendre panels are halved until the last terms of each add less than
    ``tolerance`` to the mean. ``spectrum`` is asked for about ``batch`` frequencies at
    once, and no more than that is kept.
    """
    owner, low, width = _first_panels(intervals)
    spans = intervals[:, 1] - intervals[:, 0]
    means: list[Array | float] = [0.0] * len(intervals)
    step = max(batch // len(_NODES), 1)
    for depth in range(_MAX_DEPTH + 1):
        share, rough = width / spans[owner], np.zeros(len(owner), dtype=bool)
        for start in range(0, len(owner), step):
            part = slice(start, start + step)
            values, roughness = _panel_means(spectrum, low[part], width[part])
            rough[part] = roughness * share[part] > tolerance
            for panel, value in enumerate(values, start):
                if not rough[panel] or depth == _MAX_DEPTH:
                    means[owner[panel]] += share[panel] * value
        if not rough.any():
            return np.array(means)
        owner, width = np.tile(owner[rough], 2), np.tile(width[rough] / 2, 2)
        low = np.r_[low[rough], low[rough] + width[: rough.sum()]]
    warn(
        UnstableModelWarning,
        "The spectrum has peaks too sharp to average accurately. The model has a pole "
        "on the unit circle, or nearly: remove drifts and pure tones from the data.",
    )
    return np.array(means)


def rough_means(
    spectrum: Spectrum, intervals: Array, batch: int, n_nodes: int
) -> Array:
    """Return the same means from ``n_nodes`` points in each first panel."""
    owner, low, width = _first_panels(intervals)
    nodes, weights = _legendre_rule(n_nodes)
    cycles = (low[:, np.newaxis] + np.outer(width, (nodes + 1) / 2)).ravel()
    shares = np.outer(width / np.diff(intervals)[owner, 0], weights / 2).ravel()
    rules = np.eye(len(intervals))[:, owner.repeat(n_nodes)] * shares
    parts = (slice(start, start + batch) for start in range(0, len(cycles), batch))
    return np.asarray(
        sum(np.tensordot(rules[:, p], magnitude(spectrum(cycles[p])), 1) for p in parts)
    )


def _first_panels(intervals: Array) -> tuple[Array, Array, Array]:
    """Return the interval, the lower edge and the width of each panel."""
    lows = np.maximum(intervals[:, :1], np.r_[0.0, _CUTS])
    widths = np.minimum(intervals[:, 1:], np.r_[_CUTS, 0.5]) - lows
    return np.nonzero(widths > 0)[0], lows[widths > 0], widths[widths > 0]


def _panel_means(spectrum: Spectrum, low: Array, width: Array) -> tuple[Array, Array]:
    """Return each panel's mean, and the size of its roughest entry's last terms."""
    cycles = low[:, np.newaxis] + np.outer(width, (_NODES + 1) / 2)
    values = spectrum(cycles.ravel())
    if np.iscomplexobj(values):
        means, tails = _magnitude_means(
            values.reshape(*cycles.shape, *values.shape[1:])
        )
    else:
        sums = _RULES @ values.reshape(*cycles.shape, -1)
        means, tails = sums[:, 0], np.abs(sums[:, 1:]).max(axis=1)
    tails[tails > _UNRESOLVED * means + _ROUNDING] *= _STRICTER
    return means.reshape(-1, *values.shape[1:]), tails.max(axis=1)


def _magnitude_means(values: Array) -> tuple[Array, Array]:
    """Return those means and terms, flattened, of [panel, point, node, node]."""
    rows, columns = np.triu_indices(values.shape[2])
    found = np.empty((2, len(values), *values.shape[2:]))
    for start in range(0, len(rows), _ENTRIES_AT_ONCE):
        i, j = (index[start : start + _ENTRIES_AT_ONCE] for index in (rows, columns))
        parts = np.ascontiguousarray(values[..., i, j]).view(float)
        means = _FINE_WEIGHTS / 2 @ np.abs((_TO_FINE @ parts).view(complex))
        tails = np.abs((_RULES[1:] @ parts).view(complex)).max(axis=1)
        found[..., i, j] = found[..., j, i] = means.clip(max=1.0), tails
    means, tails = found.reshape(2, len(values), -1)
    return means, tails


def magnitude(values: Array) -> Array:
    """Return the real values that those of a spectrum stand for."""
    return np.abs(values).clip(max=1.0) if np.iscomplexobj(values) else values
