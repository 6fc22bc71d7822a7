"""Opening two conditions, and cutting them into the blocks that are permuted."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..._data.accumulate import accumulate, count_rows
from ..._data.moments import Moments
from ..._data.recording import Recording
from ..._data.repeats import count_once
from ..._estimators.base import BaseVAR, open_for
from ..._estimators.driving import choose_signals, fit_clone, plan_requests
from ..._model.request import Request
from ..._utils.checks import common_rate, list_names
from ..._utils.errors import prefix_errors
from ..._utils.rank import Rank
from ..._utils.types import Array, Data
from .._permute import lowest_p

_N_BLOCKS = 64  # of both conditions: few enough to be long, and enough for power
_BLOCKS_OF_SHORTER = 16  # by choice: what the shorter condition is cut into
_MOST_BLOCKS = 256  # bounds the time and memory
_FEWEST_BLOCKS = 4  # on each side: 3 and 3 cannot give a two-sided p of 0.05
_ROWS_PER_LAG = 4  # of the shortest block
_LISTED_TRIALS = 10  # a shorter list is taken for a few stretches, which may be cut


@dataclass(frozen=True)
class Condition:
    """One side of the contrast."""

    recording: Recording
    moments: Moments
    bounds: Array  # the rows at which blocks begin, and the end of the last
    scale: Array  # the size of each channel's innovations

    @classmethod
    def of(cls, recording: Recording, order: int, bounds: Array) -> "Condition":
        """Accumulate the moments."""
        (moments,) = accumulate(recording, order)
        own = np.einsum("jkjl->jkl", moments.correlations())
        precision = np.linalg.inv(own + 1e-12 * np.eye(order + 1))[:, 0, 0]
        return cls(recording, moments, bounds, np.sqrt(moments.variance / precision))

    @cached_property
    def products(self) -> Array:
        """The sums of products of the scaled rows, [channel, lag, channel, lag]."""
        size = np.sqrt(self.moments.n_rows * self.moments.variance) / self.scale
        return self.moments.correlations() * np.outer(size, size)[:, None, :, None]

    @cached_property
    def null_space(self) -> Array:
        """An orthonormal basis of the mixtures of scaled channels that are zero."""
        found = Rank(self.moments.truncate(0).covariance())
        return np.linalg.qr(
            found.null_space * (self.scale / found.scale)[:, np.newaxis]
        )[0]

    def standardised(self) -> Recording:
        """Return the samples, centred and divided by ``scale``."""
        names, mean = self.recording.ch_names, self.moments.channel_means
        return self.recording.project(np.diag(1 / self.scale), names, mean)


def open_conditions(estimator: BaseVAR, a: Data, b: Data) -> list[Recording]:
    """Return both recordings, with their channels in the order of the first."""
    recordings = []
    for name, data in ("a", a), ("b", b):
        with prefix_errors(f"Condition {name}: "):
            recordings.append(open_for(estimator, data))
    first, second = recordings
    if differing := sorted(set(first.ch_names) ^ set(second.ch_names)):
        raise ValueError(
            f"The conditions differ in the channels {list_names(differing)}, which are "
            "absent or bad in one of them. Give picks the names of the good channels "
            "that they share."
        )
    sfreq = common_rate({"a": first.sfreq, "b": second.sfreq})
    recordings = [count_once(replace(r, sfreq=sfreq)) for r in recordings]
    if first.ch_names != second.ch_names:
        reorder = np.equal.outer(first.ch_names, second.ch_names).astype(float)
        moved = recordings[1].project(reorder, first.ch_names)
        recordings[1] = replace(moved, sources=second.sources)
    return recordings


def cut_blocks(recordings: list[Recording], order: int, level: float) -> list[Array]:
    """Return the bounds of blocks of about one size, none of which splits a trial."""
    totals = [count_rows(recording, order) for recording in recordings]
    trials = [_trial_rows(recording, order) for recording in recordings]
    size = max(
        min(sum(totals) / _N_BLOCKS, min(totals) / _BLOCKS_OF_SHORTER),
        sum(totals) / _MOST_BLOCKS,
        _ROWS_PER_LAG * order,
    )
    longest = max(rows.mean() if rows.size else 0 for rows in trials)
    size = longest * max(size // longest, 1) if longest else size
    bounds = [_bounds(*pair, size) for pair in zip(totals, trials, strict=True)]
    _check_counts([len(own) - 1 for own in bounds], level)
    return bounds


def _trial_rows(recording: Recording, order: int) -> Array:
    """Return the rows of each trial, or nothing for continuous data."""
    rows: Counter[tuple[int, int]] = Counter()
    for segment in recording.segments:
        rows[segment.item, segment.epoch] += max(len(segment) - order, 0)
    epoched = all(source.kind == "epochs" for source in recording.sources)
    # Overlapping epochs have been joined up into a longer stretch.
    joined = any(len(s) > recording.sources[s.item].n_times for s in recording.segments)
    are_trials = (epoched and not joined) or len(rows) >= _LISTED_TRIALS
    return np.array([n for n in rows.values() if n and are_trials], dtype=int)


def _bounds(n_rows: int, trial_rows: Array, size: float) -> Array:
    n_blocks = round(n_rows / size)
    ends = np.r_[0, trial_rows.cumsum()] if trial_rows.size else np.arange(n_rows + 1)
    return np.unique(
        ends[np.linspace(0, len(ends) - 1, n_blocks + 1).round().astype(int)]
    )


def _check_counts(counts: list[int], level: float) -> None:
    if min(counts) < _FEWEST_BLOCKS or lowest_p(np.array(counts)) > level:
        raise ValueError(
            f"Too few trials: a has {counts[0]} trial(s) or block(s) of clean data, "
            f"and b has {counts[1]}. It takes {_FEWEST_BLOCKS} on each side, and "
            f"{1 / level:g} ways to divide them to reach level={level:g}. Use more "
            "data, or cut long epochs into shorter ones."
        )


def signals_of_both(
    estimator: BaseVAR, recordings: list[Recording], request: Request
) -> tuple[BaseVAR, list[Recording], Request]:
    """Replace the channels by any regional components of both conditions together."""
    if estimator.capabilities(len(recordings[0].ch_names)).regions is None:
        return estimator, recordings, request
    both = join_conditions(recordings)
    if request.groups is None or not request.measure.blockwise:
        # This refuses the measure if any component is dropped.
        plan_requests(fit_clone(estimator, both), both, request.method)
        return estimator, recordings, request
    inner, signals, groups, _ = choose_signals(estimator, both, request.groups)
    ends = np.cumsum([0, *(len(recording.segments) for recording in recordings)])
    sides = [signals.with_segments(signals.segments[a:b]) for a, b in pairwise(ends)]
    return inner, sides, replace(request, groups=groups)


def measure_conditions(
    recordings: list[Recording], order: int, bounds: list[Array], unit_free: bool
) -> list[Condition]:
    """Accumulate each condition, on its own scale if the measure ignores gains."""
    conditions = []
    for name, recording, own in zip("ab", recordings, bounds, strict=True):
        with prefix_errors(f"Condition {name}: "):
            conditions.append(Condition.of(recording, order, own))
    return conditions if unit_free else on_one_scale(conditions)


def on_one_scale(conditions: list[Condition]) -> list[Condition]:
    scale = np.sqrt(conditions[0].scale * conditions[-1].scale)
    return [replace(condition, scale=scale) for condition in conditions]


def join_conditions(recordings: list[Recording]) -> Recording:
    segments = tuple(segment for one in recordings for segment in one.segments)
    return replace(recordings[0], segments=segments, sources=(), columns=())


def centred(recording: Recording) -> Recording:
    """Subtract the channels' means, so that two conditions need no common level."""
    mean = accumulate(recording, 1)[0].channel_means
    return recording.map_rows(lambda data: data - mean)
