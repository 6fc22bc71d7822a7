"""The checks of a fitted model, together with what its fit has found."""

import re
from collections import defaultdict
from dataclasses import replace
from functools import partial
from operator import call
from typing import NamedTuple

import numpy as np

from .._data.accumulate import accumulate, count_rows
from .._data.quality import SHARED_SIGNAL, check_quality, shared_signal
from .._data.recording import Recording
from .._data.repeats import count_once
from .._data.rounding import restore_dependence
from .._data.states import check_states
from .._estimators.base import Fitted, as_model, match_data
from .._estimators.driving import (
    capabilities_of,
    channel_model,
    description_of,
    findings_of,
    modelled_signals,
)
from .._estimators.wrappers import Unwrapped
from .._model.var_model import STABILITY, VARModel, check_stability
from .._utils.findings import (
    CLEANING,
    Finding,
    Remedies,
    collect_findings,
    distinct,
    warn_of,
)
from .._utils.threads import thread_map, threads_for_fit
from .._utils.types import Data
from ..exceptions import MisfitWarning, UnderdeterminedWarning
from ..stats._edge.robust import REVERSIBLE_EDGES, judge_fitted
from ..stats._edge.scores import FEWEST_ROWS_PER_LAG, Design
from ._residuals import MIN_PAIRS, consistency, usable_lags, whiteness

# The samples that the slow checks look at, and in what pieces. They show a residual
# correlation of 0.02, and less is of no consequence.
_SAMPLED, _PIECE = 2**16, 2**11
_LEVEL = 0.05  # the customary level of a test
_CONSISTENT = 0.8  # the customary limit for the consistency of Ding et al.
_TOLERATED_ERROR = 1.5  # times the sampling error of the correlations
_ENOUGH_SAMPLES = 10  # for each unpenalised coefficient

WHITENESS, CONSISTENCY = "residual whiteness (p)", "consistency"
SAMPLES = "samples per coefficient"


class Check(NamedTuple):
    """One row of the diagnosis. Its ``text`` stands if there is no finding."""

    name: str
    value: float = np.nan
    text: str = ""
    findings: tuple[Finding, ...] = ()

    @property
    def verdict(self) -> str:
        """The sentence for the user."""
        if self.findings:
            return f"Warning: {' '.join(map(str, self.findings))}"
        return f"{'Not computed' if np.isnan(self.value) else 'OK'}: {self.text}"


def run_checks(fitted: Unwrapped, seen: Data) -> list[Check]:
    """Check the final estimator on the data that it saw, and add its own findings."""
    with collect_findings() as of_input:
        channels = restore_dependence(count_once(match_data(fitted.static, seen)))
    checks = _check_model(fitted, channels)
    for name, value in description_of(fitted.final).checks.items():
        text = "only a fitted estimator knows it." if np.isnan(value) else "it passed."
        checks.append(Check(name, value, text))
    of_fit = findings_of(fitted.final)
    if not hasattr(fitted.final, "findings_"):  # a bare model, or an old pickle
        of_fit = check_quality(channels, capabilities_of(fitted.static).latent)
        of_fit += [] if fitted.time_varying else check_states(channels)
    warn_of(finding for finding in of_input if finding not in of_fit)
    return _with_findings(checks, [*of_fit, *of_input])


def _with_findings(checks: list[Check], findings: list[Finding]) -> list[Check]:
    """Put each finding in the row of its check, or else in a row of its own."""
    rows = {check.name: check for check in checks}
    by_row = defaultdict(list)
    for finding in findings:
        words = re.findall("[A-Z][a-z]+", finding.category.__name__)[:-1]
        by_row[finding.check or " ".join(words).lower() or "other"].append(finding)
    for name, found in by_row.items():
        row = rows.get(name, Check(name))
        rows[name] = row._replace(findings=tuple(distinct([*found, *row.findings])))
    return list(rows.values())


def _check_model(fitted: Unwrapped, channels: Recording) -> list[Check]:
    estimator, recording = modelled_signals(fitted.static, channels)
    model, latent = as_model(estimator), capabilities_of(estimator).latent
    if not count_rows(recording, model.order):
        raise ValueError(
            f"Too little data: no clean segment is longer than the order {model.order}."
        )
    sample = recording.sample(max(_SAMPLED, 16 * model.coef[:, 0].size), _PIECE)
    share = count_rows(sample, 0) / count_rows(recording, 0)
    n_lags = usable_lags(sample, model.order)
    slow = [partial(_check_consistency, channel_model(estimator), sample, n_lags)]
    if not latent:
        slow.append(partial(_check_reversal, model, sample))
        slow.append(partial(_check_whiteness, estimator, sample, n_lags, share))
    with thread_map(threads_for_fit(model.coef[:, 0].size, None)) as mapper:
        found = {x.name: _of_sample(x, sample, recording) for x in mapper(call, slow)}
    of_sources = partial(Check, text="the model is of sources, and not of channels.")
    stable = f"the {'pooled ' * fitted.time_varying}model is stable."
    return [
        Check(STABILITY, model.spectral_radius, stable, (*check_stability(model),)),
        found.get(WHITENESS, of_sources(WHITENESS)),
        found[CONSISTENCY],
        _check_samples(estimator, recording),
        _check_shared(channels, latent),
        found.get(REVERSIBLE_EDGES, of_sources(REVERSIBLE_EDGES)),
    ]


