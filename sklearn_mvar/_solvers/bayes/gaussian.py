"""The regression of each target, with Gaussian sites in place of the edges' prior.

Targets that share the precisions of those sites share one inverse. Each target's own
past is freed of it by a correction of rank ``order``.
"""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from ..._utils.errors import InputError
from ..._utils.types import Array, Precision
from ..gram import FullGram

_SINGLE_CONDITION = 3e4  # up to which single precision leaves three digits
_ROUNDING = 1e-6  # about ten times that of single precision


@dataclass(frozen=True, eq=False)
class SiteInverse:
    """The inverse of I + D G D, where D^-2 holds the sites' precisions."""

    inverse: Array
    root: Array  # the diagonal of D, (order, n_sources)


def factorise(gram: Array, precision: Array, dtype: Precision) -> SiteInverse:
    """Invert in ``dtype`` if that is enough. The precisions are relative to G."""
    root = precision**-0.5
    scaled = gram * root.ravel()
    scaled *= root.reshape(-1, 1)
    if np.sqrt(np.vdot(scaled, scaled)) > _SINGLE_CONDITION:
        dtype = np.float64
    if (inverse := FullGram(scaled).shifted_inverse(1.0, dtype)) is None:
        raise InputError(
            "The fit diverged, since the channels' pasts are too nearly dependent. "
            "Remove line noise and drifts, do not band-pass, or use GroupLassoVAR.",
            "cleaning",
        )
    return SiteInverse(inverse, root.astype(dtype))


@dataclass(frozen=True)
class RidgeRegressions:
    """Some targets' ridge regressions towards any centre, one in each row."""

    targets: Array
    factors: Array  # of objects, with equal ones side by side
    cross: Array
    root: Array
    left: Array  # the share of the site's variance that the data leaves
    variance: Array  # of the coefficients, for unit noise and one row
    own_roots: Array  # these two give the correction for the own past
    own_rows: Array

    @property
    def own(self) -> tuple[Array, slice, Array]:
        """The index of each target's own block."""
        return np.arange(len(self.targets)), slice(None), self.targets

    def take(self, rows: Array) -> "RidgeRegressions":
        """Return the regressions of some of the targets."""
        return RidgeRegressions(*(values[rows] for values in vars(self).values()))

    def solve(self, centre: Array) -> tuple[Array, Array]:
        """Return the coefficients, and the share of each target that they leave."""
        sides = centre / self.root
        sides[self.own] = 0.0
        sides += self.cross * self.root
        flat, start = sides.reshape(len(sides), -1), 0
        for factor, run in groupby(self.factors):
            rows = slice(start, start := start + len(list(run)))
            flat[rows] = flat[rows].astype(factor.root.dtype) @ factor.inverse
        flat += (sides[self.own][:, np.newaxis] @ self.own_roots @ self.own_rows)[:, 0]
        solution = sides * self.root
        # The normal equations give G b without another product.
        penalty_gradient = (solution - centre) / self.root**2
        penalty_gradient[self.own] = 0.0
        explained = (solution * (self.cross + penalty_gradient)).sum(
            axis=(1, 2), dtype=float
        )
        return solution, 1 - explained


def prepare_regressions(
    cross: Array, factors: Array, targets: Array
) -> RidgeRegressions:
    """Set up some of the targets; ``cross`` and ``factors`` are those of all."""
    factors, each = factors[targets], np.arange(len(targets))
    root = np.array([factor.root for factor in factors])
    n_sources, order = root.shape[2], root.shape[1]
    rows = np.array(
        [f.inverse[t::n_sources] for f, t in zip(factors, targets, strict=True)]
    )
    block = rows.reshape(-1, order, order, n_sources)[each, :, :, targets]
    values, vectors = np.linalg.eigh(np.eye(order) - block)
    scales = np.sqrt(values.clip(_ROUNDING))[:, np.newaxis]
    roots = (vectors / scales).astype(root.dtype)
    rows = roots.mT @ rows
    left = np.array([factor.inverse.diagonal() for factor in factors])
    left = (left + np.einsum("tki,tki->ti", rows, rows)).reshape(root.shape)
    variance = left * root**2
    left[each, :, targets] = 0.0
    left, cross = left.clip(max=1 - _ROUNDING), cross[targets].astype(root.dtype)
    return RidgeRegressions(targets, factors, cross, root, left, variance, roots, rows)
