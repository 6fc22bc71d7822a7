"""The test of each channel's rise in outflow, allowing for a baseline that drifts."""

from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import stats

from ..._utils.correction import adjust
from ..._utils.types import Array
from .seizures import PERIODS

# How many degrees of freedom the other channels' scatter is worth to one channel, and
# the share of a channel's drift that is judged from its own baseline. They were chosen
# on other seeds than those of benchmarks/onset_zone.py.
_BORROWED = 8
_OWN_DRIFT = 0.25  # as above


def rise_p_values(outflow: pd.DataFrame) -> Array:
    """Return family-wise p-values from each segment's outflow, by seizure and period.

    The scatter between segments gives a t-test of the rise. Its variance is then raised
    by as much as the two periods before the onset differ beyond that scatter. It is NaN
    if every period has a single segment.
    """
    # Outflow is a skewed sum of squares, whose root is much nearer to Gaussian.
    roots = np.sqrt(outflow.drop(PERIODS[3], level="period", errors="ignore").clip(0))
    groups = roots.groupby(["seizure", "period"])
    if not (dof := len(roots) - groups.ngroups):
        return np.full(roots.shape[1], np.nan)
    squares = ((roots - groups.transform("mean")) ** 2).sum().to_numpy()
    variance = (squares + _BORROWED * squares.mean() / dof) / (dof + _BORROWED)
    drift, rise = (
        _change(groups.mean(), groups.size(), *pair) / np.sqrt(variance + 1e-300)
        for pair in pairwise(PERIODS[:3])
    )
    weights = _OWN_DRIFT * np.eye(len(drift)) + (1 - _OWN_DRIFT) / len(drift)
    inflation = (weights @ drift**2).clip(1)
    # The more of the variance is drift, the fewer numbers it was estimated from.
    inverse_dof = (1 - 1 / inflation) ** 2 * (weights[0] ** 2).sum()
    inverse_dof += inflation**-2 / (dof + _BORROWED)
    return adjust(stats.t.sf(rise / np.sqrt(inflation), 1 / inverse_dof), "holm")


def _change(means: pd.DataFrame, counts: pd.Series, first: str, second: str) -> Array:
    """Return the change within seizures, scaled to the variance of one segment."""
    change = (
        means.xs(second, level="period") - means.xs(first, level="period")
    ).dropna()
    spread = 1 / counts.xs(first, level="period") + 1 / counts.xs(
        second, level="period"
    )
    weights = 1 / spread[change.index].to_numpy()
    return weights @ change.to_numpy() / np.sqrt(weights.sum() or np.nan)
