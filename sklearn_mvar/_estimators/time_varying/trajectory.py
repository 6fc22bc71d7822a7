"""The pooled fit of a recording, the trajectory of its windows, and their networks."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import NamedTuple, cast

import numpy as np

from ..._data.accumulate import read_chunks
from ..._data.recording import Recording, Segment
from ..._data.trials import count_trials
from ..._model.bayesian import BayesianModel
from ..._model.request import Request
from ..._model.var_model import VARModel, keep_edges
from ..._utils.cache import MemoryLike, cached
from ..._utils.memory import check_memory
from ..._utils.parallel import parallel_map
from ..._utils.pickles import RenamedFields
from ..._utils.types import Array
from ..driving import fit_clone
from ..empirical_bayes import EmpiricalBayesVAR
from ..predictions import Predictions, predict_from_lags
from ..windows import MIN_CLEAN, WindowResult, Windows, gather_windows
from .deviation import Deviation, PriorMean, fit_window

_ROWS_PER_LAG = 3  # with fewer, a window says nothing even of a channel's own past
_FAR = 2**60  # samples
_PARTS = 5  # one of which is held out
# By choice; doc/evidence.rst tests the constants here on held-out recordings.
_GAPS_PER_WINDOW = 2


class PooledFit(NamedTuple):
    """The fit to all windows together, and the level of the data."""

    estimator: EmpiricalBayesVAR
    centre: Array

    @property
    def prior_mean(self) -> PriorMean:
        """What each window is sent."""
        fit = self.estimator
        strength = np.nan_to_num(fit.strength_.T)
        return PriorMean(fit.coef_, fit.noise_cov_, strength, self.centre)


def fit_pooled(
    estimator: EmpiricalBayesVAR, recording: Recording, windows: Windows
) -> PooledFit:
    """Fit the whole recording, with stretches of high variance scaled to the usual.

    Otherwise a seizure would decide the model, and so show in the windows before it.
    """
    order = estimator.order
    starts = range(0, windows.axis.n_times, max(windows.length, 4 * order))
    tiles = [
        recording.crop(start - order, start + starts.step, order) for start in starts
    ]
    tiles = [tile for tile in tiles if tile.segments]
    counts, means, steps = map(np.array, zip(*map(_describe, tiles), strict=True))
    usual = np.median(steps, axis=0)
    variance_ratio = np.mean(steps / np.where(usual > 0, usual, np.inf), axis=1).clip(1)
    centre = np.average(means, axis=0, weights=counts / variance_ratio)

    def rescaled(tile: Recording, gain: float) -> tuple[Segment, ...]:
        return tile.map_rows(lambda data: centre + gain * (data - centre)).segments

    segments = chain(*map(rescaled, tiles, variance_ratio**-0.5))
    # In the order of the trials, so that the fit's blocks hold different ones.
    ordered = sorted(segments, key=lambda s: (s.item, s.epoch))
    fitted = fit_clone(estimator, recording.with_segments(ordered))
    return PooledFit(fitted, centre)


def _describe(tile: Recording) -> tuple[int, Array, Array]:
    """Return the number of samples, their mean, and the mean square of their steps."""
    count, sums = 0, np.zeros((2, len(tile.ch_names)))
    for chunk in read_chunks(tile, 1):
        count += len(chunk) - 1
        sums += chunk[1:].sum(axis=0), (np.diff(chunk, axis=0) ** 2).sum(axis=0)
    return count, sums[0] / count, sums[1] / count


@dataclass(frozen=True, eq=False)
class Trajectory(RenamedFields):
    """The pooled fit, and each window's deviation from it; None if it has none."""

    pooled: PooledFit
    starts: Array
    length: int
    deviations: list[Deviation | None]

    def model(self, index: int) -> VARModel:
        """Return a window's model, or the pooled one for -1 and for a failed window."""
        whole = self.pooled.estimator.model_
        deviation = self.deviations[index] if index >= 0 else None
        return (
            whole if deviation is None else deviation.model(whole, self.pooled.centre)
        )

    def spans(self) -> Iterator[tuple[int, int, int]]:
        """Yield each window's index, and the first and last sample that it predicts.

        A window serves the samples that are nearest to it, up to a length beyond its
        ends. The rest has the index -1.
        """
        centres = self.starts + self.length // 2
        middles = np.r_[-_FAR, (centres[:-1] + centres[1:]) // 2, _FAR]
        done = -_FAR
        for index, start in enumerate(self.starts.tolist()):
            first = int(max(middles[index], start - self.length))
            if first > done:
                yield -1, done, first
            done = int(min(middles[index + 1], start + 2 * self.length))
            yield index, first, done
        yield -1, done, _FAR

    def predict_chunks(self, recording: Recording, shift: int = 0) -> Predictions:
        """Predict a recording that begins at sample ``shift`` of the fitted one."""
        order = self.pooled.estimator.order
        for index, first, last in self.spans():
            part = recording.crop(first - shift - order, last - shift, order)
            if part.segments:
                yield from predict_from_lags(self.model(index), part)


def fit_trajectory(
    pooled: PooledFit,
    recording: Recording,
    windows: Windows,
    memory: MemoryLike,
    n_jobs: int | None,
) -> tuple[Trajectory, list[WindowResult]]:
    """Fit every window. Its lags may reach back into the samples before it."""
    order, most = pooled.estimator.order, count_trials(recording) * windows.length
    min_rows = max(round(MIN_CLEAN * most), _ROWS_PER_LAG * order)
    task = partial(fit_window, pooled.prior_mean, min_rows, n_jobs=n_jobs)
    results = windows.map(cached(task, memory), recording, n_jobs, lead=order)
    with closing(results):
        deviations, reports = map(list, zip(*results, strict=True))
    return Trajectory(pooled, windows.starts, windows.length, deviations), reports


def check_windows(recording: Recording, order: int, windows: Windows) -> None:
    """Refuse windows that are too short to fit, or too many to keep."""
    n_trials, n_channels = count_trials(recording), len(recording.ch_names)
    n_windows, length = len(windows.starts), windows.length
    if n_trials * length < (needed := _ROWS_PER_LAG * order):
        raise ValueError(
            f"The window is too short: it has {length} samples in {n_trials} trial(s), "
            f"and order {order} needs {needed} in all. Lengthen the window, which is "
            "in seconds, or lower the order."
        )
    check_memory(
        n_windows * n_channels * (n_channels * (4 * order + 20) + 8 * order**2),
        f"The models of {n_windows:,} windows of {n_channels} channels",
        "Use a longer step or window, or fewer picks",
    )


def _measure_window(
    pooled: VARModel,
    centre: Array,
    edges: Array,
    requests: list[Request],
    deviation: Deviation | None,
) -> WindowResult:
    """Return the measures of a window's mean coefficients."""
    if deviation is None:
        return WindowResult(0)
    result, model = WindowResult(deviation.n_rows), deviation.model(pooled, centre)
    by_name = {request.method: request for request in requests}
    # The poles of so many windows are worth their time only if a measure needs them.
    checked = model if any(r.measure.needs_stability for r in requests) else None

    def network(name: str) -> Array:
        if (request := by_name[name]).measure.strength:
            return model._network(request)
        kept = keep_edges(model.coef, edges | deviation.new_edges)
        return model._delays(request, kept, model.noise_cov)

    result.add_networks([*by_name], network, checked)
    return result


def _bound_window(
    pooled: BayesianModel,
    centre: Array,
    request: Request,
    level: float,
    deviation: Deviation,
) -> Array:
    """Return the lower and the upper bound of a window's measure, stacked."""
    return deviation.with_posterior(pooled, centre)._interval(request, level)


def measure_trajectory(
    trajectory: Trajectory, requests: list[Request], times: Array, n_jobs: int | None
) -> list[Array]:
    """Return each request's networks, with the windows on the last axis.

    The measures of mean coefficients are too low. The windows are therefore raised by
    what the pooled model's are, so that a steady network agrees with that model.
    """
    pooled = trajectory.pooled.estimator.model_
    mean = VARModel(
        pooled.coef, pooled.noise_cov, sfreq=pooled.sfreq, ch_names=pooled.ch_names
    )
    results = parallel_map(
        partial(
            _measure_window, mean, trajectory.pooled.centre, pooled._edges(), requests
        ),
        zip(trajectory.deviations),
        n_tasks=len(times),
        n_jobs=n_jobs,
        description="Networks",
    )
    arrays = gather_windows(results, requests, times)[0]
    for request, values in zip(requests, arrays, strict=True):
        if request.measure.strength:
            values += (pooled._network(request) - mean._network(request))[
                ..., np.newaxis
            ]
            values.clip(0, request.measure.maximum, out=values)
    return arrays


def bound_trajectory(
    trajectory: Trajectory,
    request: Request,
    values: Array,
    level: float,
    n_jobs: int | None,
) -> Array:
    """Return bounds, [bound, ..., window], between which ``values`` always lie."""
    bounds = np.array([values, values])
    known = np.flatnonzero(~np.isnan(values).all(axis=tuple(range(values.ndim - 1))))
    pooled = cast(BayesianModel, trajectory.pooled.estimator.model_)
    results = parallel_map(
        partial(_bound_window, pooled, trajectory.pooled.centre, request, level),
        ((trajectory.deviations[index],) for index in known),
        n_tasks=len(known),
        n_jobs=n_jobs,
        description="Intervals",
    )
    with closing(results):
        for index, (low, high) in zip(known, results, strict=True):
            bounds[0, ..., index] = np.minimum(low, values[..., index])
            bounds[1, ..., index] = np.maximum(high, values[..., index])
    return bounds


def hold_out(
    recording: Recording, length: int, order: int
) -> tuple[Recording, Recording]:
    """Return the data without a fifth of its trials, or of its time, and that fifth.

    Every window of this length then has samples to fit and samples to score.
    """
    trials = list(dict.fromkeys((s.item, s.epoch) for s in recording.segments))
    chosen = set(trials[_PARTS // 2 :: _PARTS])
    gap = max(length // (_PARTS * _GAPS_PER_WINDOW), 2 * order)
    fitted: list[Segment] = []
    held: list[Segment] = []
    for segment in recording.segments:
        if len(trials) >= _PARTS:
            side = held if (segment.item, segment.epoch) in chosen else fitted
            side.append(segment)
            continue
        for start in range(segment.start, segment.stop, _PARTS * gap):
            stop = min(start + _PARTS * gap, segment.stop)
            middle = min(start + (_PARTS - 1) * gap, stop)
            fitted.append(replace(segment, start=start, stop=middle))
            if stop > middle:
                held.append(replace(segment, start=middle - order, stop=stop))
    return recording.with_segments(fitted), recording.with_segments(held)
