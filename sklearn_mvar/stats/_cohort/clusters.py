"""The test of clusters over frequency and time, by MNE."""

from functools import partial

import mne
import numpy as np
from scipy import sparse, stats

from ..._utils.correction import adjust
from ..._utils.findings import no_warnings
from ..._utils.types import Array
from .._estimate import Estimate
from .._permute import (
    Sample,
    squared_z,
)

_THRESHOLD = stats.norm.isf(0.025)  # the customary one, to form clusters


def cluster_test(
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
    with no_warnings():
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
