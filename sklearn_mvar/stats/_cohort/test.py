"""From one network for each subject to the tested pairs, or their clusters."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from ..._model.network import edge_cells
from ..._utils.checks import check_option, make_rng
from ..._utils.correction import check_correction, rejected
from ..._utils.docs import fill_doc
from ..._utils.findings import warn
from ..._utils.messages import log_level
from ..._utils.types import Array, Seed, Verbose
from ...exceptions import SettingWarning, UnequalDataWarning
from .._estimate import Estimate
from .._permute import (
    Sample,
    check_resamples,
    check_resamples_fit,
    critical_values,
    lowest_p,
    permutation_test,
)
from .._result import spread_over
from .clusters import cluster_test
from .networks import UNLIKE_LENGTHS, Cohort, Networks, count_coverage, stack_cohort
from .result import CohortTestResult

_FEWEST_SUBJECTS = 3  # by choice: with fewer, an edge is not tested


@fill_doc
def cohort_test(
    networks: Networks,
    others: Networks | None = None,
    *,
    paired: bool = True,
    level: float = 0.05,
    correction: str | None = "max",
    n_resamples: int = 5000,
    random_state: Seed = None,
    verbose: Verbose = None,
) -> CohortTestResult:
    """Summarise networks across subjects, or test how two sets of them differ.

    The subject is the unit, and each pair of nodes is judged among the subjects who
    cover it. A t-statistic is compared with those of permutations, so one extreme
    subject cannot carry a pair. Bands are tested one by one; frequencies and times in
    clusters, by :mod:`mne.stats`. See :doc:`/comparing`.

    Parameters
    ----------
    networks : list | dict of Connectivity
        One network for each subject, of one measure and with the same frequencies,
        bands and times. Nodes are matched by name, and may differ between subjects.
    others : list | dict of Connectivity | None
        The same subjects in another condition, or another group. Without it,
        ``networks`` is summarised and nothing is tested.
    paired : bool
        Whether ``others`` holds the same subjects: in the same order or, for two
        dicts, under the same keys.
    %(permutations)s
    %(random_state)s
    %(verbose)s

    Returns
    -------
    result : CohortTestResult
        The mean, or the mean of ``networks - others``, with intervals, coverage and
        p-values.

    See Also
    --------
    contrast_test : Compares two conditions within one subject.

    Notes
    -----
    Over the ``n`` subjects who cover a pair, with their values or differences ``d``::

        t = mean(d) / (sd(d) / sqrt(n))

    or Welch's t for two groups. Signs, or group labels, are permuted. ``"max"`` is the
    step-down of :footcite:t:`WestfallYoung1993`, and the clusters are those of
    :footcite:t:`MarisOostenveld2007`.

    A strength depends on the samples ``n`` that it was fitted to, as ``1 / n`` for an
    absent edge under least squares, and the other way under a penalty. If one side has
    ``r`` times the samples of the other, by ``con.attrs["n_samples"]``, a pair must
    differ in one direction with that side multiplied by ``r``, and divided by it.

    References
    ----------
    .. footbibliography::

    Examples
    --------
    >>> from sklearn_mvar import datasets, stats
    >>> models = [datasets.make_ieeg(8, 1.0, random_state=seed)[1] for seed in range(6)]
    >>> stats.cohort_test([model.connectivity() for model in models])
    <CohortTestResult | 6 subjects, 8 nodes, not tested>
    """
    check_option("paired", paired, [False, True])
    check_correction(level, correction, "max")
    check_resamples(n_resamples, level)
    rng = make_rng(random_state)
    cohort = stack_cohort(networks, others, paired)
    pairs = others is not None and paired
    groups = _units(cohort, pairs, 1.0)
    counts = np.array([(~np.isnan(group)).sum(axis=0) for group in groups])
    covered = counts.min(axis=0) >= _FEWEST_SUBJECTS
    floors = lowest_p(counts)
    tested = edge_cells(covered & (floors <= level), cohort.first.directed)
    _check_coverage(covered if others is None else tested, counts, level)
    means = Estimate.of_means([np.where(covered, group, np.nan) for group in groups])
    low, high = bounds = means.bounds(level)
    p_values, adjusted = np.full((2, *covered.shape), np.nan)
    if others is not None:
        check_resamples_fit(n_resamples, sum(map(len, groups)))
        cells = _by_test(tested, cohort)
        test = partial(_test, cells, level, correction, n_resamples, rng)
        with log_level(verbose):
            _warn_if_unreachable(
                len(cells), floors[tested], n_resamples, level, correction
            )
            found = _allow_for_lengths(test, cohort, pairs, tested)
        p_values, adjusted, *ends = (
            spread_over(tested, x, cohort.first.directed) for x in found
        )
        low, high = np.where(np.isnan(p_values), bounds, ends)
    attrs: dict[str, Any] = (
        {} if others is None else {"difference": "networks - others"}
    )
    return CohortTestResult(
        mean=cohort.wrap(means.values, **attrs),
        interval=(
            cohort.wrap(low, level=1 - level, bound="lower", **attrs),
            cohort.wrap(high, level=1 - level, bound="upper", **attrs),
        ),
        p_values=p_values,
        adjusted_p_values=adjusted,
        significant=rejected(adjusted, level),
        coverage=count_coverage(groups, cohort.names),
        values=cohort.values,
        paired=None if others is None else paired,
        level=level,
        correction=correction,
    )


def _units(cohort: Cohort, pairs: bool, factor: float) -> list[Array]:
    """Return each group's values, or their differences, with the first one scaled."""
    first, *second = cohort.values
    return [factor * first - second[0]] if pairs else [factor * first, *second]


