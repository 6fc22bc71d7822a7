"""The checks of a fitted model, each with its verdict."""

from dataclasses import dataclass
from functools import partial
from operator import call
from textwrap import TextWrapper

import numpy as np
import pandas as pd

from .._data.accumulate import accumulate, count_rows
from .._data.quality import shared_signal
from .._data.recording import Recording
from .._data.repeats import count_once
from .._data.rounding import restore_dependence
from .._estimators.base import Fitted, as_model, match_data
from .._estimators.driving import capabilities_of, modelled_signals
from .._model.var_model import VARModel
from .._utils.threads import keeps_to_n_jobs, thread_map, threads_for_fit
from .._utils.types import Data
from ..stats._edge.design import FEWEST_ROWS_PER_LAG, Design
from ..stats._edge.reversal import judge_fitted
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
    "shared signal": "shared_signal",
    "reversible edges": "reversible_edges",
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
        The share of what is new in each sample that is common to the channels.
    reversible_edges : float
        The share of the significant edges that survive time reversal; NaN without any,
        or if it could not be computed.
    """

    spectral_radius: float
    whiteness_p_value: float
    consistency: float
    samples_per_coefficient: float
    _verdicts: tuple[str, ...]
    shared_signal: float = np.nan
    reversible_edges: float = np.nan

    def to_frame(self) -> pd.DataFrame:
        """Return one row per check.

        Returns
        -------
        table : DataFrame
            With the columns ``check``, ``value`` and ``verdict``. A verdict is a
            sentence that starts with ``OK``, ``Warning`` or ``Not computed``.
        """
        checks = list(_CHECKS)[: len(self._verdicts)]  # a pickle of 0.1 has fewer
        values = [getattr(self, _CHECKS[check]) for check in checks]
        return pd.DataFrame(
            {"check": checks, "value": values, "verdict": list(self._verdicts)}
        )

    def __repr__(self) -> str:
        wrap = TextWrapper(80, initial_indent=" " * 4, subsequent_indent=" " * 4).fill
        return "\n".join(
            f"{check}: {value:.4g}\n{wrap(verdict)}"
            for check, value, verdict in self.to_frame().itertuples(index=False)
        )


@keeps_to_n_jobs
def diagnose(estimator: Fitted, inst: Data) -> Diagnosis:
    """Check a model's fit, and whether the recording itself may have made its edges.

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
    channels = restore_dependence(count_once(match_data(estimator, inst)))
    estimator, recording = modelled_signals(estimator, channels)
    model = as_model(estimator)
    if not count_rows(recording, model.order):
        raise ValueError(
            f"Too little data: no clean segment is longer than the order {model.order}."
        )
    n_lags = usable_lags(recording, model.order)
    slow = [
        partial(_check_consistency, model, recording, n_lags),
        partial(_check_reversal, model, recording),
        partial(_check_whiteness, estimator, recording, n_lags),
    ]
    with thread_map(threads_for_fit(model.coef[:, 0].size, None)) as mapper:
        consistent, reversible, white = mapper(call, slow)
    values, verdicts = zip(
        _check_stability(model),
        white,
        consistent,
        _check_samples(estimator, recording),
        _check_shared(channels),
        reversible,
        strict=True,
    )
    return Diagnosis(
        **dict(zip(_CHECKS.values(), values, strict=True)), _verdicts=verdicts
    )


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


def _check_shared(recording: Recording) -> tuple[float, str]:
    share, problem = shared_signal(recording)
    if np.isnan(share):
        return share, "Not computed: the segments are too short."
    return share, f"Warning: {problem}" if problem else "OK: no signal dominates."


def _check_reversal(model: VARModel, recording: Recording) -> tuple[float, str]:
    n_lags = model.order + 1
    if count_rows(recording, n_lags) < FEWEST_ROWS_PER_LAG * n_lags:
        return np.nan, "Not computed: there is too little data."
    try:
        design = Design.of(recording, *accumulate(recording, n_lags))
        share, problem = judge_fitted(design, model)
    except ValueError:
        return np.nan, "Not computed: the channels are dependent, flat or too many."
    return share, f"Warning: {problem}" if problem else "OK: few edges are reversible."
