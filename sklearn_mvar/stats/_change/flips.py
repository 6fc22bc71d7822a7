"""The test of scores by flipping the signs of whole trials, over edges and times."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from sklearn.utils import gen_batches

from ..._utils.progress import progress_bar
from ..._utils.threads import Mapper
from ..._utils.types import Array, Groups
from .scores import TrialScores

_VALUES_AT_ONCE = 2**22  # bounds memory; no result depends on it
_TIE = 1e-4  # of a z-score: the rounding of sums in single precision


def flip_test(
    scores: TrialScores,
    baseline: range,
    groups: Groups | None,
    signs: Array,
    windows: Sequence[range],
    contrasts: list[Array],
    mapper: Mapper,
) -> tuple[Array, Array]:
    """Return the plain and the family-wise p-values, [source, target, band, window].

    ``signs`` is (1 + n_resamples, n_trials), and its first row flips nothing.
    """
    before, bases = scores.mean_over(baseline), [*map(scores.band_basis, contrasts)]

    def test_window(rows: range) -> list[tuple[Array, Array, Array]]:
        change = scores.mean_over(rows) - before
        found = [_test_band(basis @ change, groups, signs) for basis in bases]
        bar.update(1)
        return found

    with progress_bar(len(windows), "Testing") as bar:
        found = [one for window in mapper(test_window, windows) for one in window]
    observed, counts, largest = map(np.array, zip(*found, strict=True))
    null = np.sort(largest.max(axis=0))
    beyond = len(null) - null.searchsorted(observed - _TIE)
    p_values = np.where(np.isfinite(observed), [counts, beyond], np.nan) / len(null)
    shape = 2, len(windows), len(bases), *observed.shape[1:]
    plain, adjusted = p_values.reshape(shape).transpose(0, 3, 4, 2, 1)
    return plain, adjusted


def _test_band(
    change: Array, groups: Groups | None, signs: Array
) -> tuple[Array, Array, Array]:
    """Return each edge's z-score, how often flips reach it, and each flip's largest."""
    size = np.sqrt(np.einsum("rjdi,rjdi->ji", change, change))
    change /= size[:, np.newaxis].clip(1e-30)
    statistic = partial(_z_scores, change, groups)
    (observed,), largest = statistic(signs[:1]), []
    counts = np.zeros(observed.shape, dtype=int)
    for part in gen_batches(len(signs), max(_VALUES_AT_ONCE // change[0].size, 32)):
        null = statistic(signs[part])
        counts += (null >= observed - _TIE).sum(axis=0)
        largest.append(null.max(axis=(1, 2)))
    return observed, counts, np.concatenate(largest)


def _z_scores(change: Array, groups: Groups | None, signs: Array) -> Array:
    """Return [flip, source, target], with -inf on the diagonal.

    The cube root of Wilson and Hilferty puts bands of unequal width on one scale.
    """
    sums = (signs @ change.reshape(len(change), -1)).reshape(-1, *change.shape[1:])
    squares = np.einsum("bjdi,bjdi->bji", sums, sums)
    if groups is not None:
        for axis in 1, 2:
            parts = [squares.take(own, axis).max(axis) for own in groups.values()]
            squares = np.stack(parts, axis)
    variance = 2 / (9 * change.shape[2])
    z_scores = (np.cbrt(squares) - 1 + variance) / variance**0.5
    z_scores[:, *np.diag_indices(z_scores.shape[1])] = -np.inf
    return z_scores
