"""The unpenalised VAR."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.linalg import cho_solve, lapack

from .._data.moments import Moments
from .._utils.checks import list_names
from .._utils.messages import warn
from .._utils.types import Array, Verbose
from .base import MomentVAR
from .normal_equations import NormalEquations, correlation_spectrum

_SINGULAR = 1e-14  # reciprocal condition number at which no digit can be trusted
_PENALISED = "use GroupLassoVAR or RidgeVAR"


class LeastSquaresVAR(MomentVAR):
    """Vector autoregression by ordinary least squares.

    It needs linearly independent channels, and is reliable only with at least ten
    times ``order * n_channels`` samples.

    Parameters
    ----------
    order : int
        The number of lags.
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
        The covariance of the residuals, corrected for the degrees of freedom.
    ch_names_ : list of str
        The modelled channels.
    n_features_in_ : int
        The number of channels in the input, picked or not.

    Examples
    --------
    >>> from sklearn_mvar import LeastSquaresVAR, datasets
    >>> raw, truth = datasets.make_ieeg(8, random_state=0)
    >>> LeastSquaresVAR(order=8).fit(raw).coef_.shape
    (8, 8, 8)
    """

    def __init__(
        self,
        order: int = 8,
        *,
        picks: Any = None,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        verbose: Verbose = None,
    ) -> None:
        self.order = order
        self.picks = picks
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.verbose = verbose

    def _min_rows(self, n_channels: int) -> tuple[int, int]:
        return self.order, self._n_fitted(n_channels) + 1

    def _n_fitted(self, n_channels: int) -> int:
        return self.order * n_channels + 1

    def _solve(
        self, folds: Sequence[Moments], whole: Moments, ch_names: Sequence[str]
    ) -> Array:
        self._check_rows(whole)
        equations = NormalEquations.from_moments(whole, np.sqrt(whole.variance))
        width = whole.n_channels
        _check_independent(equations.gram[:width, :width], np.array(ch_names))
        factor, failed = lapack.dpotrf(equations.gram)
        norm = np.linalg.norm(equations.gram, 1)
        if not failed and lapack.dpocon(factor, norm)[0] > _SINGULAR:
            return equations.coefficients(cho_solve((factor, False), equations.cross))
        warn(
            "The past samples are linearly dependent, so least squares has no unique "
            "solution and the smallest was taken. The causes are heavy filtering, "
            "oversampling, a pure sinusoid or a delayed copy of a channel. Downsample, "
            f"lower the order, or {_PENALISED}."
        )
        return equations.ridge(0.0)

    def _check_rows(self, whole: Moments) -> None:
        _, needed = self._min_rows(whole.n_channels)
        if whole.n_rows < needed:
            raise ValueError(
                f"Too little data for least squares: {whole.n_channels} channels at "
                f"order {self.order} have {needed - 1} coefficients a channel, but "
                f"only {whole.n_rows} samples have a full past. Give it about ten "
                f"times as many samples as coefficients, or {_PENALISED}."
            )


def _check_independent(covariance: Array, names: Array) -> None:
    """Refuse channels that are combinations of others, whatever their units."""
    _, vectors, rank = correlation_spectrum(covariance)
    if rank == len(names):
        return
    share = np.linalg.norm(vectors[:, rank:], axis=1)
    involved = names[share > 1e-3 * share.max()]
    scale = np.sqrt(covariance.diagonal())
    copies = np.triu(np.abs(covariance / np.outer(scale, scale)) > 1 - 1e-9, 1)
    if copies.any():
        first, second = np.argwhere(copies)[0]
        cause = f"{list_names(names[[second]])} duplicates {list_names(names[[first]])}"
        remedy = f"Leave out {list_names(names[copies.any(axis=0)])}"
    else:
        cause = (
            f"{list_names(involved)} are linearly dependent, as after an average "
            "reference, interpolation, ICA or SSP"
        )
        remedy = f"Leave out {len(names) - rank} of them"
    raise ValueError(
        f"Least squares needs independent channels, but these {len(names)} have rank "
        f"{rank}: {cause}. {remedy} with picks, or {_PENALISED}."
    )
