"""The ridge VAR."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._data.moments import Moments
from .._utils.checks import check_option
from .._utils.docs import fill_doc
from .._utils.findings import warn
from .._utils.progress import progress_bar
from .._utils.types import Array, Names
from ..exceptions import UnderdeterminedWarning
from .least_squares import NormalEquations
from .moment import PenalisedVAR

# From nearly no model down to the rounding error of the Gram matrix
_ALPHAS = np.logspace(1, -12, 27)


@fill_doc
@dataclass(eq=False, repr=False, kw_only=True)
class RidgeVAR(PenalisedVAR):
    """Vector autoregression that shrinks every coefficient.

    For each target channel ``m`` it minimises :footcite:`HoerlKennard1970`::

        ||y_m - Y a||^2 + alpha_m * trace(Y'Y) * ||a||^2

    where ``Y`` is the centred, lagged design. A channel's own past is penalised too.

    Parameters
    ----------
    order : int
        The number of lags.
    alpha : float | "cv"
        The penalty as a share of ``trace(Y'Y)``, or ``"cv"`` to choose it for each
        target by held-out prediction error.
    cv : int
        The number of contiguous folds.
    scaling : "channel" | "none"
        Whether to penalise the coefficients of channels scaled to unit variance, or
        those in the units of the data, as in Endemann et al. (2022).
    %(reading)s
    %(verbose)s

    Attributes
    ----------
    %(fitted)s
    alpha_ : ndarray of shape (n_channels,)
        The penalty of each target.
    alphas_ : ndarray of shape (n_alphas,) | None
        The penalties tried, two per decade from 10 down to 1e-12; None without
        cross-validation.
    cv_errors_ : ndarray of shape (n_alphas, n_channels) | None
        Held-out mean squared errors.

    See Also
    --------
    GroupLassoVAR : A penalty that drops whole connections.

    References
    ----------
    .. footbibliography::

    Examples
    --------
    >>> from sklearn_mvar import RidgeVAR, datasets
    >>> raw, truth = datasets.make_ieeg(8, random_state=0)
    >>> RidgeVAR().fit(raw).alpha_.shape
    (8,)
    """

    alpha: float | str = "cv"
    cv: int = 5
    scaling: str = "channel"

    _fitted_how = "by ridge regression"

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_option("scaling", self.scaling, ["channel", "none"])

    def solve(
        self, moments: Moments, folds: Sequence[Moments], ch_names: Names
    ) -> Array:
        """Choose each target's penalty, and return the coefficients."""
        scale = np.sqrt(moments.variance)
        if self.scaling == "none":
            scale[:] = scale.max()
        self.alphas_ = self.cv_errors_ = None
        if self.alpha == "cv":
            self.alphas_ = _ALPHAS.copy()
            self.cv_errors_ = _held_out_errors(folds, moments, scale)
            self.alpha_ = _ALPHAS[self.cv_errors_.argmin(axis=0)]
        else:
            self.alpha_ = np.full(moments.n_channels, float(self.alpha))
        if self.alpha == 0 and moments.n_rows <= self.order * moments.n_channels + 1:
            warn(
                UnderdeterminedWarning,
                f"With alpha=0 and only {moments.n_rows} samples the fit is exact, "
                "and its connections mean nothing.",
                "Use alpha='cv'.",
            )
        return NormalEquations.from_moments(moments, scale).ridge(self.alpha_)


def _held_out_errors(folds: Sequence[Moments], moments: Moments, scale: Array) -> Array:
    """Return the mean squared errors, (n_alphas, n_channels)."""
    errors = np.zeros((len(_ALPHAS), moments.n_channels))
    with progress_bar(len(folds), "Folds") as bar:
        for fold in folds:
            training = moments - fold
            equations = NormalEquations.from_moments(training, scale)
            errors += [
                fold.squared_error(equations.ridge(alpha), centre=training.means)
                for alpha in _ALPHAS
            ]
            bar.update()
    return errors / moments.n_rows
