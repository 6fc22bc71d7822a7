"""The trials, the baseline and the windows of the test, checked before any fit."""

from typing import Any

import numpy as np

from ..._data.accumulate import check_usable
from ..._data.recording import Recording
from ..._data.repeats import warn_if_overlapping
from ..._data.trials import TimeAxis, whole_trials
from ..._estimators.driving import choose_signals, unmixed_signals
from ..._estimators.windows import Windows
from ..._estimators.wrappers import Unwrapped
from ..._model.baseline import Baseline, baseline_ends, baseline_windows
from ..._model.request import Request
from ..._solvers.regression import DEPENDENT_PASTS, FEWEST_ROWS_PER_COLUMN
from ..._utils.findings import warn
from ..._utils.memory import check_memory
from ..._utils.types import (
    Groups,
)
from ...exceptions import LeftOutWarning
from .scores import TrialScores


def usable_trials(recording: Recording, order: int, level: float) -> Recording:
    trials, n_all = whole_trials(recording)
    n_trials, needed = len(trials.segments), max(int(np.ceil(2 - np.log2(level))), 3)
    if n_trials < needed:
        raise ValueError(
            f"change_test needs at least {needed} whole trials for level={level:g}, "
            f"and finds little with fewer than 30; got {n_trials}. Cut a continuous "
            "recording into mne.Epochs."
        )
    if n_trials < n_all:
        warn(
            LeftOutWarning,
            f"{n_all - n_trials} of {n_all} trials have a BAD span or a join, and "
            "were left out.",
            "Drop them to avoid this warning.",
        )
    check_usable(trials, order)
    warn_if_overlapping(trials, "they are not independent, and p-values may be too low")
    return trials


def baseline_rows(ends: tuple[float, float], axis: TimeAxis, order: int) -> range:
    """Return the rows from its start up to its stop, which may be the event itself."""
    samples = np.round((np.array(ends) - axis.tmin) * axis.sfreq, 6)
    first, end = (
        np.ceil(samples.clip(order, max(axis.n_times, order))).astype(int) - order
    )
    if end <= first:
        raise ValueError(
            f"The baseline has no sample with a past of {order} samples: the trials "
            f"last from {axis.tmin:g} to {axis.times[-1]:g} s. Lengthen it, lower the "
            "order, and give an array its tmin."
        )
    return range(first, end)


def plan_windows(
    model: Unwrapped,
    axis: TimeAxis,
    baseline: Baseline,
    window: float | None,
    step: float | None,
) -> tuple[Any, float | None]:
    """Return the window, or the lengths to choose from, and the step."""
    if model.time_varying:
        window = model.final.window if window is None else window
        step = model.final.step if step is None else step
    elif window is None:
        end = axis.tmin + axis.n_times / axis.sfreq
        window = float(np.ptp(np.clip(baseline_ends(baseline), axis.tmin, end)))
    for length in np.ravel(window).tolist():
        if baseline_windows(baseline, Windows.cut(axis, length, step).times).all():
            raise ValueError(
                "Every window lies in the baseline, so none is left to test. Shorten "
                "the baseline or the window."
            )
    return window, step


def signals_of_trials(
    estimator: Any, trials: Recording, request: Request
) -> tuple[Recording, Groups | None]:
    """Return the signals whose edges are tested, and those of each node."""

    def without_response() -> Recording:
        mean = np.mean(list(trials), axis=0)
        return trials.transform(lambda trial: trial - mean)

    estimator, signals, groups, _ = choose_signals(estimator, trials, request.groups)
    return unmixed_signals(estimator, signals, without_response), groups


def score_trials(trials: Recording, order: int) -> TrialScores:
    n_trials, n_times = len(trials.segments), len(trials.segments[0])
    n_channels = len(trials.ch_names)
    n_rows = (n_trials - 1) * (n_times - order)
    if n_rows < (needed := FEWEST_ROWS_PER_COLUMN * n_channels * order):
        raise ValueError(
            f"Too little data to test {n_channels} channels at order {order}: the "
            f"trials have {n_rows} usable samples, and it takes {needed}. Use more "
            "trials, fewer channels or a lower order."
        )
    check_memory(
        n_trials * n_channels * (48 * n_times + 32 * order * n_channels),
        f"The scores of {n_trials} trials of {n_channels} channels",
        "Pick fewer channels, or lower the order",
    )
    samples = np.stack(list(trials), axis=1)
    evoked = samples.mean(axis=1)
    samples -= evoked[:, np.newaxis]
    if not (samples.std(axis=(0, 1)) > 1e-12 * np.abs(evoked).max(axis=0)).all():
        raise ValueError(
            "A channel is the same in every trial. Leave it out with picks."
        )
    try:
        return TrialScores.of(samples, evoked, order, trials.ch_names)
    except np.linalg.LinAlgError as error:
        raise ValueError(f"The channels cannot be tested: {DEPENDENT_PASTS}") from error
