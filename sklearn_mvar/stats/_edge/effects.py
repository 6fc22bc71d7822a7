"""The effects of all edges, and their tests."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from ..._utils.types import Array

_IN_BAND = 0.1  # of the first combination's power in a band, for another to count


class Effects(NamedTuple):
    """Estimates, [source, target, dimension], and their covariance."""

    values: Array
    covariance: Array
    n_blocks: int

    @property
    def squares(self) -> Array:
        """The variance that each source explains, over that which the target keeps."""
        return (self.values**2).sum(axis=2)

    @property
    def sampling_error(self) -> Array:
        """What chance alone adds to the squares, on average."""
        return np.trace(self.covariance, axis1=2, axis2=3)

    def combine(self, forward: float, backward: float) -> "Effects":
        """Return a weighted sum of the effects in the two directions of time."""
        weights = np.kron([forward, backward], np.eye(self.values.shape[2] // 2))
        return Effects(
            self.values @ weights.T,
            weights @ self.covariance @ weights.T,
            self.n_blocks,
        )

    def p_values(self, tolerated: Array | float = 0.0) -> Array:
        """Apply Hotelling's test, with squared errors of at least ``tolerated``."""
        size = self.values.shape[2]
        added = (tolerated - self.sampling_error).clip(1e-300) / size
        covariance = self.covariance + np.multiply.outer(added, np.eye(size))
        covariance[np.diag_indices(len(covariance))] = np.eye(size)
        solved = np.linalg.solve(covariance, self.values[..., np.newaxis])[..., 0]
        statistic = np.vecdot(self.values, solved) * (1 / size - 1 / self.n_blocks)
        p_values = stats.f.sf(statistic, size, self.n_blocks - size)
        np.fill_diagonal(p_values, np.nan)
        return p_values


def band_functionals(order: int, low: float, high: float) -> Array:
    """Return the combinations of lags, one per row, that a band's response determines.

    They are the leading eigenvectors of the filter's mean power between ``low`` and
    ``high``, in cycles per sample. For a narrow band, they give its centre's response.
    """
    lags = np.subtract.outer(np.arange(order), np.arange(order))
    values, vectors = np.linalg.eigh(
        np.cos(np.pi * (high + low) * lags) * np.sinc((high - low) * lags)
    )
    return vectors.T[values >= _IN_BAND * values[-1]]
