"""The checks of a fitted model, each with its verdict."""

from dataclasses import dataclass
from functools import partial
from operator import call
from textwrap import TextWrapper
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._data.accumulate import accumulate, count_rows
from .._data.quality import shared_signal
from .._data.recording import Recording
from .._data.repeats import count_once
from .._data.rounding import restore_dependence
from .._estimators.base import Fitted, as_model, match_data
from .._estimators.driving import capabilities_of, modelled_signals
from .._estimators.latent.estimator import LatentVAR, problems_of
from .._estimators.wrappers import Unwrapped, Wrapped, as_fitted
from .._model.latent import observation_of, recorded_model
from .._model.var_model import VARModel
from .._utils.threads import keeps_to_n_jobs, thread_map, threads_for_fit
from .._utils.types import Data
from ..stats._edge.robust import judge_fitted
from ..stats._edge.scores import FEWEST_ROWS_PER_LAG, Design
from ._residuals import MIN_PAIRS, consistency, usable_lags, whiteness

# The samples that the slow checks look at, and in what pieces. They show a residual
# correlation of 0.02, and less is of no consequence.
_SAMPLED, _PIECE = 2**16, 2**11
_LEVEL = 0.05  # the customary level of a test
_CONSISTENT = 0.8  # the customary limit for the consistency of Ding et al.
_TOLERATED_ERROR = 1.5  # times the sampling error of the correlations
_ENOUGH_SAMPLES = 10  # for each unpenalised coefficient

