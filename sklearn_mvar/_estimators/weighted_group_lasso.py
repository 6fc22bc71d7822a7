"""The group lasso VAR with a penalty for each connection."""

import numpy as np
from numpy.typing import ArrayLike

from .._data.matrices import align, align_prior
from .._utils.docs import fill_doc
from .._utils.types import Array, Matrix, Names, Picks, Verbose
from .group_lasso import GroupLassoVAR

_TIED = 1e-3  # as by positions that were rounded
_GROUP_WEIGHT = 0.2  # by choice; doc/priors.rst says why it is not 0


@fill_doc
class WeightedGroupLassoVAR(GroupLassoVAR):
    """Group lasso VAR that penalises the connections a prior expects less.

    For each target channel ``m`` it minimises :footcite:`NagleEtAl2023`::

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
    .. footbibliography::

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
            return {"prior": align_prior(self.prior, ch_names)}
        if self.weights is not None:
            return {"weights": _check_weights(align(self.weights, "weights", ch_names))}
        return {"weights": 1 - np.eye(len(ch_names))}

    def _penalty_weights(self, ch_names: Names) -> Array:
        ((name, matrix),) = self._pair_parameters(ch_names).items()
        self.weights_ = _weights_from_prior(matrix) if name == "prior" else matrix
        return self.weights_


def _check_weights(weights: Array) -> Array:
    """Return aligned weights, none of which is negative."""
    if weights.min() < 0:
        raise ValueError(
            f"weights must not be negative; got {weights.min():g}. Give correlations "
            "as prior."
        )
    return weights


def _weights_from_prior(prior: Array) -> Array:
    """Map a checked prior to [0, 1] as Nagle et al. (2023) do."""
    between = ~np.eye(len(prior), dtype=bool)
    if not between.any() or np.ptp(prior[between]) < 1e-12:
        return between.astype(float)
    raw = 10.0**-prior
    least = raw[between].min()
    weights = (raw - least) / (1 - least)
    # Ties at the top are groups that the prior cannot tell apart, such as the channels
    # of a region or evenly spaced neighbours. Leaving all of them free would overfit.
    if (prior[between] > prior[between].max() * (1 - _TIED)).sum() > 2:
        weights = _GROUP_WEIGHT + (1 - _GROUP_WEIGHT) * weights
    return weights * between
