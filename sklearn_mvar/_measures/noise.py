"""A model as the measures need it: without units, and with its noise inverted."""

from typing import NamedTuple

import numpy as np

from .._utils.rank import Rank
from .._utils.types import Array, Groups


class UnitlessModel(NamedTuple):
    """A model of channels with unit innovation variance, and how to read it."""

    coef: Array  # [lag, target, source]
    correlation: Array  # of the innovations
    variance: Array  # their relative size in the user's units
    groups: Groups | None
    full_noise: bool  # whether the correlation between nodes is to be used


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
    found = Rank(correlation)
    if (rank := found.rank) == len(correlation):
        return found.vectors.T / np.sqrt(found.values)[:, np.newaxis]
    where, remedy = "", "pass noise='diagonal'"
    if region is not None:
        where, remedy = f" of region {region!r}", "use RegionalPCAVAR"
    raise ValueError(
        f"The noise covariance{where} is singular (rank {rank} for {len(correlation)} "
        "channels), and this measure needs its inverse. The usual causes are an "
        "average reference, a duplicated or interpolated channel, removed components, "
        "or fewer samples than channels. Leave out any copies with picks, but keep "
        f"all channels of an average. Otherwise fit more data, or {remedy}.",
    )


def block_whitener(correlation: Array, groups: Groups | None) -> Array:
    """Return the whitener of each region's own noise, as one matrix."""
    blocks = np.eye(len(correlation))
    for region, members in (groups or {}).items():
        block = np.ix_(members, members)
        blocks[block] = whitener(correlation[block], region)
    return blocks
