"""The group lasso VAR with a penalty for each connection."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._utils.types import Array, Verbose
from .group_lasso import GroupLassoVAR
from .weights import align, check_prior, check_weights, weights_from_prior


class WeightedGroupLassoVAR(GroupLassoVAR):
    """Group lasso VAR that penalises the connections a prior expects less.

    For each target channel ``m`` it minimises::

        ||y_m - Y a||^2 / (2 n) + alpha_m * lambda_max_m * sum_{j != m} w_jm ||a_j||

    With neither ``prior`` nor ``weights`` it equals :class:`GroupLassoVAR`, whose
    attributes it shares, and which describes the other parameters in full.

    Parameters
    ----------
    order : int
        The number of lags.
    prior : array-like | DataFrame of shape (n_channels, n_channels) | None
        Values ``c`` in [-1, 1], such as fMRI correlations, indexed
        ``[source, target]``; the diagonal is ignored. A DataFrame is matched by channel
        name and may hold further channels; an array lists the picked channels in order.
        The weight is ``10 ** -abs(c)``, rescaled to be 1 at ``c = 0`` and 0 for the
        strongest pair. If several pairs are 1, as within the regions of an atlas, they
        get 0.2 instead. A constant prior gives unit weights.
    weights : array-like | DataFrame of shape (n_channels, n_channels) | None
        The weights ``w`` themselves, in place of ``prior`` and laid out like it. Zero
        leaves a connection unpenalised.
    alpha : float | "cv"
        The penalty at unit weight as a share of ``lambda_max``, or ``"cv"``.
    alphas : array-like of shape (n_alphas,) | None
        The candidates for ``"cv"``. By default they descend from a penalty that leaves
        the models nearly empty, which may exceed 1.
    cv : int
        The number of contiguous folds.
    scaling : "whiten" | "channel" | "none"
        What ``||a_j||`` measures.
    lambda_max : "residual" | "paper"
        The penalty at ``alpha=1``. It does not depend on the weights.
    debias : bool
        Whether to refit the kept connections by least squares.
    tol : float
        How far the fit may be from the optimality conditions.
    max_iter : int
        The most iterations for one target and penalty.
    picks : str | list | slice | None
        Channel names, types or indices. None takes the good data channels.
    sfreq : float | None
        The sampling rate of arrays, in Hz.
    ch_names : list of str | None
        The channel names of arrays.
    n_jobs : int | None
        The number of threads.
    verbose : bool | str | int | None
        MNE's log level.

    Attributes
    ----------
    weights_ : ndarray of shape (n_channels, n_channels)
        The weights used, indexed ``[source, target]``; the diagonal is 0.

    References
    ----------
    Nagle et al. (2023). Improved high-dimensional multivariate autoregressive model
    estimation of human electrophysiological data using fMRI priors.

    Examples
    --------
    >>> from sklearn_mvar import WeightedGroupLassoVAR, anatomy, datasets
    >>> raw, truth = datasets.make_ieeg(16, random_state=0)
    >>> prior = anatomy.prior_from_distance(raw)
    >>> WeightedGroupLassoVAR(prior=prior).fit(raw).weights_.shape
    (16, 16)
    """

    def __init__(
        self,
        order: int = 8,
        *,
        prior: Any = None,
        weights: Any = None,
        alpha: float | str = "cv",
        alphas: ArrayLike | None = None,
        cv: int = 5,
        scaling: str = "whiten",
        lambda_max: str = "residual",
        debias: bool = False,
        tol: float = 1e-3,
        max_iter: int = 5000,
        picks: Any = None,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        n_jobs: int | None = None,
        verbose: Verbose = None,
    ) -> None:
        super().__init__(
            order,
            alpha=alpha,
            alphas=alphas,
            cv=cv,
            scaling=scaling,
            lambda_max=lambda_max,
            debias=debias,
            tol=tol,
            max_iter=max_iter,
            picks=picks,
            sfreq=sfreq,
            ch_names=ch_names,
            n_jobs=n_jobs,
            verbose=verbose,
        )
        self.prior = prior
        self.weights = weights

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if self.prior is not None and self.weights is not None:
            raise ValueError("Give prior or weights, not both: one sets the other.")

    def _check_channels(self, ch_names: Sequence[str]) -> None:
        self._given_matrix(ch_names)

    def _given_matrix(self, ch_names: Sequence[str]) -> tuple[str, Array]:
        """Return the parameter in use, and its checked values for these channels."""
        if self.prior is not None:
            return "prior", check_prior(align(self.prior, "prior", ch_names))
        if self.weights is not None:
            return "weights", check_weights(align(self.weights, "weights", ch_names))
        return "weights", 1 - np.eye(len(ch_names))

    def _penalty_weights(self, ch_names: Sequence[str]) -> Array:
        name, matrix = self._given_matrix(ch_names)
        self.weights_ = weights_from_prior(matrix) if name == "prior" else matrix
        return self.weights_
