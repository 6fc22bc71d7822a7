"""The group lasso VAR with a penalty for each connection."""

import numpy as np
from numpy.typing import ArrayLike

from .._data.matrices import align
from .._utils.docs import fill_doc
from .._utils.types import Array, Matrix, Names, Picks, Verbose
from .group_lasso import GroupLassoVAR
from .weights import check_prior, check_weights, weights_from_prior


@fill_doc
class WeightedGroupLassoVAR(GroupLassoVAR):
    """Group lasso VAR that penalises the connections a prior expects less.

    For each target channel ``m`` it minimises::

        ||y_m - Y a||^2 / (2 n) + alpha_m * lambda_max_m * sum_{j != m} w_jm ||a_j||

    With neither ``prior`` nor ``weights`` it equals :class:`GroupLassoVAR`, whose
    attributes it shares.

    Parameters
    ----------
    order : int
        The number of lags.
    prior : array-like | DataFrame of shape (n_channels, n_channels) | None
        Values ``c`` in [-1, 1], such as fMRI correlations, indexed
        ``[source, target]``; the diagonal is ignored. A DataFrame is matched by channel
        name and may hold further channels; an array lists the picked channels in order.
        The weight is ``10 ** -abs(c)``, rescaled to be 1 at ``c = 0`` and 0 for the
        strongest pair. If several pairs tie for that, as within the regions of an
        atlas, they get 0.2 instead. A constant prior gives unit weights.
    weights : array-like | DataFrame of shape (n_channels, n_channels) | None
        The weights ``w`` themselves, in place of ``prior`` and laid out like it. Zero
        leaves a connection unpenalised.
    %(lasso)s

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
        prior: Matrix | None = None,
        weights: Matrix | None = None,
        alpha: float | str = "cv",
        alphas: ArrayLike | None = None,
        cv: int = 5,
        scaling: str = "whiten",
        lambda_max: str = "residual",
        debias: bool = False,
        tol: float = 1e-3,
        max_iter: int = 5000,
        picks: Picks = None,
        sfreq: float | None = None,
        ch_names: Names | None = None,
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

    def _pair_parameters(self, ch_names: Names) -> dict[str, Array]:
        if self.prior is not None:
            return {"prior": check_prior(align(self.prior, "prior", ch_names))}
        if self.weights is not None:
            return {"weights": check_weights(align(self.weights, "weights", ch_names))}
        return {"weights": 1 - np.eye(len(ch_names))}

    def _penalty_weights(self, ch_names: Names) -> Array:
        ((name, matrix),) = self._pair_parameters(ch_names).items()
        self.weights_ = weights_from_prior(matrix) if name == "prior" else matrix
        return self.weights_