def _of_sample(check: Check, sample: Recording, whole: Recording) -> Check:
    if sample is whole:
        return check
    count = count_rows(sample, 0)
    note = f" (Judged on a sample: {count:,} time points from all over the data.)"
    findings = tuple(replace(one, seen=one.seen + note) for one in check.findings)
    return check._replace(text=check.text + note, findings=findings)


def _failed(
    name: str, value: float, category: type[Warning], seen: str, remedy: Remedies
) -> Check:
    return Check(name, value, findings=(Finding(category, seen, remedy, name),))


def _check_whiteness(
    estimator: Fitted, recording: Recording, n_lags: int, share: float
) -> Check:
    model = as_model(estimator)
    if n_lags <= model.order:
        past = f"{2 * model.order + 1} samples of past in their segment"
        return Check(WHITENESS, text=f"it needs {MIN_PAIRS} samples with {past}.")
    found = whiteness(estimator, recording, n_lags, share)
    if found.p_value >= _LEVEL:
        text = f"no residual correlation up to lag {n_lags}."
        return Check(WHITENESS, found.p_value, text)
    source, target = (model.ch_names[i] for i in (found.source, found.target))
    where = f"within {source}" if source == target else f"from {source} to {target}"
    seen = (
        f"The residuals are correlated, most clearly {where} at lag {found.lag} "
        f"(r = {found.correlation:.2f}). In long recordings even a small r is "
        "significant."
    )
    remedy = {"Try a higher order or a lower sampling rate.": "a higher --order"}
    if capabilities_of(estimator).shrinks:
        remedy["A weaker penalty may help too."] = ""
    return _failed(WHITENESS, found.p_value, MisfitWarning, seen, remedy)


def _check_consistency(model: VARModel, recording: Recording, n_lags: int) -> Check:
    if model.spectral_radius >= 1:
        return Check(CONSISTENCY, text="an unstable model cannot be simulated.")
    if not n_lags:
        text = f"it needs over {MIN_PAIRS} samples with a past."
        return Check(CONSISTENCY, text=text)
    found, expected = consistency(model, recording, n_lags)
    text = (
        f"model reproduces {found:.0%} of the data's correlations; a correct model "
        f"would reach about {expected:.0%} with this much data."
    )
    if found >= _CONSISTENT or 1 - found <= _TOLERATED_ERROR * (1 - expected):
        return Check(CONSISTENCY, found, f"the {text}")
    remedy = CLEANING | {"Fit one state at a time.": "--crop"}
    return _failed(CONSISTENCY, found, MisfitWarning, f"The {text}", remedy)


def _check_samples(estimator: Fitted, recording: Recording) -> Check:
    model = as_model(estimator)
    n_rows, n_channels = count_rows(recording, model.order), len(model.ch_names)
    ratio = n_rows / (model.order * n_channels)
    if ratio >= _ENOUGH_SAMPLES:
        text = "the model can be fitted. Whether its edges repeat is another question."
        return Check(SAMPLES, ratio, text)
    per_kept = n_rows * n_channels / max(int(np.count_nonzero(model.coef)), 1)
    count = f"{per_kept:.1f} samples for each non-zero coefficient"
    seen, remedy = f"There are only {count}", {"Use more data or fewer channels.": ""}
    if not capabilities_of(estimator).shrinks and per_kept < _ENOUGH_SAMPLES:
        seen += f", where least squares needs about {_ENOUGH_SAMPLES}"
        remedy["A penalised fit such as GroupLassoVAR needs less."] = (
            "--estimator lasso"
        )
    elif per_kept >= 1:
        text = f"too few for a full least-squares fit, but there are {count}."
        return Check(SAMPLES, ratio, text)
    return _failed(SAMPLES, ratio, UnderdeterminedWarning, f"{seen}.", remedy)


def _check_shared(recording: Recording, latent: bool) -> Check:
    share, finding = shared_signal(recording)
    if np.isnan(share):
        return Check(SHARED_SIGNAL, text="the segments are too short.")
    if latent:
        return Check(SHARED_SIGNAL, share, "the model allows for it.")
    findings = (finding,) if finding else ()
    return Check(SHARED_SIGNAL, share, "no signal dominates.", findings)


def _check_reversal(model: VARModel, recording: Recording) -> Check:
    n_lags = model.order + 1
    if count_rows(recording, n_lags) < FEWEST_ROWS_PER_LAG * n_lags:
        return Check(REVERSIBLE_EDGES, text="there is too little data.")
    try:
        design = Design.of(recording, *accumulate(recording, n_lags))
        share, finding = judge_fitted(design, model)
    except ValueError:
        text = "the channels are dependent, flat or too many."
        return Check(REVERSIBLE_EDGES, text=text)
    text = "no edge is significant." if np.isnan(share) else "few edges are reversible."
    return Check(REVERSIBLE_EDGES, share, text, (finding,) if finding else ())
