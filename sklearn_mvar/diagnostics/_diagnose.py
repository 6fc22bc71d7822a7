"""The checks of a fitted model, each with its verdict."""

from dataclasses import dataclass
from textwrap import TextWrapper

import numpy as np
import pandas as pd

from .._data.accumulate import count_rows
from .._data.recording import Recording
from .._estimators.base import Fitted, as_model, match_data
from .._estimators.driving import capabilities_of, modelled_signals
from .._model.var_model import VARModel
from .._utils.types import Data
from ._residuals import MIN_PAIRS, consistency, usable_lags, whiteness

_LEVEL = 0.05
_CONSISTENT = 0.8
_TOLERATED_ERROR = 1.5  # times the sampling error of the correlations
_ENOUGH_SAMPLES = 10  # for each unpenalised coefficient

# Each check's name in the table, and its attribute
_CHECKS = {
    "stability (spectral radius)": "spectral_radius",
    "residual whiteness (p)": "whiteness_p_value",
    "consistency": "consistency",
    "samples per coefficient": "samples_per_coefficient",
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
    """

    spectral_radius: float
    whiteness_p_value: float
    consistency: float
    samples_per_coefficient: float
    _verdicts: tuple[str, ...]

    def to_frame(self) -> pd.DataFrame:
        """Return one row a check.

        Returns
        -------
        table : DataFrame
            With the columns ``check``, ``value`` and ``verdict``. A verdict is a
            sentence that starts with ``OK``, ``Warning`` or ``Not computed``.
        """
        values = [getattr(self, name) for name in _CHECKS.values()]
        return pd.DataFrame(
            {"check": list(_CHECKS), "value": values, "verdict": list(self._verdicts)}
        )

    def __repr__(self) -> str:
        wrap = TextWrapper(80, initial_indent=" " * 4, subsequent_indent=" " * 4).fill
        return "\n".join(
            f"{check}: {value:.4g}\n{wrap(verdict)}"
            for check, value, verdict in self.to_frame().itertuples(index=False)
        )


def diagnose(estimator: Fitted, inst: Data) -> Diagnosis:
    """Check a model's stability, whiteness, consistency and amount of data.

    Parameters
    ----------
    estimator : fitted estimator | VARModel
        The model. A :class:`~sklearn_mvar.RegionalPCAVAR` is checked on its components.
    inst : Raw | Epochs | array-like | DataFrame | list
        The data that it was fitted to. On other data, estimation error alone colours
        the residuals: judge those with ``score``.

    Returns
    -------
    diagnosis : Diagnosis
        The values, and a verdict on each.

    Examples
    --------
    >>> from sklearn_mvar import GroupLassoVAR, datasets, diagnostics
    >>> raw, truth = datasets.make_ieeg(16, random_state=0)
    >>> too_short = GroupLassoVAR(order=2).fit(raw)
    >>> diagnostics.diagnose(too_short, raw).whiteness_p_value < 0.05
    True
    """
    estimator, recording = modelled_signals(estimator, match_data(estimator, inst))
    model = as_model(estimator)
    if not count_rows(recording, model.order):
        raise ValueError(
            f"Too little data: no clean segment is longer than the order {model.order}."
        )
    n_lags = usable_lags(recording, model.order)
    checks = [
        _check_stability(model),
        _check_whiteness(estimator, recording, n_lags),
        _check_consistency(model, recording, n_lags),
        _check_samples(estimator, recording),
    ]
    radius, p_value, share, ratio = (value for value, _ in checks)
    return Diagnosis(radius, p_value, share, ratio, tuple(text for _, text in checks))


def _check_stability(model: VARModel) -> tuple[float, str]:
    if model.spectral_radius < 1:
        return model.spectral_radius, "OK: the model is stable."
    return model.spectral_radius, (
        "Warning: the model is unstable, so its spectra describe no stationary "
        "process. Remove drifts and artifacts, or use more data or a stronger penalty."
    )


def _check_whiteness(
    estimator: Fitted, recording: Recording, n_lags: int
) -> tuple[float, str]:
    model = as_model(estimator)
    if n_lags <= model.order:
        return np.nan, (
            f"Not computed: it needs {MIN_PAIRS} samples with {2 * model.order + 1} "
            "samples of past in their segment."
        )
    found = whiteness(estimator, recording, n_lags)
    if found.p_value >= _LEVEL:
        return found.p_value, f"OK: no residual correlation up to lag {n_lags}."
    source, target = (model.ch_names[i] for i in (found.source, found.target))
    where = f"within {source}" if source == target else f"from {source} to {target}"
    return found.p_value, (
        f"Warning: the residuals are correlated, most clearly {where} at lag "
        f"{found.lag} (r = {found.correlation:.2f}). Try a higher order, a weaker "
        "penalty or a lower sampling rate, and remove line noise. In long recordings "
        "even a small r is significant."
    )


def _check_consistency(
    model: VARModel, recording: Recording, n_lags: int
) -> tuple[float, str]:
    if model.spectral_radius >= 1:
        return np.nan, "Not computed: an unstable model cannot be simulated."
    if not n_lags:
        return np.nan, f"Not computed: it needs over {MIN_PAIRS} samples with a past."
    found, expected = consistency(model, recording, n_lags)
    summary = (
        f"the model reproduces {found:.0%} of the data's correlations; a correct model "
        f"would reach about {expected:.0%} with this much data."
    )
    if found >= _CONSISTENT or 1 - found <= _TOLERATED_ERROR * (1 - expected):
        return found, f"OK: {summary}"
    return found, f"Warning: {summary} Look for drifts, artifacts or a change of state."


def _check_samples(estimator: Fitted, recording: Recording) -> tuple[float, str]:
    model = as_model(estimator)
    n_rows, n_channels = count_rows(recording, model.order), len(model.ch_names)
    ratio = n_rows / (model.order * n_channels)
    if ratio >= _ENOUGH_SAMPLES:
        return ratio, "OK: there is enough data even for least squares."
    per_kept = n_rows * n_channels / max(int(np.count_nonzero(model.coef)), 1)
    summary = f"{per_kept:.1f} samples for each non-zero coefficient"
    if not capabilities_of(estimator).shrinks and per_kept < _ENOUGH_SAMPLES:
        return ratio, (
            f"Warning: {summary}, where least squares needs about {_ENOUGH_SAMPLES}. "
            "Use more data, or a penalised fit such as the default GroupLassoVAR."
        )
    if per_kept < 1:
        return ratio, f"Warning: only {summary}. Use more data or fewer channels."
    return ratio, f"OK: too few for a full least-squares fit, but there are {summary}."