def _allow_for_lengths(
    test: Callable[[list[Array]], Array], cohort: Cohort, pairs: bool, tested: Array
) -> Array:
    """Return the p-values and the bounds of what unequal data cannot explain."""
    ratio = cohort.length_ratio
    if 1 / UNLIKE_LENGTHS <= ratio <= UNLIKE_LENGTHS:
        return test([group[:, tested] for group in _units(cohort, pairs, 1.0)])
    warn(
        UnequalDataWarning,
        f"Unequal data: the first side's networks come from {ratio:.2f} times as many "
        "samples as the second's, which alone changes their strengths. So a pair is "
        f"significant only if it differs by more than {max(ratio, 1 / ratio) - 1:.0%}.",
        {"For a finer test, fit equal amounts.": "--crop"},
    )
    sides = [
        [x[:, tested] for x in _units(cohort, pairs, r)] for r in (ratio, 1 / ratio)
    ]
    one, other = found = np.array([*map(test, sides)])
    agree = np.prod([Estimate.of_means(side).values for side in sides], axis=0) > 0
    p_values = np.where(agree, np.maximum(one[:2], other[:2]), 1.0)
    return np.vstack([p_values, found[:, 2].min(axis=0), found[:, 3].max(axis=0)])


def _check_coverage(usable: Array, counts: Array, level: float) -> None:
    if not usable.any():
        flat = counts.reshape(len(counts), -1)
        most = " and ".join(map(str, flat[:, flat.min(axis=0).argmax()]))
        sizes = (np.full(len(counts), n) for n in count(_FEWEST_SUBJECTS))
        enough = next(size for size in sizes if lowest_p(size) <= level)
        needed = " and ".join(map(str, enough))
        raise ValueError(
            f"Too few subjects: no pair of nodes is covered by more than {most}. A "
            f"mean takes {_FEWEST_SUBJECTS}, and a test at level={level:g} takes "
            f"{needed}. Nodes are matched by name, so "
            "compute the networks between regions that the subjects share, such as "
            "lobes."
        )


def _by_test(tested: Array, cohort: Cohort) -> Array:
    """Return the cells of each tested pair and band, over any frequency and time."""
    cells = tested.reshape(-1, *tested.shape[2 + bool(cohort.first.bands) :])
    return cells[cells.reshape(len(cells), -1).any(axis=1)]


def _test(
    cells: Array,
    level: float,
    correction: str | None,
    n_resamples: int,
    rng: np.random.Generator,
    groups: list[Array],
) -> Array:
    """Return the p-values before and after correction, and both bounds, stacked."""
    sample = Sample(np.concatenate(groups), len(groups[0]) if groups[1:] else None)
    means = Estimate.of_means(groups)
    if cells.ndim > 1:
        found = cluster_test(sample, cells, correction, n_resamples, rng)
        # At a strict level, the rim of a cluster can lie within its interval of zero.
        at_rim = np.where(means.p_values > level, means.p_values, 0)
        return np.vstack([np.maximum(found, at_rim), means.bounds(level)])
    p_values, adjusted, _ = permutation_test(
        sample,
        n_resamples=n_resamples,
        correction=correction,
        pool_tests=False,
        rng=rng,
        n_jobs=None,
    )
    permute = partial(critical_values, level=level, n_resamples=n_resamples, rng=rng)
    bounds = _bounds(sample, means, rejected(p_values, level), level, permute)
    return np.vstack([p_values, adjusted, bounds])


def _bounds(
    sample: Sample,
    means: Estimate,
    passed: Array,
    level: float,
    permute: Callable[[Sample], Array],
) -> Array:
    """Return the t-interval, or the permutations' where that gives another verdict."""
    bounds = means.bounds(level)
    if (unlike := passed != (means.p_values < level)).any():
        critical = permute(replace(sample, values=sample.values[:, unlike]))
        # Two sets of draws can put a value on either side; the p-value's set decides.
        below, above = np.abs(means.t_values[unlike]) * [[1 - 1e-6], [1 + 1e-6]]
        critical = np.where(
            passed[unlike], critical.clip(max=below), critical.clip(above)
        )
        margin = critical * means.error[unlike]
        bounds[:, unlike] = means.values[unlike] + [-margin, margin]
    return bounds


def _warn_if_unreachable(
    n_tests: int,
    floors: Array,
    n_resamples: int,
    level: float,
    correction: str | None,
) -> None:
    if correction in (None, "max"):
        return
    lowest = floors.min(), 1 / (1 + n_resamples)
    if max(lowest) > level / n_tests:
        what = "subjects" if lowest[0] > lowest[1] else "resamples"
        warn(
            SettingWarning,
            f"Too few {what} for correction={correction!r} over {n_tests:,} tests: no "
            f"p-value can be below {max(lowest):.2g}, and a pair on its own needs "
            f"{level / n_tests:.2g}.",
            f"Use correction='max', or more {what}.",
        )
