"""The one test of whether channels are linearly dependent."""

import numpy as np

from .checks import list_names
from .errors import InputError
from .types import Array, Names

# A mixture of channels of unit variance that has less variance than this is taken to
# be zero. That is above what storage in single precision leaves of a lost rank.
_FLOOR = 1e-8


class Rank:
    """The eigenvalues, falling, and the vectors of a covariance's correlation matrix.

    The first ``rank`` of them hold signal, whatever the units of the channels.
    """

    def __init__(self, covariance: Array) -> None:
        variance = covariance.diagonal()
        # A channel may vary only in the samples that this covariance leaves out.
        self.scale = np.sqrt(np.where(variance > 0, variance, np.inf))
        self.correlation = covariance / np.outer(self.scale, self.scale)
        values, vectors = np.linalg.eigh(self.correlation)
        self.values, self.vectors = values[::-1].clip(0), vectors[:, ::-1]
        self.rank = int((values > _FLOOR).sum())
        self.lost = self.vectors[:, self.rank :]  # the mixtures that are zero


def check_independent(
    covariance: Array, ch_names: Names, who: str, advice: str
) -> None:
    """Refuse channels that are mixtures of others, naming them and the likely cause."""
    found, names = Rank(covariance), np.array(ch_names)
    if found.rank == len(names):
        return
    if (copies := np.triu(1 - np.abs(found.correlation) <= _FLOOR, 1)).any():
        first, second = np.argwhere(copies)[0]
        cause = f"{list_names(names[[second]])} duplicates {list_names(names[[first]])}"
        advice = (
            f"Leave out {list_names(names[copies.any(axis=0)])} with picks, or {advice}"
        )
    else:
        share = np.linalg.norm(found.lost, axis=1)
        cause = (
            f"{list_names(names[share > 1e-3 * share.max()])} are linearly dependent, "
            "as after an average reference, interpolation, ICA or SSP"
        )
        advice = advice[0].upper() + advice[1:]
    raise InputError(
        f"{who} needs independent channels, but these {len(names)} have rank "
        f"{found.rank}: {cause}. {advice}.",
        "picks" if copies.any() else None,
    )
