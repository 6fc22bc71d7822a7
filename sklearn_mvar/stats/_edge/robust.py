"""Time reversal: the robust test, and the other tests' warnings of reversible edges.

Any instantaneous mixture of independent signals, sensor noise included, has the same
second moments backwards (Haufe et al. 2013; Winkler et al. 2016). With f an edge's
effect and b its time-reversed effect, the robust test is the intersection-union test

    p = max(p[f = b] / 2,  1 if |f| <= |b| else 0,  p[f is within the bias bound])

The last component is needed since the distortion that unmixing leaves gives faint
copies of the true edges. These do have a direction, and a test against zero finds them
in the end. The bound is the squared effect that such a copy could have.
"""

from typing import NamedTuple

import numpy as np
from scipy.stats import binom, chi2, f

from ..._model.var_model import VARModel
from ..._utils.correction import adjust
from ..._utils.findings import ROBUST_TEST, Finding, warn
from ..._utils.rank import Rank
from ..._utils.types import Array
from ...exceptions import LeftOutWarning, ReversibleEdgesWarning, SharedSignalWarning
from ...preprocessing._unmixer import find_unmixing
from .controls import Controls, effects_both_ways, select_controls
from .scores import Design, Effects, rows_for_all

# The weights of the bias bound. They are not derived: they were chosen on simulations,
# and benchmarks/robust_edges.py checks them on others.
_NEIGHBOUR = 0.8  # of an edge of a channel that correlates with either end
_OWN_PAIR = 0.06  # of the pair's own squared partial correlation
_AS_RECORDED = 0.07  # of the same before unmixing, which can hide it
_DIFFUSE = 0.35  # of the mean edge from the same source, and that to the same target
_REVERSED = 0.25  # of the time-reversed effect
_BACKGROUND = 2.0  # times the mean of the pairs that have no direction
_FULL_DISTORTION = 0.02  # the share without a direction from which the bound is whole
_LONG_ROWS, _LONG_FACTOR = (6_000, 30_000), 1.15  # it rises by this over these rows
_LEVEL = 0.05  # the usual false discovery rate, for a first look at the network
_SMALL_AVERAGE = 10  # channels; an average of fewer holds over a tenth of each
_ALIKE = 0.25  # of an effect's square: a change of half its size counts as none
_USUAL = 0.1  # of the edges: chance and two-way pairs give clean data up to this
_TOO_MANY = 0.15  # so that a large network does not warn of a small excess
_TOO_MANY_OWN = 0.25  # by choice: five times the usual false discovery rate
_FALSE_ALARMS = 0.002  # by choice: the chance of a warning at the usual share
_MOST_FITTED = 500  # pairs with controls of their own: plenty to estimate a share
REVERSIBLE_EDGES = "reversible edges"  # the name of that check


class ComponentTests(NamedTuple):
    """P-values, [source, target], of the parts of the intersection-union test."""

    present: Array  # it predicts its target, after any unmixing
    irreversible: Array  # it differs from the time-reversed effect
    forward: Array  # 0 if it is stronger forwards, and else 1
    large: Array  # it exceeds the bias bound
    mutual: Array  # as large and irreversible, with the other direction allowed for

    @property
    def p_values(self) -> Array:
        """The p-values of the robust test."""
        return np.max([self.irreversible, self.forward, self.large], axis=0)


def component_tests(
    effects: Effects, noise_cov: Array, recorded_noise_cov: Array, design: Design
) -> ComponentTests:
    """Test effects that hold both directions of time.

    The covariances are of the innovations after any unmixing, and before it.
    """
    forward, backward = effects.combine(1, 0), effects.combine(0, 1)
    present = forward.p_values()
    # One-sided: a reversible effect is stronger forwards only half the time.
    irreversible = effects.combine(1, -1).p_values() / 2
    weaker = (forward.squares <= backward.squares).astype(float)
    directed = adjust(np.max([present, irreversible, weaker], axis=0), "fdr") <= _LEVEL
    size = forward.squares - forward.sampling_error
    undirected = _share_undirected(size, directed, present)
    distortion = min(undirected / _FULL_DISTORTION, 1.0)
    after, before = (
        _squared_partial(c, design) for c in (noise_cov, recorded_noise_cov)
    )
    bound = distortion * _leaked(size * directed, after)
    bound += undirected * _AS_RECORDED * before
    bound += _BACKGROUND * _background(size, directed)
    time_reversed = (backward.squares - backward.sampling_error).clip(0)
    # In long data the other components reject at any bias, so the bound is higher.
    factor = np.interp(design.moments.n_rows, _LONG_ROWS, [1.0, _LONG_FACTOR])
    large = forward.p_values(factor * (bound + distortion * _REVERSED * time_reversed))
    mutual = np.maximum(forward.p_values(bound), irreversible)
    return ComponentTests(
        present, irreversible, weaker, large, np.maximum(mutual, mutual.T)
    )


