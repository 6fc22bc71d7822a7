"""``diagnose``, and the table of verdicts that it returns."""

from dataclasses import dataclass
from textwrap import TextWrapper
from typing import Any

import numpy as np
import pandas as pd

from .._data.quality import SHARED_SIGNAL
from .._estimators.wrappers import Wrapped, as_fitted
from .._model.latent import MISFIT
from .._model.var_model import STABILITY, VARModel
from .._utils.calls import public_call
from .._utils.findings import Finding
from .._utils.types import Data
from ..stats._edge.robust import REVERSIBLE_EDGES
from ._checks import CONSISTENCY, SAMPLES, WHITENESS, Check, run_checks

# The checks of every model, by their names in the table, and their attributes
_CHECKS = {
    STABILITY: "spectral_radius",
    WHITENESS: "whiteness_p_value",
    CONSISTENCY: "consistency",
    SAMPLES: "samples_per_coefficient",
    SHARED_SIGNAL: "shared_signal",
    REVERSIBLE_EDGES: "reversible_edges",
    MISFIT: "misfit",  # only of some estimators
}


@dataclass(frozen=True, repr=False)
class Diagnosis:
    """The result of :func:`diagnose`. Print it for a summary.

    Attributes
    ----------
    spectral_radius : float
        The largest modulus among the poles; the model is stable below 1.
    whiteness_p_value : float
        Small if the residuals are still correlated over time.
    consistency : float
        The share of the data's lagged correlations that the model reproduces, at most
        1; NaN for an unstable model.
    samples_per_coefficient : float
        The samples with a full past, over ``order * n_channels``.
    shared_signal : float
        The share of the innovations' variance that is common to the channels.
    reversible_edges : float
        The share of the significant edges that survive time reversal; NaN if no edge is
        significant, or if it could not be computed.
    pooled : bool
        True for a :class:`~sklearn_mvar.TimeVaryingVAR`, of which only the pooled model
        is checked.
    misfit : float
        The ``misfit_`` of a :class:`~sklearn_mvar.LatentVAR`, which takes the place of
        whiteness and of the reversible edges; NaN for other estimators.
    findings : tuple of Finding
        All that the fit and these checks have found, each with its remedy.

    See Also
    --------
    diagnose
    """

    spectral_radius: float
    whiteness_p_value: float
    consistency: float
    samples_per_coefficient: float
    _verdicts: tuple[str, ...]
    shared_signal: float = np.nan
    reversible_edges: float = np.nan
    pooled: bool = False
    misfit: float = np.nan
    findings: tuple[Finding, ...] = ()
    _rows: tuple[tuple[str, float], ...] = ()  # the name and value of each verdict

    def to_frame(self) -> pd.DataFrame:
        """Return one row per check, and one for each further finding of the fit.

        Returns
        -------
        table : DataFrame
            With the columns ``check``, ``value`` and ``verdict``. A verdict is a
            sentence that starts with ``OK``, ``Warning`` or ``Not computed``.
        """
        # A pickle from before 0.4 has no rows, and only the first of these checks.
        rows = self._rows or [(k, getattr(self, name)) for k, name in _CHECKS.items()]
        frame = pd.DataFrame(rows[: len(self._verdicts)], columns=["check", "value"])
        return frame.assign(verdict=self._verdicts)

    def __repr__(self) -> str:
        wrap = TextWrapper(80, initial_indent=" " * 4, subsequent_indent=" " * 4).fill
        return (
            "Of the pooled model, and not of its windows:\n" * self.pooled
            + "\n".join(
                f"{check}: {value:.4g}".removesuffix(" nan") + f"\n{wrap(verdict)}"
                for check, value, verdict in self.to_frame().itertuples(index=False)
            )
        )


@public_call
def diagnose(estimator: Wrapped | VARModel, inst: Data) -> Diagnosis:
    """Check how well a model fits, and whether faults of the data can explain edges.

    Parameters
    ----------
    estimator : fitted estimator, Pipeline or search | VARModel
        The model. A :class:`~sklearn_mvar.RegionalPCAVAR` is checked on its components,
        and a :class:`~sklearn_mvar.TimeVaryingVAR` as its pooled model. A ``Pipeline``
        is checked on what its last step saw: see :ref:`pipelines`.
    inst : Raw | Epochs | array-like | DataFrame | list
        The data that it was fitted to. On other data, estimation error alone colours
        the residuals: judge those with ``score``.

    Returns
    -------
    diagnosis : Diagnosis
        The values, and a verdict on each.

    See Also
    --------
    sklearn_mvar.viz.make_report : Shows these checks beside the network.

    Notes
    -----
    Whiteness tests the largest lagged correlation of the residuals against Sidak's
    bound. A model is stable if all eigenvalues of its companion matrix lie inside the
    unit circle :footcite:`Lutkepohl2005`. With the lagged correlations ``R`` of the
    data and ``R_model`` of simulations :footcite:`DingEtAl2000`::

        consistency = 1 - ||R_model - R|| / ||R||

    A ``Pipeline`` is judged on the data as its fitted steps pass it on, and
    :class:`~sklearn_mvar.TimeVaryingVAR` by its pooled model.

    References
    ----------
    .. footbibliography::

    Examples
    --------
    >>> from sklearn_mvar import GroupLassoVAR, datasets, diagnostics
    >>> raw, truth = datasets.make_ieeg(16, random_state=0)
    >>> too_short = GroupLassoVAR(order=2).fit(raw)
    >>> diagnostics.diagnose(too_short, raw).whiteness_p_value < 0.05
    True
    """
    model = as_fitted(estimator)
    return summarise_checks(
        run_checks(model, model.transform(inst)), model.time_varying
    )


def summarise_checks(checks: list[Check], pooled: bool) -> Diagnosis:
    """Return the checks as users see them."""
    values: dict[str, Any] = {
        _CHECKS[check.name]: check.value for check in checks if check.name in _CHECKS
    }
    return Diagnosis(
        **values,
        pooled=pooled,
        findings=tuple(finding for check in checks for finding in check.findings),
        _verdicts=tuple(check.verdict for check in checks),
        _rows=tuple((check.name, check.value) for check in checks),
    )
