"""From a user's prior or weights to the weight of each connection's penalty."""

import numpy as np

from .._utils.types import Array

_ROUNDING = 1e-6  # by which a single-precision correlation may pass 1
_TIED = 1e-3  # as by positions that were rounded
_GROUP_WEIGHT = 0.2


def check_prior(prior: Array) -> Array:
    """Return the absolute values of an aligned prior."""
    size = np.abs(prior)
    if size.max() > 1 + _ROUNDING:
        raise ValueError(
            "prior must lie in [-1, 1], like a correlation, but reaches "
            f"{prior.flat[size.argmax()]:g}. Rescale it, as anatomy.prior_from_atlas "
            "does, or give the penalties directly as weights."
        )
    return size.clip(max=1.0)


def check_weights(weights: Array) -> Array:
    """Return aligned weights, none of which is negative."""
    if weights.min() < 0:
        raise ValueError(
            f"weights must not be negative; got {weights.min():g}. Give correlations "
            "as prior."
        )
    return weights


def weights_from_prior(prior: Array) -> Array:
    """Map a checked prior to [0, 1] as Nagle et al. (2023) do."""
    between = ~np.eye(len(prior), dtype=bool)
    if not between.any() or np.ptp(prior[between]) < 1e-12:
        return between.astype(float)
    raw = 10.0**-prior
    least = raw[between].min()
    weights = (raw - least) / (1 - least)
    # Ties at the top are groups that the prior cannot tell apart, such as the channels
    # of a region or evenly spaced neighbours. Leaving all of them free would overfit.
    if (prior[between] > prior[between].max() * (1 - _TIED)).sum() > 2:
        weights = _GROUP_WEIGHT + (1 - _GROUP_WEIGHT) * weights
    return weights * between
