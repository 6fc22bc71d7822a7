"""The result of the edge test."""

from dataclasses import dataclass

import numpy as np

from ..._utils.types import Array, Matrix
from .._result import EdgeResults


@dataclass(frozen=True, repr=False, eq=False)
class EdgeTestResult(EdgeResults):
    """What :func:`edge_test` found. A figure takes it as its ``mask``.

    Arrays have the shape (n_nodes, n_nodes), and are indexed ``[source, target]``. With
    ``bands`` they have a third axis. For the plain test, ``plain`` and the attributes
    after it are None.

    Attributes
    ----------
    p_values : ndarray
        The p-values before correction. The diagonal is not tested, and is NaN.
    adjusted_p_values : ndarray
        The p-values after correction.
    significant : ndarray of bool
        Where the adjusted p-value is at most ``level``.
    ch_names : list of str
        The nodes: channels, or regions.
    controls : str
        ``"all"`` if each test was given all other channels, or ``"selected"`` if the
        data was too short for that and the lasso chose among them.
    level : float
        The error rate that is controlled.
    correction : str | None
        The correction for testing many edges.
    strength : ndarray
        The log of the target's prediction error without the source over that with it,
        in nats. No penalty shrinks it, and chance alone gives about
        ``order / n_samples``. Between regions it is the mean over their channel pairs.
    shared_contact : ndarray of bool
        Where two bipolar channels share a contact, which alone can connect them.
    bands : list of str | None
        The names of the bands.
    plain : EdgeTestResult | None
        The plain test of the same data.
    unmixed : bool | None
        False if the data was too short to unmix, so that time reversal alone was used.
    interacting : ndarray of bool | None
        The pairs that predict each other both ways. Time reversal can prove at most the
        stronger direction, so do not read these as one-way.
    reasons : ndarray of str | None
        Why an edge of the plain test did not pass: see :doc:`/robust_edges`.
    """

    p_values: Array
    adjusted_p_values: Array
    significant: Array
    ch_names: list[str]
    controls: str
    level: float
    correction: str | None
    strength: Array | None = None
    shared_contact: Array | None = None
    bands: list[str] | None = None
    plain: "EdgeTestResult | None" = None
    unmixed: bool | None = None
    interacting: Array | None = None
    reasons: Array | None = None

    def _nodes(self) -> list[str]:
        return self.ch_names

    def _axes(self) -> dict[str, Array]:
        return {"band": np.array(self.bands)} if self.bands else {}

    def _drawn(self) -> Array:
        if self.interacting is None:
            return self.significant
        return self.significant | self.interacting & self.significant.swapaxes(0, 1)

    def _columns(self) -> dict[str, Matrix]:
        more = {
            "strength": self.strength,
            "shared_contact": self.shared_contact,
            "plain_p_value": self.plain and self.plain.p_values,
            "plain_significant": self.plain and self.plain.significant,
            "interacting": self.interacting,
            "reason": self.reasons,
        }
        return super()._columns() | {k: v for k, v in more.items() if v is not None}

    def __repr__(self) -> str:
        how = {
            None: "",
            True: ", robust after unmixing and time reversal",
            False: ", robust by time reversal alone (too short to unmix)",
        }[self.unmixed]
        count = self._count("edges")
        return f"<EdgeTestResult | {count}, given {self.controls} channels{how}>"
