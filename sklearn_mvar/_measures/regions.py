"""From channel pairs to region pairs."""

import numpy as np

from .._utils.types import Array, Groups


def region_means(values: Array, groups: Groups | None) -> Array:
    """Average the last two axes over the pairs of distinct channels of each block.

    A region of one channel has no pair with itself, so that entry is NaN.
    """
    if groups is None:
        return values
    member = np.zeros((len(groups), values.shape[-1]))
    for row, members in zip(member, groups.values(), strict=True):
        row[members] = 1.0
    distinct = ~np.eye(values.shape[-1], dtype=bool)
    counts = member @ distinct @ member.T
    sums = member @ np.where(distinct, values, 0.0) @ member.T
    return sums / np.where(counts > 0, counts, np.nan)


def simes(p_values: Array) -> float:
    """Return the p-value that none of these hypotheses is false. NaN is skipped."""
    ordered = np.sort(p_values[~np.isnan(p_values)])
    if not ordered.size:
        return np.nan
    return float((ordered * len(ordered) / np.arange(1, len(ordered) + 1)).min())
