"""Refusing channels that are sums of other channels."""

from collections.abc import Sequence

import numpy as np

from .._utils.checks import list_names
from .._utils.types import Array

_FLOOR = 1e-8  # of a channel's variance; covers data stored in single precision


def check_independent(covariance: Array, ch_names: Sequence[str]) -> None:
    """Refuse data in which no channel's own influence can be told from the others'."""
    scale = np.sqrt(covariance.diagonal())
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    if values[0] < _FLOOR:
        share = (vectors[:, values < _FLOOR] ** 2).sum(axis=1)
        names = list_names(np.array(ch_names)[share > 1e-6 * share.max()], 5)
        raise ValueError(
            f"The channels {names} are linearly dependent, as after an average "
            "reference, ICA, interpolation or duplication, so the influence of one "
            "cannot be told from that of the others. Use a bipolar or the original "
            "reference, and leave out interpolated or duplicated channels."
        )