def _share_undirected(size: Array, directed: Array, present: Array) -> float:
    """Return the share of the clear edges' strength in pairs of no direction."""
    undirected = (present < _LEVEL / present.size) & ~(directed | directed.T)
    total = size[undirected | directed].sum()
    return float(size[undirected].sum() / max(total, 1e-300))


def _background(size: Array, directed: Array) -> float:
    """Return the mean strength of all the pairs that have no direction."""
    others = ~(directed | directed.T | np.eye(len(directed), dtype=bool))
    return float(max(size[others].sum(), 0) / max(others.sum(), 1))


def _squared_partial(noise_cov: Array, design: Design) -> Array:
    """Return the squared partial correlations of the innovations, less chance."""
    found, n_rows = Rank(noise_cov), design.moments.n_rows
    rank = min(found.rank, len(noise_cov) - design.null_space.shape[1])
    values = found.values[:rank] + len(noise_cov) / n_rows  # for short data
    vectors = found.vectors[:, :rank]
    precision = vectors / values @ vectors.T
    squares = precision**2 / np.outer(precision.diagonal(), precision.diagonal())
    return (squares - 1 / n_rows).clip(0) * (1 - np.eye(len(squares)))


def _leaked(edges: Array, correlations: Array) -> Array:
    """Return the squared effect that these edges could lend to each other pair."""
    beside = correlations @ edges + edges @ correlations
    in_line = edges.sum(axis=0) + edges.sum(axis=1)[:, np.newaxis] - 2 * edges
    return (
        _NEIGHBOUR * beside + _OWN_PAIR * correlations + _DIFFUSE * in_line / len(edges)
    )


def can_unmix(design: Design) -> bool:
    n_rows = design.moments.n_rows
    needed = rows_for_all(design.moments.n_channels, design.order)
    if n_rows < needed:
        warn(
            LeftOutWarning,
            f"Too little data to unmix ({n_rows} samples, of {needed} needed), so the "
            "edges are tested by time reversal alone. Leakage can still put false "
            "edges beside true ones.",
            "Use more data, fewer channels or a lower order.",
        )
    return n_rows >= needed


def unmixing_of(design: Design) -> Array:
    """Return the weights that free the channels of their instantaneous leakage."""
    moments = design.moments.truncate(design.order)
    return find_unmixing(moments, design.recording.ch_names)


def warn_of_small_averages(design: Design) -> None:
    sizes = np.count_nonzero(design.null_space, axis=0)
    if (sizes < _SMALL_AVERAGE).any():
        warn(
            SharedSignalWarning,
            f"An average of only {sizes.min()} channels puts so much of each into the "
            "others that many robust edges can be false.",
            f"Take the average of all channels, at least {_SMALL_AVERAGE}, or use a "
            "bipolar reference.",
        )


