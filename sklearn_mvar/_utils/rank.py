"""The one test of whether channels are linearly dependent."""

from typing import NoReturn

import numpy as np
from scipy.sparse.csgraph import connected_components

from .checks import list_names
from .errors import InputError
from .types import Array, Names

# A mixture of channels of unit variance that has less variance than this is taken to
# be zero. That is above what storage in single precision leaves of a lost rank.
_FLOOR = 1e-8
_FEWEST_AVERAGED = 4  # with fewer, too few sources are left to tell which are absent
_ONE_SIGN = 0.99  # by choice: all but rounding of an average's weights agree
_LEAST_WEIGHT = 0.003  # by choice: below it, a channel is no part of the average
_ROUNDED = 1e-3  # brain signals never cancel so well with weights of one sign


def to_correlation(covariance: Array) -> Array:
    """Scale a covariance to a unit diagonal."""
    scale = np.sqrt(covariance.diagonal())
    return covariance / np.outer(scale, scale)


def project_lags(covariance: Array, mixtures: Array) -> Array:
    """Return the lagged covariance of these mixtures of the channels."""
    n_new, n_channels = mixtures.shape
    n_lags = len(covariance) // n_channels
    right = covariance.reshape(-1, n_channels) @ mixtures.T
    both = mixtures @ right.reshape(n_lags, n_channels, n_lags * n_new)
    return both.reshape(n_lags * n_new, -1)


def correlation_root(covariance: Array) -> Array:
    """Return the symmetric root of the correlation matrix, which may be singular."""
    values, vectors = np.linalg.eigh(to_correlation(covariance))
    return vectors * np.sqrt(np.where(values > 1e-10, values, 0.0)) @ vectors.T


class Rank:
    """The eigenvalues, falling, and the vectors of a covariance's correlation matrix.

    The first ``rank`` of them hold signal, whatever the units of the channels.
    Unless ``exact``, an average of all channels that is nearly zero counts as zero.
    """

    def __init__(self, covariance: Array, *, exact: bool = False) -> None:
        variance = covariance.diagonal()
        # A channel may vary only in the samples that this covariance leaves out.
        self.scale = np.sqrt(np.where(variance > 0, variance, np.inf))
        self.correlation = covariance / np.outer(self.scale, self.scale)
        self._decompose()
        is_full = self.rank == len(variance)
        if is_full and not exact and (weights := self._near_average()).size:
            without = np.eye(len(weights)) - np.outer(weights, weights)
            self.correlation = without @ self.correlation @ without
            self._decompose()

    def _decompose(self) -> None:
        values, vectors = np.linalg.eigh(self.correlation)
        self.values, self.vectors = values[::-1].clip(0), vectors[:, ::-1]
        self.rank = int((values > _FLOOR).sum())
        self.null_space = self.vectors[:, self.rank :]  # the mixtures that are zero

    def _near_average(self) -> Array:
        """Return the weights of an average that was rounded and then filtered."""
        if len(self.values) >= _FEWEST_AVERAGED and self.values[-1] < _ROUNDED:
            weights = self.vectors / self.values @ self.vectors.sum(axis=0)
            weights /= np.linalg.norm(weights)
            quiet = weights @ self.correlation @ weights < _ROUNDED
            if quiet and weights.min() > _LEAST_WEIGHT * weights.max():
                return weights
        return np.empty(0)


def reference_null_space(covariance: Array) -> Array | None:
    """Return the null space, (n_channels, nullity), if average references made it.

    Each basis vector then has weights of one sign on channels that no other has.
    Duplicates, interpolation and removed components give None.
    """
    if not (null_space := Rank(covariance).null_space).size:
        return null_space
    projector = null_space @ null_space.T
    share = projector.diagonal().clip(1e-6)
    labels = connected_components(projector**2 > np.outer(share, share) / 4)[1]
    groups = [
        labels == k for k in np.flatnonzero(np.bincount(labels) >= _FEWEST_AVERAGED)
    ]
    found = np.zeros((len(null_space), len(groups)))
    for column, group in zip(found.T, groups, strict=True):
        column[group] = np.linalg.eigh(projector[np.ix_(group, group)])[1][:, -1]
    one_sign = np.abs(found.sum(axis=0)) > _ONE_SIGN * np.abs(found).sum(axis=0)
    complete = np.allclose(found @ found.T, projector, atol=1e-3)
    return found if complete and one_sign.all() else None


def check_referenced(covariance: Array, ch_names: Names, who: str) -> Array:
    """Return the null space of any average references; refuse other dependence."""
    if (null_space := reference_null_space(covariance)) is None:
        advice = "use the data before ICA or SSP, and leave out interpolated channels"
        _refuse(Rank(covariance), ch_names, who, advice)
    return null_space


def check_independent(
    covariance: Array, ch_names: Names, who: str, advice: str
) -> None:
    """Refuse channels that are mixtures of others, naming them and the likely cause."""
    if (found := Rank(covariance)).null_space.size:
        _refuse(found, ch_names, who, advice)


def _refuse(found: Rank, ch_names: Names, who: str, advice: str) -> NoReturn:
    names = np.array(ch_names)
    if (copies := np.triu(1 - np.abs(found.correlation) <= _FLOOR, 1)).any():
        first, second = np.argwhere(copies)[0]
        cause = f"{list_names(names[[second]])} duplicates {list_names(names[[first]])}"
        advice = (
            f"Leave out {list_names(names[copies.any(axis=0)])} with picks, or {advice}"
        )
    else:
        share = np.linalg.norm(found.null_space, axis=1)
        averaged = reference_null_space(found.correlation) is not None
        members = list_names(names[share > 1e-3 * share.max()])
        step = "an average reference" if averaged else "interpolation, ICA or SSP"
        cause = f"{members} are linearly dependent, as after {step}"
        # With one channel gone, the others would show its signal as their own edges.
        advice = (
            f"Keep all channels, and {advice}"
            if averaged
            else advice[0].upper() + advice[1:]
        )
    raise InputError(
        f"{who} needs independent channels, but these {len(names)} have rank "
        f"{found.rank}: {cause}. {advice}.",
        "picks" if copies.any() else None,
    )
