"""The noise covariance as the measures need it: without units, and inverted."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from .._utils.types import Array

# The channel indices of each region.
Groups: TypeAlias = Mapping[str, Array]

# Rounding leaves eigenvalues of about this size where the data has lost a rank.
_SINGULAR = 1e-10


def standardise(coef: Array, noise_cov: Array) -> tuple[Array, Array]:
    """Return the same model for channels scaled to unit innovation variance."""
    scale = np.sqrt(noise_cov.diagonal())
    return coef * (scale / scale[:, np.newaxis]), noise_cov / np.outer(scale, scale)


def within_groups(correlation: Array, groups: Groups | None) -> Array:
    """Drop the correlations between regions, or without regions between channels."""
    kept = np.eye(len(correlation))
    for members in (groups or {}).values():
        kept[np.ix_(members, members)] = correlation[np.ix_(members, members)]
    return kept


def whitener(correlation: Array, region: str | None = None) -> Array:
    """Return W such that W'W inverts the correlation, of all channels or a region's."""
    values, vectors = np.linalg.eigh(correlation)
    rank = int((values > _SINGULAR * values[-1]).sum())
    if rank == len(values):
        return vectors.T / np.sqrt(values)[:, np.newaxis]
    where, remedy = "", "pass noise='diagonal'"
    if region is not None:
        where, remedy = f" of region {region!r}", "use RegionalPCAVAR"
    raise ValueError(
        f"The noise covariance{where} is singular (rank {rank} for {len(values)} "
        "channels), and this measure needs its inverse. The usual causes are an "
        "average reference, a duplicated or interpolated channel, removed components, "
        "or fewer samples than channels. Leave out the redundant channels with picks, "
        f"fit more data, or {remedy}."
    )


def block_whitener(correlation: Array, groups: Groups | None) -> Array:
    """Return the whitener of each region's own noise, as one matrix."""
    blocks = np.eye(len(correlation))
    for region, members in (groups or {}).items():
        block = np.ix_(members, members)
        blocks[block] = whitener(correlation[block], region)
    return blocks
