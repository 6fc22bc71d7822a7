"""The result of a contrast."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import norm, rankdata

from ..._model.containers import Container, Interval
from ..._model.request import Request
from ..._utils.correction import rejected
from ..._utils.docs import fill_doc
from ..._utils.types import Array
from .._estimate import Estimate
from .._permute import Permuted
from .._result import EffectResults, spread_over


@fill_doc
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
        Its lower and upper bound, at ``1 - level`` for each edge on its own. It
        excludes zero exactly where the p-value is at most ``level``.
    p_values : ndarray
        Two-sided p-values, before correction.
    adjusted_p_values : ndarray
        The p-values after correction.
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
    methods : str
        How the test was run, in sentences for a paper.
    %(anatomy)s
        Between regions they are those of the nearest channels.

    See Also
    --------
    contrast_test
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
    anatomy: dict[str, Array] | None = None
    methods: str = ""

    def _effect(self) -> tuple[str, Container]:
        return "difference", self.difference

    def __repr__(self) -> str:
        count = self._count("differences" + " of the pooled model" * self.pooled)
        return f"<ContrastTestResult | {count}, network p = {self.network_p_value:.2g}>"


def build_contrast_result(
    request: Request,
    difference: Estimate,
    tested: Array,
    linearised: Estimate,
    found: Permuted,
    n_blocks: tuple[int, int],
    level: float,
    correction: str | None,
) -> ContrastTestResult:
    """Lay out the intersection-union test of the ``tested`` cells, and its inversion.

    An edge must differ between the separate fits, and in the same direction in the
    permutations of ``linearised``. So its interval spans what either would accept.
    """
    directed, separate = request.measure.directed, difference.p_values[tested]
    agree = difference.values[tested] * linearised.values > 0
    p_values = np.where(agree, np.maximum(found.p_values, separate), 1.0)
    confirmed = _confirm(found.adjusted_p_values, separate, correction)
    margin = _critical_value(linearised, found.p_values, level) * linearised.error
    ends = [
        *difference.bounds(level)[:, tested],
        *(linearised.values + [-margin, margin]),
    ]
    effect, low, high, p_values, adjusted = (
        spread_over(tested, values, directed)
        for values in (
            difference.values[tested],
            np.min(ends, axis=0),
            np.max(ends, axis=0),
            p_values,
            np.maximum(confirmed, p_values),
        )
    )
    return ContrastTestResult(
        difference=request.wrap(effect, difference="a - b"),
        interval=request.wrap_interval(
            np.array([low, high]), 1 - level, difference="a - b"
        ),
        p_values=p_values,
        adjusted_p_values=adjusted,
        significant=rejected(adjusted, level),
        network_p_value=found.overall,
        n_blocks=n_blocks,
        level=level,
        correction=correction,
    )


def _critical_value(estimate: Estimate, p_values: Array, level: float) -> float:
    """Return the t-value at which the permutations, which all edges share, reject."""
    sizes, passed = np.abs(estimate.t_values), rejected(p_values, level)
    bracket = sizes[~passed].max(initial=0), sizes[passed].min(initial=np.inf)
    return float(
        np.clip(norm.isf(level / 2), *np.multiply(bracket, [1 + 1e-9, 1 - 1e-9]))
    )


def _confirm(adjusted: Array, separate: Array, correction: str | None) -> Array:
    """Require that the two fits on their own agree with the permutations.

    Where conditions differ greatly, the pooled fit shows that in other edges too. For
    family-wise control, an edge is corrected for all that passed at least as clearly.
    """
    if correction not in (None, "fdr"):
        separate = (separate * rankdata(adjusted, "max")).clip(max=1.0)
    return np.maximum(adjusted, separate)
