"""How long an influence takes, from the target's response to one innovation.

The lag of an edge's largest coefficient is no delay, since a smooth source spreads its
effect over the lags. Filtering by the source's own autoregression undoes that.
"""

import numpy as np

from .._utils.types import Array, Groups
from .noise import UnitlessModel
from .regions import region_means


def delay(model: UnitlessModel) -> Array:
    """Return the samples to half the peak, [source, target]; NaN without an edge."""
    response = _direct_responses(model.coef)
    top = np.abs(response).argmax(axis=0)[np.newaxis]
    peak = np.take_along_axis(response, top, 0)[0]
    np.fill_diagonal(peak, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        samples = _last_crossing(response / peak, top)
        return _weighted_means(
            np.where(peak != 0, samples, np.nan), peak, model.groups
        ).T


def _direct_responses(coef: Array) -> Array:
    """Return [lag from 0, target, source], by the edge alone and no other path."""
    order, own = len(coef), np.einsum("kjj->kj", coef)
    of_source = np.zeros_like(own)
    of_source[0] = 1
    for lag in range(1, order):
        of_source[lag] = (own[:lag] * of_source[lag - 1 :: -1]).sum(axis=0)
    response = np.zeros((order + 1, *coef.shape[1:]))
    for lag in range(order):
        response[lag + 1 :] += coef[lag] * of_source[: order - lag, np.newaxis]
    return response


def _last_crossing(shares: Array, top: Array) -> Array:
    """Interpolate where shares of the peak last rise through a half, before the peak.

    An earlier swing, of noise or of the other sign, is thus passed over.
    """
    lags = np.arange(len(shares))[:, np.newaxis, np.newaxis]
    last = np.where((shares < 0.5) & (lags < top), lags, 0).max(axis=0, keepdims=True)
    below, above = (np.take_along_axis(shares, last + k, 0)[0] for k in (0, 1))
    return last[0] + (0.5 - below) / (above - below)


def _weighted_means(samples: Array, peak: Array, groups: Groups | None) -> Array:
    """Between regions, weigh each edge by its squared peak."""
    if groups is None:
        return samples
    total = region_means(np.nan_to_num(samples) * peak**2, groups)
    return total / region_means(peak**2, groups)
