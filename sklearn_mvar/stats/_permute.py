"""The permutation test of many effects at once, for contrasts, cohorts and slopes.

Values are (n_units, n_tests), where a unit is a subject or a block of time, and NaN
where a unit does not cover a test.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from scipy import special
from scipy.stats import rankdata
from sklearn.utils import gen_batches

from .._utils.checks import check_integer
from .._utils.correction import adjust
from .._utils.memory import check_memory
from .._utils.parallel import parallel_map
from .._utils.threads import single_threaded_blas
from .._utils.types import Array

_N_TASKS = 8  # fixed, so that the result does not depend on n_jobs
_VALUES_AT_ONCE = 2**20  # bounds memory; no result depends on it
_BYTES_OF_A_SUMMARY = 150  # of one resample, as a small array in a list
_TIE = 1 - 1e-9  # a relabelling that changes nothing differs by rounding


class Permutable(Protocol):
    """Units that can be relabelled, as ``Sample`` describes."""

    @property
    def values(self) -> Array: ...

    def scores(self, keys: Array | None = None) -> Array: ...


def coverage_patterns(values: Array) -> Iterator[tuple[Array, Array]]:
    """Yield the units and the tests of each pattern of missing values."""
    covered = ~np.isnan(values)
    keys = np.ascontiguousarray(np.packbits(covered, axis=0).T)
    _, labels = np.unique(keys.view(f"V{keys.shape[1]}").ravel(), return_inverse=True)
    for label in range(labels.max() + 1):
        tests = np.flatnonzero(labels == label)
        yield np.flatnonzero(covered[:, tests[0]]), tests


@dataclass(frozen=True)
class Sample:
    """Units whose signs can be flipped, or two groups, the first of ``n_first``."""

    values: Array
    n_first: int | None = None

    @cached_property
    def _patterns(self) -> list[tuple[Array, Array, Array]]:
        """The units, the tests and the scaled values of each pattern of coverage."""
        found = []
        for units, tests in coverage_patterns(self.values):
            values = self.values[np.ix_(units, tests)]
            if self.n_first is not None:
                values = values - np.median(values, axis=0)
            found.append(
                (units, tests, values / np.abs(values).max(axis=0).clip(1e-300))
            )
        return found

    def scores(self, keys: Array | None = None) -> Array:
        """Return each test's squared z, (n_relabellings, n_tests).

        ``keys`` has a uniform number for each relabelling and unit: low ones flip the
        sign, or go to the first group. None leaves the data as it is.
        """
        if keys is None:
            keys = np.linspace(0.6, 1, len(self.values))[np.newaxis]
        scores = np.empty((len(keys), self.values.shape[1]))
        for units, tests, values in self._patterns:
            if self.n_first is None:
                signs = np.where(keys[:, units] < 0.5, -1.0, 1.0)
                squares = _one_sample(signs, values)
            else:
                ranks = keys[:, units].argsort(axis=1).argsort(axis=1)
                squares = _welch(ranks < (units < self.n_first).sum(), values)
            dof = len(units) - 1 - (self.n_first is not None)
            scores[:, tests] = squared_z(squares, dof)
        return scores


def squared_z(squared_t: Array, dof: Array | int) -> Array:
    """Put tests of few and of many units on one scale, by Wallace's approximation."""
    return (dof - 0.5) * np.log1p(squared_t / dof)


def _one_sample(signs: Array, values: Array) -> Array:
    means, size = signs @ values / len(values), len(values)
    return means**2 * (size - 1) / ((values**2).mean(axis=0) - means**2).clip(1e-12)


def _welch(first: Array, values: Array) -> Array:
    means, error = [], 0.0
    for group in first, ~first:
        shares = group / (size := group[0].sum())
        means.append(shares @ values)
        error += (shares @ values**2 - means[-1] ** 2) / (size - 1)
    return (means[0] - means[1]) ** 2 / np.maximum(error, 1e-12)


class Permuted(NamedTuple):
    """The p-values of each test, and one for all together."""

    p_values: Array
    adjusted_p_values: Array
    overall: float


def lowest_p(counts: Array) -> Array:
    """Return the lowest p-value that so many units, in one group or two, allow."""
    if len(counts) == 1:
        return 2.0 ** (1 - counts[0])
    return (1 + (counts[0] == counts[1])) / special.comb(counts.sum(axis=0), counts[0])


