"""The unpenalised VAR, and the normal equations that ridge shares with it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._data.moments import Moments
from .._solvers.regression import LeastSquares
from .._utils.docs import fill_doc
from .._utils.findings import warn
from .._utils.rank import check_independent
from .._utils.types import Array, Names
from ..exceptions import UnderdeterminedWarning
from .capabilities import Capabilities
from .moment import MomentVAR

_SINGULAR = 1e-14  # reciprocal condition number at which no digit can be trusted
_PENALISED = "use GroupLassoVAR or RidgeVAR"
_ROUNDING = 1e-14  # eigenvalues below this share of the largest are rounding error


@fill_doc
class LeastSquaresVAR(MomentVAR):
    """Vector autoregression by ordinary least squares.

    For each target channel ``m`` it minimises :footcite:`Lutkepohl2005`::

        ||y_m - Y a||^2

    where ``Y`` is the centred, lagged design.

    It needs linearly independent channels, and is reliable only with at least ten
    times ``order * n_channels`` samples. The noise covariance is corrected for the
    degrees of freedom.

    Parameters
    ----------
    order : int
        The number of lags.
    %(reading)s
    %(verbose)s

    Attributes
    ----------
    %(fitted)s

    See Also
    --------
    GroupLassoVAR : A penalised fit, for shorter data.

    References
    ----------
    .. footbibliography::

    Examples
    --------
    >>> from sklearn_mvar import LeastSquaresVAR, datasets
    >>> raw, truth = datasets.make_ieeg(8, random_state=0)
    >>> LeastSquaresVAR(order=8).fit(raw).coef_.shape
    (8, 8, 8)
    """

    _fitted_how = "by least squares"

    def capabilities(self, n_channels: int) -> Capabilities:
        """Declare the need for more samples than coefficients."""
        needed = self._n_fitted(n_channels) + 1
        return Capabilities(order=self.order, min_samples=needed, shrinks=False)

    def _n_fitted(self, n_channels: int) -> int:
        return self.order * n_channels + 1

    def solve(
        self, moments: Moments, folds: Sequence[Moments], ch_names: Names
    ) -> Array:
        """Return the least-squares coefficients."""
        self._check_rows(moments)
        equations = NormalEquations.from_moments(moments, np.sqrt(moments.variance))
        width = moments.n_channels
        check_independent(
            equations.gram[:width, :width], ch_names, "Least squares", _PENALISED
        )
        with suppress(np.linalg.LinAlgError):
            solution = LeastSquares(equations.gram, equations.cross)
            if solution.reciprocal_condition() > _SINGULAR:
                return equations.coefficients(solution.coef)
        warn(
            UnderdeterminedWarning,
            "The past samples are linearly dependent, so least squares has no unique "
            "solution and the smallest was taken. The causes are heavy filtering, "
            "oversampling, a pure sinusoid or a delayed copy of a channel.",
            f"Downsample, lower the order, or {_PENALISED}.",
        )
        return equations.ridge(0.0)

    def _check_rows(self, moments: Moments) -> None:
        needed = self.capabilities(moments.n_channels).min_samples
        if moments.n_rows < needed:
            raise ValueError(
                f"Too little data for least squares: {moments.n_channels} channels at "
                f"order {self.order} have {needed - 1} coefficients a channel, but "
                f"only {moments.n_rows} samples have a full past. Give it about ten "
                f"times as many samples as coefficients, or {_PENALISED}."
            )


@dataclass(frozen=True)
class NormalEquations:
    """``gram @ solution = cross`` for all targets, on channels divided by ``scale``."""

    gram: Array  # (order * n_channels,) * 2
    cross: Array  # (order * n_channels, n_channels)
    scale: Array  # (n_channels,)

    @classmethod
    def from_moments(cls, moments: Moments, scale: Array) -> "NormalEquations":
        covariance, width = moments.covariance(), moments.n_channels
        columns = np.tile(scale, moments.order + 1)
        covariance /= columns
        covariance /= columns[:, np.newaxis]
        return cls(covariance[width:, width:], covariance[width:, :width], scale)

    def coefficients(self, solution: Array) -> Array:
        """Return (order, n_targets, n_sources), in the units of the data."""
        width = len(self.scale)
        coef = solution.reshape(-1, width, width).transpose(0, 2, 1)
        return coef * (self.scale[:, np.newaxis] / self.scale)

    def ridge(self, alpha: float | Array) -> Array:
        """Return the coefficients with ``alpha * trace`` added, for all or each target.

        At 0 this is the least-squares solution of the smallest norm.
        """
        values, vectors, rotated = self._eigenbasis
        shifted = values[:, np.newaxis] + alpha * values.sum()
        return self.coefficients(vectors @ (rotated / shifted))

    @cached_property
    def _eigenbasis(self) -> tuple[Array, Array, Array]:
        values, vectors = np.linalg.eigh(self.gram)
        kept = values > _ROUNDING * values[-1]
        return values[kept], vectors[:, kept], vectors[:, kept].T @ self.cross
