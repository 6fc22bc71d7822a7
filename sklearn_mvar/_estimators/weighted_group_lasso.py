"""The group lasso VAR with a penalty for each connection."""

from dataclasses import dataclass

import numpy as np

from .._data.matrices import align, align_prior
from .._utils.docs import fill_doc
from .._utils.types import Array, Matrix, Names
from .group_lasso import GroupLassoVAR

_TIED = 1e-3  # as by positions that were rounded
_GROUP_WEIGHT = 0.2  # by choice; doc/priors.rst says why it is not 0


@fill_doc
@dataclass(eq=False, repr=False, kw_only=True)
class WeightedGroupLassoVAR(GroupLassoVAR):
    """Group lasso VAR with a weaker penalty on the connections that a prior expects.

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

    See Also
    --------
    sklearn_mvar.anatomy.prior_from_atlas : One of the functions that build a prior.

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

    prior: Matrix | None = None
    weights: Matrix | None = None

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if self.prior is not None and self.weights is not None:
            raise ValueError("Give prior or weights, not both: one sets the other.")

    def _settings(self) -> list[str]:
        prior = "A prior matrix informed the fit (Nagle et al. 2023)."
        return super()._settings() + [prior] * (self.prior is not None)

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
