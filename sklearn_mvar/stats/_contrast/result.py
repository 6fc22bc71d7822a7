"""The result of a contrast."""

from dataclasses import dataclass

from ..._model.containers import Container, Interval
from ..._utils.types import Array
from .._result import EffectResults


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

    def _effect(self) -> tuple[str, Container]:
        return "difference", self.difference

    def __repr__(self) -> str:
        count = self._count("differences")
        return f"<ContrastTestResult | {count}, network p = {self.network_p_value:.2g}>"