STABILITY, MISFIT = "stability (spectral radius)", "misfit of sources and recording"
# Each check's name in the table, and its attribute
_CHECKS = {
    STABILITY: "spectral_radius",
    "residual whiteness (p)": "whiteness_p_value",
    "consistency": "consistency",
    "samples per coefficient": "samples_per_coefficient",
    "shared signal": "shared_signal",
    "reversible edges": "reversible_edges",
    MISFIT: "misfit",  # only of a latent model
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
    pooled : bool
        True for a :class:`~sklearn_mvar.TimeVaryingVAR`, of which only the pooled model
        is checked.
    misfit : float
        The ``misfit_`` of a :class:`~sklearn_mvar.LatentVAR`, which takes the place of
        whiteness and of the reversible edges; NaN for other estimators.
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
        return (
            "Of the pooled model, and not of its windows:\n" * self.pooled
            + "\n".join(
                f"{check}: {value:.4g}\n{wrap(verdict)}"
                for check, value, verdict in self.to_frame().itertuples(index=False)
            )
        )


class Check(NamedTuple):
    """One check of a fit. ``passed`` is None if it could not be computed."""

    value: float
    passed: bool | None
    text: str

    @property
    def verdict(self) -> str:
        """The sentence for the user."""
        outcome = {True: "OK", False: "Warning", None: "Not computed"}[self.passed]
        return f"{outcome}: {self.text}"


@keeps_to_n_jobs
def diagnose(estimator: Wrapped | VARModel, inst: Data) -> Diagnosis:
    """Check a model's fit, and whether the recording itself may have made its edges.

    Parameters
    ----------
    estimator : fitted estimator, Pipeline or search | VARModel
        The model. A :class:`~sklearn_mvar.RegionalPCAVAR` is checked on its components,
        and a :class:`~sklearn_mvar.TimeVaryingVAR` as its pooled model. A ``Pipeline``
        is checked on what its last step saw: see :doc:`/pipelines`.
    inst : Raw | Epochs | array-like | DataFrame | list
        The data that it was fitted to. On other data, estimation error alone colours
        the residuals: judge those with ``score``.

    Returns
    -------
    diagnosis : Diagnosis
        The values, and a verdict on each.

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


def summarise_checks(checks: dict[str, Check], pooled: bool) -> Diagnosis:
    """Return the checks as users see them."""
    values = {_CHECKS[name]: check.value for name, check in checks.items()}
    verdicts = tuple(check.verdict for check in checks.values())
    return Diagnosis(**values, _verdicts=verdicts, pooled=pooled)


def run_checks(fitted: Unwrapped, seen: Data) -> dict[str, Check]:
    """Check the final estimator on the data that it saw."""
    channels = restore_dependence(count_once(match_data(fitted.static, seen)))
    estimator, recording = modelled_signals(fitted.static, channels)
    model = as_model(estimator)
    if not count_rows(recording, model.order):
        raise ValueError(
            f"Too little data: no clean segment is longer than the order {model.order}."
        )
    sample = recording.sample(max(_SAMPLED, 16 * model.coef[:, 0].size), _PIECE)
    share = count_rows(sample, 0) / count_rows(recording, 0)
    n_lags = usable_lags(sample, model.order)
    if observation_of(model):
        return _check_latent(estimator, recording, sample, n_lags)
    slow = [
        partial(_check_consistency, model, sample, n_lags),
        partial(_check_reversal, model, sample),
        partial(_check_whiteness, estimator, sample, n_lags, share),
    ]
    with thread_map(threads_for_fit(model.coef[:, 0].size, None)) as mapper:
        consistent, reversible, white = (
            _of_sample(check, sample, recording) for check in mapper(call, slow)
        )
    checks = (
        _check_stability(model, "pooled model" if fitted.time_varying else "model"),
        white,
        consistent,
        _check_samples(estimator, recording),
        _check_shared(channels),
        reversible,
    )
    return dict(zip(_CHECKS, checks, strict=False))


def _of_sample(check: Check, sample: Recording, whole: Recording) -> Check:
    if sample is whole:
        return check
    count = count_rows(sample, 0)
    note = f"(Judged on a sample: {count:,} time points from all over the data.)"
    return check._replace(text=f"{check.text} {note}")


def _check_latent(
    fitted: Fitted, recording: Recording, sample: Recording, n_lags: int
) -> dict[str, Check]:
    """Check a model that allows for shared signals, and whitens no channel."""
    model = as_model(fitted)
    misfit = Check(np.nan, None, "only the fitted estimator knows it.")
    if isinstance(fitted, LatentVAR):
        problems = " ".join(problems_of(fitted))
        text = problems[:1].lower() + problems[1:] or "the model describes the data."
        misfit = Check(fitted.misfit_, not problems, text)
    checks = (
        _check_stability(model, "model"),
        Check(np.nan, None, "the misfit takes its place."),
        _of_sample(
            _check_consistency(recorded_model(model), sample, n_lags), sample, recording
        ),
        _check_samples(fitted, recording),
        Check(shared_signal(recording)[0], True, "the model allows for it."),
        Check(np.nan, None, "the model tells both directions from leakage."),
        misfit,
    )
    return dict(zip(_CHECKS, checks, strict=True))


def _check_stability(model: VARModel, name: str) -> Check:
    if (radius := model.spectral_radius) < 1:
        return Check(radius, True, f"the {name} is stable.")
    text = (
        f"the {name} is unstable, so its spectra describe no stationary process. "
        "Remove drifts and artifacts, or use more data or a stronger penalty."
    )
    return Check(radius, False, text)


def _check_whiteness(
    estimator: Fitted, recording: Recording, n_lags: int, share: float
) -> Check:
    model = as_model(estimator)
    if n_lags <= model.order:
        past = f"{2 * model.order + 1} samples of past in their segment"
        return Check(np.nan, None, f"it needs {MIN_PAIRS} samples with {past}.")
    found = whiteness(estimator, recording, n_lags, share)
    if found.p_value >= _LEVEL:
        return Check(
            found.p_value, True, f"no residual correlation up to lag {n_lags}."
        )
    source, target = (model.ch_names[i] for i in (found.source, found.target))
    where = f"within {source}" if source == target else f"from {source} to {target}"
    text = (
        f"the residuals are correlated, most clearly {where} at lag {found.lag} "
        f"(r = {found.correlation:.2f}). Try a higher order, a weaker penalty or a "
        "lower sampling rate, and remove line noise. In long recordings even a small r "
        "is significant."
    )
    return Check(found.p_value, False, text)


def _check_consistency(model: VARModel, recording: Recording, n_lags: int) -> Check:
    if model.spectral_radius >= 1:
        return Check(np.nan, None, "an unstable model cannot be simulated.")
    if not n_lags:
        return Check(np.nan, None, f"it needs over {MIN_PAIRS} samples with a past.")
    found, expected = consistency(model, recording, n_lags)
    text = (
        f"the model reproduces {found:.0%} of the data's correlations; a correct model "
        f"would reach about {expected:.0%} with this much data."
    )
    if found >= _CONSISTENT or 1 - found <= _TOLERATED_ERROR * (1 - expected):
        return Check(found, True, text)
    return Check(
        found, False, f"{text} Look for drifts, artifacts or a change of state."
    )


def _check_samples(estimator: Fitted, recording: Recording) -> Check:
    model = as_model(estimator)
    n_rows, n_channels = count_rows(recording, model.order), len(model.ch_names)
    ratio = n_rows / (model.order * n_channels)
    if ratio >= _ENOUGH_SAMPLES:
        return Check(ratio, True, "there is enough data even for least squares.")
    per_kept = n_rows * n_channels / max(int(np.count_nonzero(model.coef)), 1)
    count = f"{per_kept:.1f} samples for each non-zero coefficient"
    if not capabilities_of(estimator).shrinks and per_kept < _ENOUGH_SAMPLES:
        text = (
            f"{count}, where least squares needs about {_ENOUGH_SAMPLES}. Use more "
            "data, or a penalised fit such as the default GroupLassoVAR."
        )
        return Check(ratio, False, text)
    if per_kept < 1:
        return Check(ratio, False, f"only {count}. Use more data or fewer channels.")
    text = f"too few for a full least-squares fit, but there are {count}."
    return Check(ratio, True, text)


def _check_shared(recording: Recording) -> Check:
    share, problem = shared_signal(recording)
    if np.isnan(share):
        return Check(share, None, "the segments are too short.")
    return Check(share, not problem, problem or "no signal dominates.")


def _check_reversal(model: VARModel, recording: Recording) -> Check:
    n_lags = model.order + 1
    if count_rows(recording, n_lags) < FEWEST_ROWS_PER_LAG * n_lags:
        return Check(np.nan, None, "there is too little data.")
    try:
        design = Design.of(recording, *accumulate(recording, n_lags))
        share, problem = judge_fitted(design, model)
    except ValueError:
        return Check(np.nan, None, "the channels are dependent, flat or too many.")
    return Check(share, not problem, problem or "few edges are reversible.")
