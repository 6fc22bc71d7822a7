"""The papers' settings."""

import numpy as np

from sklearn_mvar import GroupLassoVAR


def endemann(**params):
    """Endemann et al. (2022), with the grid on the scale where it selects something."""
    alphas = np.linspace(0, 0.4, 11)
    return GroupLassoVAR(alphas=alphas, scaling="none", debias=True, **params)


def nagle(estimator=GroupLassoVAR, **params):
    """Nagle et al. (2023); give ``WeightedGroupLassoVAR`` and a prior for theirs."""
    alphas = np.geomspace(1e-4, 1, 10)
    return estimator(alphas=alphas, scaling="none", lambda_max="paper", **params)
