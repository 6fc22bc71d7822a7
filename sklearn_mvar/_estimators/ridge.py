"""The ridge VAR."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._data.moments import Moments
from .._utils.checks import check_integer, check_option, check_positive
from .._utils.messages import progress_bar, warn
from .._utils.types import Array, Verbose
from .base import MomentVAR
from .normal_equations import NormalEquations

# From nearly no model down to the rounding error of the Gram matrix
_ALPHAS = np.logspace(1, -12, 27)


class RidgeVAR(MomentVAR):
    """Vector autoregression that shrinks every coefficient.

    For each target channel ``m`` it minimises::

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
        those in the units of the data, as in the papers.
    picks : str | list | slice | None
        Channel names, types or indices. None takes the good data channels.
    sfreq : float | None
        The sampling rate of arrays, in Hz.
    ch_names : list of str | None
        The channel names of arrays.
    verbose : bool | str | int | None
        MNE's log level.

    Attributes
    ----------
    model_ : VARModel
        The fitted model.
    coef_ : ndarray of shape (order, n_channels, n_channels)
        Coefficients, indexed ``[lag, target, source]``.
    intercept_ : ndarray of shape (n_channels,)
        The constant term.
    noise_cov_ : ndarray of shape (n_channels, n_channels)
        The covariance of the residuals.
    ch_names_ : list of str
        The modelled channels.
    alpha_ : ndarray of shape (n_channels,)
        The penalty of each target.
    alphas_ : ndarray of shape (n_alphas,) | None
        The penalties tried, two a decade from 10 down to 1e-12; None without
        cross-validation.
    cv_errors_ : ndarray of shape (n_alphas, n_channels) | None
        Held-out mean squared errors.
    n_features_in_ : int
        The number of channels in the input, picked or not.

    Examples
    --------
    >>> from sklearn_mvar import RidgeVAR, datasets
    >>> raw, truth = datasets.make_ieeg(8, random_state=0)
    >>> RidgeVAR().fit(raw).alpha_.shape
    (8,)
    """

    def __init__(
        self,
        order: int = 8,
        *,
        alpha: float | str = "cv",
        cv: int = 5,
        scaling: str = "channel",
        picks: Any = None,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        verbose: Verbose = None,
    ) -> None:
        self.order = order
        self.alpha = alpha
        self.cv = cv
        self.scaling = scaling
        self.picks = picks
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.verbose = verbose

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if isinstance(self.alpha, str):
            check_option("alpha, if not a number,", self.alpha, ["cv"])
        else:
            check_positive("alpha", self.alpha, allow_zero=True)
        check_integer("cv (a number of contiguous folds)", self.cv, 2)
        check_option("scaling", self.scaling, ["channel", "none"])

    def _n_folds(self) -> int:
        return self.cv if self.alpha == "cv" else 1

    def _solve(
        self, folds: Sequence[Moments], whole: Moments, ch_names: Sequence[str]
    ) -> Array:
        scale = np.sqrt(whole.variance)
        if self.scaling == "none":
            scale[:] = scale.max()
        self.alphas_ = self.cv_errors_ = None
        if self.alpha == "cv":
            self.alphas_ = _ALPHAS.copy()
            self.cv_errors_ = _held_out_errors(folds, whole, scale)
            self.alpha_ = _ALPHAS[self.cv_errors_.argmin(axis=0)]
        else:
            self.alpha_ = np.full(whole.n_channels, float(self.alpha))
        if self.alpha == 0 and whole.n_rows <= self.order * whole.n_channels + 1:
            warn(
                f"With alpha=0 and only {whole.n_rows} samples the fit is exact, and "
                "its connections mean nothing. Use alpha='cv'."
            )
        return NormalEquations.from_moments(whole, scale).ridge(self.alpha_)


def _held_out_errors(folds: Sequence[Moments], whole: Moments, scale: Array) -> Array:
    """Return the mean squared errors, (n_alphas, n_channels)."""
    errors = np.zeros((len(_ALPHAS), whole.n_channels))
    with progress_bar(len(folds), "Folds") as bar:
        for fold in folds:
            training = whole - fold
            equations = NormalEquations.from_moments(training, scale)
            errors += [
                fold.squared_error(equations.ridge(alpha), centre=training.means)
                for alpha in _ALPHAS
            ]
            bar.update()
    return errors / whole.n_rows
