"""The pooled fit of a recording, and the course of its windows."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._data.accumulate import read_chunks
from ..._data.recording import Recording, Segment
from ..._data.trials import count_trials
from ..._model.departure import Departure
from ..._model.var_model import VARModel
from ..._model.windows import WindowResult
from ..._utils.cache import MemoryLike, cached
from ..._utils.memory import check_memory
from ..._utils.parallel import parallel_map
from ..._utils.types import Array
from ..driving import fit_clone
from ..empirical_bayes import EmpiricalBayesVAR
from ..predictions import Predictions, predict_from_lags
from .window import Anchor, fit_window

_MIN_CLEAN = 0.25  # the share of a window that must be usable
_ROWS_PER_LAG = 3  # with fewer, a window says nothing even of a channel's own past
_FAR = 2**60  # samples


class Pooled(NamedTuple):
    """The fit to all windows together, and the level of the data."""

    estimator: EmpiricalBayesVAR
    centre: Array

    @property
    def anchor(self) -> Anchor:
        """What each window is sent."""
        fit = self.estimator
        strength = np.nan_to_num(fit.strength_.T)
        return Anchor(fit.coef_, fit.noise_cov_, strength, self.centre)


def fit_pooled(
    estimator: EmpiricalBayesVAR, recording: Recording, n_times: int, length: int
) -> Pooled:
    """Fit the whole recording, with its loud stretches turned down to the usual size.

    Otherwise a seizure would decide the model, and so show in the windows before it.
    """
    order = estimator.order
    starts = range(0, n_times, max(length, 4 * order))
    tiles = [
        recording.crop(start - order, start + starts.step, order) for start in starts
    ]
    tiles = [tile for tile in tiles if tile.segments]
    counts, means, steps = map(np.array, zip(*map(_describe, tiles), strict=True))
    usual = np.median(steps, axis=0)
    loudness = np.mean(steps / np.where(usual > 0, usual, np.inf), axis=1).clip(1)
    centre = np.average(means, axis=0, weights=counts / loudness)
    segments = (
        replace(segment, load=partial(_quieter, tile, segment, centre, size**-0.5))
        for tile, size in zip(tiles, loudness, strict=True)
        for segment in tile.segments
    )
    # In the order of the trials, so that the fit's blocks hold different ones.
    ordered = sorted(segments, key=lambda s: (s.item, s.epoch))
    fitted = fit_clone(estimator, replace(recording, segments=tuple(ordered)))
    return Pooled(fitted, centre)


def _describe(tile: Recording) -> tuple[int, Array, Array]:
    """Return the number of samples, their mean, and the mean square of their steps."""
    count, sums = 0, np.zeros((2, len(tile.ch_names)))
    for chunk in read_chunks(tile, 1):
        count += len(chunk) - 1
        sums += chunk[1:].sum(axis=0), (np.diff(chunk, axis=0) ** 2).sum(axis=0)
    return count, sums[0] / count, sums[1] / count


def _quieter(
    tile: Recording, segment: Segment, centre: Array, gain: float, start: int, stop: int
) -> Array:
    data = tile.read(segment, start - segment.start, stop - segment.start)
    return centre + gain * (data - centre)


@dataclass(frozen=True, eq=False)
class Course:
    """The pooled fit, and each window's departure from it; None if it has none."""

    pooled: Pooled
    starts: Array
    length: int
    departures: list[Departure | None]

    def model(self, index: int) -> VARModel:
        """Return a window's model, or the pooled one for -1 and for a failed window."""
        whole = self.pooled.estimator.model_
        departure = self.departures[index] if index >= 0 else None
        return (
            whole if departure is None else departure.model(whole, self.pooled.centre)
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


def fit_course(
    pooled: Pooled,
    recording: Recording,
    windows: tuple[Array, int],
    memory: MemoryLike,
    n_jobs: int | None,
) -> tuple[Course, list[WindowResult]]:
    """Fit every window. Its lags may reach back into the samples before it."""
    (starts, length), order = windows, pooled.estimator.order
    most = count_trials(recording) * length
    min_rows = max(round(_MIN_CLEAN * most), _ROWS_PER_LAG * order)
    task = cached(partial(fit_window, pooled.anchor, min_rows, n_jobs=n_jobs), memory)
    results = parallel_map(
        task,
        (
            (recording.window(start - order, start + length),)
            for start in starts.tolist()
        ),
        n_tasks=len(starts),
        n_jobs=n_jobs,
        description="Windows",
    )
    with closing(results):
        departures, reports = map(list, zip(*results, strict=True))
    return Course(pooled, starts, length, departures), reports


def check_windows(
    recording: Recording, order: int, n_windows: int, length: int
) -> None:
    """Refuse windows that are too short to fit, or too many to keep."""
    n_trials, n_channels = count_trials(recording), len(recording.ch_names)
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
