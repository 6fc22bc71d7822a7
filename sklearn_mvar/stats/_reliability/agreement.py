"""The correlation of two networks' strengths, and how surely it is known."""

import numpy as np
from scipy import stats

from ..._utils.types import Array
from ...anatomy._proximity import Proximity

NEAR = 0.025  # metres, by choice: within it, contacts often share their sources
_FEWEST_EDGES = 6  # by choice: fewer give no correlation worth having
_COVERED = 0.95  # by the interval


def near_pairs(cells: Array, anatomy: Proximity | None) -> dict[str, Array]:
    """Return the cells of all edges and, where that is known, of near and far ones."""
    if not anatomy:
        return {"all": cells}
    near = anatomy["same_shaft"] | anatomy.get("neighbours", False)
    if "distance" in anatomy:
        near = np.where(np.isnan(anatomy["distance"]), near, anatomy["distance"] < NEAR)
    kinds = {"near": (cells.T & near.T).T, "far": (cells.T & ~near.T).T}
    return {"all": cells} | (kinds if all(x.any() for x in kinds.values()) else {})


def agreement(pairs: Array, cells: Array) -> tuple[float, float, float]:
    """Return the correlation over these cells and its interval.

    ``pairs`` is [pair, side, source, target, (band)]. Edges of one node are not
    independent, so the interval is from a jackknife over the nodes, on Fisher's scale.
    """
    cells = cells & np.isfinite(pairs).all(axis=(0, 1))
    if cells.sum() < _FEWEST_EDGES:
        return np.nan, np.nan, np.nan
    a, b = np.where(cells, pairs, 0.0).swapaxes(0, 1)
    terms = np.stack([a, b, a * a, b * b, a * b]).mean(axis=1)
    terms = np.concatenate([cells[np.newaxis], terms]).reshape(6, *cells.shape[:2], -1)
    total, by_node = (
        terms.sum(axis=(1, 2, 3)),
        terms.sum(axis=(1, 3)) + terms.sum(axis=(2, 3)),
    )
    whole = _fisher_z(total)
    without = _fisher_z(total[:, np.newaxis] - by_node[:, by_node[0] > 0])
    error = np.sqrt((len(without) - 1) * without.var())
    margin = error * stats.t.isf((1 - _COVERED) / 2, len(without) - 1)
    low, centre, high = np.tanh(whole + margin * np.array([-1, 0, 1]))
    return float(centre), float(low), float(high)


def _fisher_z(sums: Array) -> Array:
    """Return that of the correlation; networks without any edge agree on nothing."""
    a, b, aa, bb, ab = sums[1:] / np.maximum(sums[0], 1)
    spread = np.sqrt(((aa - a * a) * (bb - b * b)).clip(0))
    correlation = (ab - a * b) / np.where(spread > 1e-9 * (aa + bb), spread, np.inf)
    return np.arctanh(correlation.clip(-0.9999, 0.9999))


def seconds_for(target: float, seconds: float, agreements: Array) -> Array:
    """Return when the Spearman-Brown curve through each agreement reaches a target."""
    with np.errstate(divide="ignore"):
        return seconds * (1 / agreements.clip(0) - 1) * target / (1 - target)
