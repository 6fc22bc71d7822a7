"""The unpenalised VAR."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import cho_solve, lapack

from .._data.moments import Moments
from .._utils.docs import fill_doc
from .._utils.messages import warn
from .._utils.rank import check_independent
from .._utils.types import Array, Names
from ..exceptions import UnderdeterminedWarning
from .capabilities import Capabilities
from .moment import MomentVAR
from .normal_equations import NormalEquations

_SINGULAR = 1e-14  # reciprocal condition number at which no digit can be trusted
_PENALISED = "use GroupLassoVAR or RidgeVAR"


@fill_doc
class LeastSquaresVAR(MomentVAR):
    """Vector autoregression by ordinary least squares.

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

    Examples
    --------
    >>> from sklearn_mvar import LeastSquaresVAR, datasets
    >>> raw, truth = datasets.make_ieeg(8, random_state=0)
    >>> LeastSquaresVAR(order=8).fit(raw).coef_.shape
    (8, 8, 8)
    """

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
        factor, failed = lapack.dpotrf(equations.gram)
        norm = np.linalg.norm(equations.gram, 1)
        if not failed and lapack.dpocon(factor, norm)[0] > _SINGULAR:
            return equations.coefficients(cho_solve((factor, False), equations.cross))
        warn(
            "The past samples are linearly dependent, so least squares has no unique "
            "solution and the smallest was taken. The causes are heavy filtering, "
            "oversampling, a pure sinusoid or a delayed copy of a channel. Downsample, "
            f"lower the order, or {_PENALISED}.",
            UnderdeterminedWarning,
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
