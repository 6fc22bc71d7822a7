"""From one network for each subject to the tested pairs, or their clusters."""

from functools import partial
from itertools import count
from typing import Any

import mne
import numpy as np
from scipy import sparse, stats

from ..._model.network import edge_cells
from ..._utils.caught import collect_warnings
from ..._utils.checks import check_option, make_rng
from ..._utils.docs import fill_doc
from ..._utils.messages import log_level, warn
from ..._utils.types import Array, Seed, Verbose
from ...exceptions import SettingWarning
from .._correction import adjust, check_correction, rejected
from .._estimate import Estimate
from .._permute import (
    Sample,
    check_resamples,
    check_resamples_fit,
    lowest_p,
    permutation_test,
    squared_z,
)
from .._result import spread_over
from .networks import Cohort, Networks, count_coverage, stack_cohort
from .result import CohortTestResult

_FEWEST_SUBJECTS = 3  # by choice: with fewer, an edge is not tested
_THRESHOLD = stats.norm.isf(0.025)  # the customary one, to form clusters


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

    Notes
    -----
    Over the ``n`` subjects who cover a pair, with their values or differences ``d``::

        t = mean(d) / (sd(d) / sqrt(n))

    or Welch's t for two groups. Signs, or group labels, are permuted. ``"max"`` is the
    step-down of :footcite:t:`WestfallYoung1993`, and the clusters are those of
    :footcite:t:`MarisOostenveld2007`.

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
    groups = cohort.values
    if others is not None and paired:
        groups = [groups[0] - groups[1]]
    counts = np.array([(~np.isnan(group)).sum(axis=0) for group in groups])
    covered = counts.min(axis=0) >= _FEWEST_SUBJECTS
    floors = lowest_p(counts)
    tested = edge_cells(covered & (floors <= level), cohort.first.directed)
    _check_coverage(covered if others is None else tested, counts, level)
    p_values, adjusted = np.full((2, *covered.shape), np.nan)
    if others is not None:
        values = np.concatenate([group[:, tested] for group in groups])
        check_resamples_fit(n_resamples, len(values))
        sample = Sample(values, None if paired else len(groups[0]))
        cells = _by_test(tested, cohort)
        with log_level(verbose):
            _warn_if_unreachable(
                len(cells), floors[tested], n_resamples, level, correction
            )
            found = _test(sample, cells, correction, n_resamples, rng)
        p_values, adjusted = (
            spread_over(tested, p, cohort.first.directed) for p in found
        )
    means = Estimate.of_means([np.where(covered, group, np.nan) for group in groups])
    low, high = means.bounds(level)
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
    sample: Sample,
    cells: Array,
    correction: str | None,
    n_resamples: int,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Return the p-values of the tested cells, before and after correction."""
    if cells.ndim > 1:
        return _cluster_test(sample, cells, correction, n_resamples, rng)
    return permutation_test(
        sample,
        n_resamples=n_resamples,
        correction=correction,
        pool_tests=False,
        rng=rng,
        n_jobs=None,
    )[:2]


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
            f"Too few {what} for correction={correction!r} over {n_tests:,} tests: no "
            f"p-value can be below {max(lowest):.2g}, and a pair on its own needs "
            f"{level / n_tests:.2g}. Use correction='max', or more {what}.",
            SettingWarning,
        )


def _cluster_test(
    sample: Sample,
    cells: Array,
    correction: str | None,
    n_resamples: int,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Return the p-value of each cell's cluster, before and after correction.

    ``cells`` is [pair, (frequency), (time)], and says where the sample's tests lie. By
    the maximum, all pairs are tested together and there is no uncorrected p-value.
    """
    if correction == "max":
        p_values = _cluster_p_values(sample, cells, n_resamples, rng)
        return p_values, p_values
    sizes = cells.reshape(len(cells), -1).sum(axis=1)
    found = []
    for own, values in zip(
        cells, np.split(sample.values, sizes.cumsum()[:-1], 1), strict=True
    ):
        covering = ~np.isnan(values).all(axis=1)
        n_first = sample.n_first and int(covering[: sample.n_first].sum())
        part = Sample(values[covering], n_first)
        found.append(_cluster_p_values(part, own[np.newaxis], n_resamples, rng))
    best = np.array([own.min() for own in found])
    p_values, factors = np.concatenate(found), adjust(best, correction) / best
    return p_values, (p_values * factors.repeat(sizes)).clip(max=1.0)


def _cluster_p_values(
    sample: Sample, cells: Array, n_resamples: int, rng: np.random.Generator
) -> Array:
    """Give each cell the p-value of its cluster, corrected over all of ``cells``."""
    apart = sparse.eye(len(cells))  # a cluster never spans two pairs
    lattice = mne.stats.combine_adjacency(apart, *cells.shape[1:]).tocsr()
    kept = np.flatnonzero(cells)
    options = {
        "threshold": _THRESHOLD,
        "n_permutations": n_resamples + 1,
        "tail": 0,
        "stat_fun": _z_scores,
        "adjacency": lattice[kept][:, kept].tocoo(),
        "seed": int(rng.integers(2**31)),
        "out_type": "indices",
        "buffer_size": None,
        "verbose": "error",  # it warns if there is no cluster
    }
    with collect_warnings():
        if sample.n_first is None:
            found = mne.stats.permutation_cluster_1samp_test(sample.values, **options)
        else:
            groups = np.split(sample.values, [sample.n_first])
            sizes = (~np.isnan(groups[0])).sum(axis=0)
            # For two groups MNE's null keeps only the positive clusters, whatever the
            # tail.
            options |= {"stat_fun": partial(_among_covering, sizes), "tail": 1}
            found = mne.stats.permutation_cluster_test(groups, **options)
    p_values = np.ones(len(kept))
    for cluster, p_value in zip(found[1], found[2], strict=True):
        p_values[cluster] = p_value
    return p_values


def _among_covering(sizes: Array, *groups: Array) -> Array:
    """Return the absolute scores, with each cell keeping the sizes of its groups."""
    values = np.concatenate(groups)
    first = np.cumsum(~np.isnan(values), axis=0) <= sizes
    sides = np.where(first, values, np.nan), np.where(first, np.nan, values)
    return np.abs(_z_scores(*sides))


def _z_scores(*groups: Array) -> Array:
    means = Estimate.of_means(groups)
    scores = np.sqrt(squared_z(means.t_values**2, means.dof))
    return np.nan_to_num(np.sign(means.values) * scores)
