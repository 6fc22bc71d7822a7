"""The result of a contrast."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import rankdata

from ..._model.containers import Container, Interval
from ..._model.request import Request
from ..._utils.types import Array
from .._correction import rejected
from .._estimate import Estimate
from .._permute import Permuted
from .._result import EffectResults, spread_over


@dataclass(frozen=True, repr=False, eq=False)
class ContrastTestResult(EffectResults):
    """What :func:`contrast_test` found. A figure takes it as its ``mask``.

    Arrays have the shape (n_nodes, n_nodes), and are indexed ``[source, target]``. With
    ``bands`` they have a third axis. The diagonal is not tested, and is NaN.

    Attributes
    ----------
    difference : Connectivity | SpectralConnectivity
        The measure in ``a`` less that in ``b``, each without the bias of its length.
    interval : tuple of Connectivity
        Its lower and upper bound, at ``1 - level`` for each edge on its own.
    p_values : ndarray
        Two-sided p-values, before correction.
    adjusted_p_values : ndarray
        The p-values after correction. One is never below the level at which the edge's
        interval would include zero.
    significant : ndarray of bool
        Where the adjusted p-value is at most ``level``.
    network_p_value : float
        The p-value of the hypothesis that no edge differs. It can be small though no
        single edge is significant.
    n_blocks : tuple of int
        How many trials, runs of trials or blocks each side was permuted in.
    level : float
        The error rate that is controlled.
    correction : str | None
        The correction for testing many edges.
    pooled : bool
        True for a :class:`~sklearn_mvar.TimeVaryingVAR`, of which only the pooled model
        is compared.
    """

    difference: Container
    interval: Interval
    p_values: Array
    adjusted_p_values: Array
    significant: Array
    network_p_value: float
    n_blocks: tuple[int, int]
    level: float
    correction: str | None
    pooled: bool = False

    def _effect(self) -> tuple[str, Container]:
        return "difference", self.difference

    def __repr__(self) -> str:
        count = self._count("differences" + " of the pooled model" * self.pooled)
        return f"<ContrastTestResult | {count}, network p = {self.network_p_value:.2g}>"


def build_contrast_result(
    request: Request,
    difference: Estimate,
    tested: Array,
    found: Permuted,
    n_blocks: tuple[int, int],
    level: float,
    correction: str | None,
) -> ContrastTestResult:
    """Lay out the estimates, and the permutations' p-values of the ``tested`` cells."""
    directed = request.measure.directed
    confirmed = _confirm(
        found.adjusted_p_values, difference.p_values[tested], correction
    )
    effect, low, high = (
        spread_over(tested, values[tested], directed)
        for values in (difference.values, *difference.bounds(level))
    )
    adjusted = spread_over(tested, confirmed, directed)
    return ContrastTestResult(
        difference=request.wrap(effect, difference="a - b"),
        interval=request.wrap_interval(
            np.array([low, high]), 1 - level, difference="a - b"
        ),
        p_values=spread_over(tested, found.p_values, directed),
        adjusted_p_values=adjusted,
        significant=rejected(adjusted, level),
        network_p_value=found.overall,
        n_blocks=n_blocks,
        level=level,
        correction=correction,
    )


def _confirm(adjusted: Array, separate: Array, correction: str | None) -> Array:
    """Require that the two fits on their own agree with the permutations.

    Where conditions differ greatly, the pooled fit shows that in other edges too. For
    family-wise control, an edge is corrected for all that passed at least as clearly.
    """
    if correction not in (None, "fdr"):
        separate = (separate * rankdata(adjusted, "max")).clip(max=1.0)
    return np.maximum(adjusted, separate)
