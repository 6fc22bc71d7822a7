"""Warnings that a block model's edges may not mean what they seem to."""

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._utils.checks import list_names
from .._utils.messages import warn
from .._utils.types import Array, Names
from ..exceptions import DoubtfulHubWarning

_MAX_RHAT = 1.1
_MAX_NOISE_SHARE = 0.5
_MIN_HUB_EDGES = 3


def warn_if_unmixed(rhat: Array, names: Names) -> None:
    """Warn of the channels about which the chains disagree."""
    if (unmixed := ~(rhat <= _MAX_RHAT)).any():
        warn(
            "The chains disagree about the edges or the cluster of "
            f"{_some(names, unmixed)} (R-hat up to {rhat.max():.2f}; see rhat_), so "
            "their probabilities depend on the seed. Raise n_draws. If R-hat stays "
            "high, the data fit the model in several ways: raise n_chains to average "
            "over them.",
            ConvergenceWarning,
        )


def warn_if_noise_drives(support: Array, noise_share: Array, names: Names) -> None:
    """Warn of hubs whose states the data hardly show."""
    outgoing = support.sum(axis=1) - support.diagonal()
    if (hubs := (noise_share > _MAX_NOISE_SHARE) & (outgoing >= _MIN_HUB_EDGES)).any():
        warn(
            f"Doubtful hub: the fit takes {_some(names, hubs)} for mostly noise, yet "
            "gives it outgoing edges. These may stand for a signal that the other "
            "channels share. Leave out dead channels, or lower max_noise.",
            DoubtfulHubWarning,
        )


def _some(names: Names, chosen: Array) -> str:
    return list_names(np.array(names)[chosen], 5)
