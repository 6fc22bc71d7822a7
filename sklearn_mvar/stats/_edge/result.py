"""The result of the edge test."""

from dataclasses import dataclass

from ..._utils.types import Array
from .._result import EdgeResults


@dataclass(frozen=True, repr=False, eq=False)
class EdgeTestResult(EdgeResults):
    """What :func:`edge_test` found. Arrays are indexed ``[source, target]``.

    Attributes
    ----------
    p_values : ndarray of shape (n_channels, n_channels)
        The p-values before correction. The diagonal is not tested, and is NaN.
    adjusted_p_values : ndarray of shape (n_channels, n_channels)
        The p-values after correction.
    significant : ndarray of bool, shape (n_channels, n_channels)
        Where the adjusted p-value is at most ``level``: a ``mask`` for the figures.
    ch_names : list of str
        The channels.
    controls : str
        ``"all"`` if each test was given all other channels, or ``"selected"`` if the
        data was too short for that and the lasso chose among them.
    level : float
        The error rate that is controlled.
    correction : str | None
        The correction for testing many edges.
    """

    p_values: Array
    adjusted_p_values: Array
    significant: Array
    ch_names: list[str]
    controls: str
    level: float
    correction: str | None

    def _nodes(self) -> list[str]:
        return self.ch_names

    def __repr__(self) -> str:
        return (
            f"<EdgeTestResult | {self._count('edges')}, given {self.controls} channels>"
        )