def judge_tested(
    design: Design, p_values: Array, controls: Controls | None
) -> tuple[float, Finding | None]:
    """Return the share of the plain test's edges that are reversible, and a finding."""
    found = adjust(p_values, "fdr") <= _LEVEL
    if controls is None:
        return _judge(_among_all(design, found))
    edges = np.argwhere(found)
    edges = edges[:: 1 + len(edges) // _MOST_FITTED]
    return _judge(_among_selected(design, controls, edges, found, least=0.0))


def judge_fitted(design: Design, model: VARModel) -> tuple[float, Finding | None]:
    """As ``judge_tested``, for the edges of Wald's test; in short data, the fit's."""
    n_rows, n_channels = design.moments.n_rows, design.moments.n_channels
    if n_rows >= rows_for_all(n_channels, design.order):
        return _judge(_among_all(design, None))
    controls = select_controls(model, design)
    shares = controls.shares * ~np.eye(n_channels, dtype=bool)
    strongest = np.argsort(-shares, axis=None)[:_MOST_FITTED]
    edges = np.column_stack(np.unravel_index(strongest, shares.shape))
    edges = edges[shares.flat[strongest] > 0]
    least = chi2.isf(_LEVEL / n_channels**2, design.order) / n_rows
    return _judge(_among_selected(design, controls, edges, shares > 0, least))


def reversible_pairs(design: Design, found: Array) -> Array:
    """Return the pairs whose effect is the same or stronger with time reversed.

    The channels are unmixed if the data suffices, since leakage adds a reversible part
    to true edges too. ``found`` has the significant edges, [source, target].
    """
    n_channels = design.moments.n_channels
    if design.moments.n_rows >= rows_for_all(n_channels, design.order):
        design = design.mix(unmixing_of(design))
    return _survives(*_both_ways(design), found.T, _residual_dof(design))


def judge_own(reversible: Array) -> list[Finding]:
    """Return a finding if many significant edges of an estimator are reversible."""
    if not _too_many(reversible, _TOO_MANY_OWN):
        return []
    seen = (
        f"Mixing could explain {reversible.sum():,} of the {len(reversible):,} "
        "significant edges, which are the same or stronger with time reversed. "
        "Contacts that each record many sources give such edges. The column "
        "'reversible' marks them, and others may be false too."
    )
    return [Finding(ReversibleEdgesWarning, seen, ROBUST_TEST, REVERSIBLE_EDGES)]


def _both_ways(design: Design) -> tuple[Array, Array]:
    """Return the forward and the time-reversed effects, [source, target, lag]."""
    fit, reversed_fit = design.forward, design.fit_backward()
    # In the coordinates of the forward effects
    backward = reversed_fit.sparsest_effects[0] @ (fit.whitener @ reversed_fit.root).mT
    return fit.sparsest_effects[0], backward


def _residual_dof(design: Design) -> int:
    return design.moments.n_rows - design.moments.n_channels * (design.order + 1)


def _among_all(design: Design, found: Array | None) -> Array:
    forward, backward = _both_ways(design)
    order, dof = design.order, _residual_dof(design)
    if found is None:
        p_values = f.sf(dof * np.vecdot(forward, forward) / order, order, dof)
        np.fill_diagonal(p_values, np.nan)
        found = adjust(p_values, "fdr") <= _LEVEL
    return _survives(forward[found], backward[found], found.T[found], dof)


def _among_selected(
    design: Design, controls: Controls, edges: Array, found: Array, least: float
) -> Array:
    """Refit these edges, and pass over those whose square is below ``least``."""
    forward, backward = effects_both_ways(design, controls, edges)
    two_way, n_rows = found.T[tuple(edges.T)], design.moments.n_rows
    survives = _survives(forward, backward, two_way, n_rows)
    return survives[np.vecdot(forward, forward) >= least]


def _survives(forward: Array, backward: Array, two_way: Array, dof: int) -> Array:
    """Return which effects, (..., order), are the same or stronger backwards.

    In a true two-way pair the directions swap strengths, so only sameness counts there.
    """
    size = np.vecdot(forward, forward)
    change = ((forward - backward) ** 2).sum(axis=-1) - 2 * forward.shape[-1] / dof
    return (change < _ALIKE * size) | (np.vecdot(backward, backward) > size) & ~two_way


def _too_many(survives: Array, share: float) -> bool:
    """Return whether over this share survive, and more than clean data would give."""
    by_chance = binom.sf(survives.sum() - 1, len(survives), _USUAL)
    return bool(survives.mean() > share and by_chance <= _FALSE_ALARMS)


def _judge(survives: Array) -> tuple[float, Finding | None]:
    if not len(survives):
        return np.nan, None
    share = float(survives.mean())
    if not _too_many(survives, _TOO_MANY):
        return share, None
    seen = (
        f"Reversible edges: {share:.0%} of the plain test's edges survive time "
        "reversal, as those of leakage, a reference or sensor noise do."
    )
    return share, Finding(ReversibleEdgesWarning, seen, ROBUST_TEST, REVERSIBLE_EDGES)
