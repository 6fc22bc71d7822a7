"""Whether so many edges survive time reversal that the recording is suspect."""

import numpy as np
from scipy.stats import binom, chi2, f

from ..._model.var_model import VARModel
from ..._utils.types import Array
from .._correction import adjust
from .controls import Controls, select_controls
from .design import Design, rows_for_all
from .selected import effects_both_ways

Verdict = tuple[float, str | None]  # the share of the edges, and any trouble with it

_LEVEL = 0.05
_ALIKE = 0.25  # of an effect's square, by which it may change and count as the same
_USUAL = 0.1  # of the edges: chance and two-way pairs give clean data up to this
_TOO_MANY = 0.15
_FALSE_ALARMS = 0.002
_MOST_FITTED = 500  # pairs with controls of their own: plenty to estimate a share


def judge_tested(design: Design, p_values: Array, controls: Controls | None) -> Verdict:
    """Judge the edges of the plain test."""
    found = adjust(p_values, "fdr") <= _LEVEL
    if controls is None:
        return _judge(_among_all(design, found))
    edges = np.argwhere(found)
    edges = edges[:: 1 + len(edges) // _MOST_FITTED]
    return _judge(_among_selected(design, controls, edges, found, least=0.0))


def judge_fitted(design: Design, model: VARModel) -> Verdict:
    """Judge the edges by Wald's test, which is quicker; in short data, the model's."""
    n_rows, n_channels = design.moments.n_rows, design.moments.n_channels
    if n_rows >= rows_for_all(n_channels, design.order):
        return _judge(_among_all(design, None))
    controls = select_controls(model, design)
    strength = controls.shares * ~np.eye(n_channels, dtype=bool)
    strongest = np.argsort(-strength, axis=None)[:_MOST_FITTED]
    edges = np.column_stack(np.unravel_index(strongest, strength.shape))
    edges = edges[strength.flat[strongest] > 0]
    least = chi2.isf(_LEVEL / n_channels**2, design.order) / n_rows
    return _judge(_among_selected(design, controls, edges, strength > 0, least))


def _among_all(design: Design, found: Array | None) -> Array:
    forward, backward = _effects_both_ways(design)
    order, n_channels = design.order, len(forward)
    n_free = design.moments.n_rows - n_channels * (order + 1)
    if found is None:
        p_values = f.sf(n_free * np.vecdot(forward, forward) / order, order, n_free)
        np.fill_diagonal(p_values, np.nan)
        found = adjust(p_values, "fdr") <= _LEVEL
    return _survives(forward[found], backward[found], found.T[found], n_free)


def _among_selected(
    design: Design, controls: Controls, edges: Array, found: Array, least: float
) -> Array:
    """Refit these edges, and pass over those whose square is below ``least``."""
    forward, backward = effects_both_ways(design, controls, edges)
    two_way, n_rows = found.T[tuple(edges.T)], design.moments.n_rows
    survives = _survives(forward, backward, two_way, n_rows)
    return survives[np.vecdot(forward, forward) >= least]


def _effects_both_ways(design: Design) -> tuple[Array, Array]:
    """Return the effects, and those with time reversed in the same coordinates."""
    forward, backward = design.forward, design.fit_backward()
    change = forward.whitener @ backward.root
    return forward.sparsest_effects[0], backward.sparsest_effects[0] @ change.mT


def _survives(forward: Array, backward: Array, two_way: Array, n_free: int) -> Array:
    """Return which effects, (n_edges, order), are the same or stronger backwards.

    In a true two-way pair the directions swap strengths, so only sameness counts there.
    """
    size = np.vecdot(forward, forward)
    change = ((forward - backward) ** 2).sum(axis=1) - 2 * forward.shape[1] / n_free
    return (change < _ALIKE * size) | (np.vecdot(backward, backward) > size) & ~two_way


def _judge(survives: Array) -> Verdict:
    if not len(survives):
        return np.nan, None
    share = float(survives.mean())
    by_chance = binom.sf(survives.sum() - 1, len(survives), _USUAL)
    if share <= _TOO_MANY or by_chance > _FALSE_ALARMS:
        return share, None
    return share, (
        f"{share:.0%} of the significant edges survive time reversal, as those of "
        "leakage, a reference or sensor noise do. Before you read the edges as "
        "connections, use stats.edge_test(..., robust=True)."
    )