def check_resamples(n_resamples: int, level: float) -> None:
    """Refuse a number of resamples that can give no p-value as low as the level."""
    if (check_integer("n_resamples", n_resamples) + 1) * level < _TIE:
        raise ValueError(
            f"Too few resamples: n_resamples={n_resamples} gives no p-value below "
            f"{1 / (1 + n_resamples):.2g}, so level={level:g} cannot be reached. Use "
            f"{np.ceil(_TIE / level) - 1:.0f} at the very least, better fifty times "
            "that."
        )


def check_resamples_fit(n_resamples: int, n_units: int) -> None:
    """Refuse more relabellings of so many units than memory holds."""
    check_memory(
        n_resamples * (16 * n_units + _BYTES_OF_A_SUMMARY),
        f"{n_resamples:,} resamples of {n_units:,} subjects or blocks",
        "Lower n_resamples",
    )


def permutation_test(
    sample: Permutable,
    *,
    n_resamples: int,
    correction: str | None,
    pool_tests: bool,
    rng: np.random.Generator,
    n_jobs: int | None,
) -> Permuted:
    """Compare each test's score with those of random relabellings.

    With ``pool_tests``, the scores of all tests make one null distribution, which
    reaches the small p-values that a false discovery rate needs.
    """
    with single_threaded_blas():
        (observed,) = sample.scores()
    shares = np.array_split(rng.random((n_resamples, len(sample.values))), _N_TASKS)
    results = parallel_map(
        _count,
        ((sample, observed, keys, pool_tests) for keys in shares),
        n_tasks=_N_TASKS,
        n_jobs=n_jobs,
        description="Permutations",
    )
    own, family, summaries = zip(
        _tally(observed[np.newaxis], observed, pool_tests), *results, strict=True
    )
    p_values = np.sum(own, axis=0) / (1 + n_resamples)
    if correction == "max":
        ranking = np.argsort(-observed, kind="stable")
        stepped = np.maximum.accumulate(np.sum(family, axis=0)[ranking])
        adjusted = np.maximum(stepped[ranking.argsort()] / (1 + n_resamples), p_values)
    else:
        adjusted = adjust(p_values, correction)
    # The sum finds a change that is spread thinly, and the maximum a single one.
    best = rankdata(-np.concatenate(summaries), "max", axis=0).min(axis=1)
    return Permuted(p_values, adjusted, float(np.mean(best <= best[0])))


def critical_values(
    sample: Sample, level: float, n_resamples: int, rng: np.random.Generator
) -> Array:
    """Return the t-value that a share ``level`` of each test's relabellings exceeds."""
    keys, found = rng.random((n_resamples, len(sample.values))), []
    for part in gen_batches(sample.values.shape[1], _VALUES_AT_ONCE // n_resamples + 1):
        scores = Sample(sample.values[:, part], sample.n_first).scores(keys)
        found.append(np.quantile(scores, 1 - level, axis=0))
    dof = (~np.isnan(sample.values)).sum(axis=0) - 1 - (sample.n_first is not None)
    return np.sqrt(dof * np.expm1(np.concatenate(found) / (dof - 0.5)))


def _count(
    sample: Permutable, observed: Array, keys: Array, pool_tests: bool
) -> tuple[Array, Array, Array]:
    n_batches = 1 + len(keys) * len(observed) // _VALUES_AT_ONCE
    own, family = np.zeros((2, len(observed)))
    summaries: list[Array] = []
    with single_threaded_blas():
        for batch in filter(len, np.array_split(keys, n_batches)):
            found = _tally(sample.scores(batch), observed, pool_tests)
            own, family = own + found[0], family + found[1]
            summaries.extend(found[2])
    return own, family, np.reshape(summaries, (-1, 2))


def _tally(
    null: Array, observed: Array, pool_tests: bool
) -> tuple[Array, Array, Array]:
    """Count how often each score is reached: by its own test, and by any weaker one.

    The second is Westfall and Young's step-down. Last come each row's sum and maximum.
    """
    bar, ranking = observed * _TIE, np.argsort(observed, kind="stable")
    if pool_tests:
        own = len(null) - np.sort(null, axis=None).searchsorted(bar) / len(bar)
    else:
        own = (null >= bar).sum(axis=0)
    highest = np.maximum.accumulate(null[:, ranking], axis=1)
    family = (highest >= bar[ranking]).sum(axis=0)[ranking.argsort()]
    summary = np.column_stack([null.sum(axis=1), highest[:, -1]])
    return own, family, summary.astype(np.float32)  # which makes ties exact
