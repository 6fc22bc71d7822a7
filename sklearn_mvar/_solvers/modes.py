"""Longer steps along the few signals that many sources share.

ADMM is slowest along the Gram matrix's leading eigenvectors: it removes only about
rho / (rho + eigenvalue) of the error there, plus the share that the active sources
hold. Dividing the step by that rate, along these directions alone, saves up to half of
the iterations on real recordings. The solution is the same.
"""

from typing import NamedTuple

import numpy as np

from .._utils.threads import MANY_COLUMNS
from .._utils.types import Array, Precision
from .gram import Gram
from .jit import add_scaled, inner, subroutine

_MOST_MODES = 16  # by choice; it changes the speed, and not the optimum
_COLUMNS_PER_MODE = 64  # so that they cost little beside an iteration's product
_LEAST_RATE = 0.02  # by choice; it changes the speed, and not the optimum


class Modes(NamedTuple):
    """Leading eigenvectors, found roughly."""

    vectors: Array  # (n_modes, order * n_sources)
    shares: Array  # (n_modes, n_sources): how much of a vector each source holds
    values: Array  # eigenvalues, or after ``for_step`` the rates without active sources

    def for_step(self, rho: float, dtype: Precision) -> "Modes":
        """Return what ``lengthen`` needs."""
        parts = self.vectors, self.shares, rho / (rho + self.values)
        return Modes(*(part.astype(dtype, order="C") for part in parts))


def strongest_modes(gram: Gram, shape: tuple[int, ...]) -> Modes:
    """Find them by subspace iteration; ``shape`` is (order, n_sources)."""
    size = shape[0] * shape[1]
    if size < MANY_COLUMNS:  # finding them would take longer than they save
        return Modes(np.empty((0, size)), np.empty((0, shape[1])), np.empty(0))
    n_modes = min(size // _COLUMNS_PER_MODE, _MOST_MODES)
    images = np.random.default_rng(0).standard_normal((n_modes + n_modes // 2, size))
    for _ in range(2):
        basis = np.linalg.qr(images.T)[0].T
        images = gram.times(basis.reshape(-1, *shape)).reshape(-1, size)
    # The images are one product nearer to the eigenvectors than the basis is.
    _, values, vectors = np.linalg.svd(images, full_matrices=False)
    shares = (vectors[:n_modes].reshape(-1, *shape) ** 2).sum(axis=1)
    return Modes(vectors[:n_modes], shares, values[:n_modes])


@subroutine
def lengthen(
    step: Array,
    modes: Modes,
    kept: Array,
    relaxation: float,
    trust: float,
    passed: Array,
) -> None:
    """Lengthen a step that will be relaxed.

    ``kept`` is the share that shrinkage left of each source. With a ``trust`` of 0 the
    step stays as it is, and ADMM is sure to converge.
    """
    radial = len(kept) / len(step)  # shrinkage leaves one direction of a source whole
    for j in range(len(kept)):
        passed[j] = kept[j] + radial * (1 - kept[j]) * (kept[j] > 0)
    for mode in range(len(modes.vectors)):
        vector = modes.vectors[mode]
        active = _LEAST_RATE + inner(passed, modes.shares[mode])
        idle = modes.values[mode]
        extra = trust * (1 / ((idle + active - 2 * idle * active) * relaxation) - 1)
        if extra > 0:
            add_scaled(step, step.dtype.type(extra * inner(vector, step)), vector)
