"""What a fit has learnt of its prior."""

from typing import cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._estimators.base import BaseVAR
from .._estimators.empirical_bayes import EmpiricalBayesVAR
from .._estimators.wrappers import Wrapped, as_fitted
from .._utils.docs import fill_doc
from ._canvas import add_legend, finish, label_axes, prepare_axes
from ._colors import ESTIMATE, TRUTH

_N_BINS = 12


@fill_doc
def plot_prior(
    estimator: Wrapped, *, title: str | None = None, ax: Axes | None = None
) -> Figure:
    """Draw the strength of each connection against its prior value.

    The curve is the strength that the fit has learnt to expect. If it rises, the prior
    tells strong connections from weak ones; if it is flat, the prior does nothing.

    Parameters
    ----------
    estimator : estimator | Pipeline | fitted search
        An :class:`~sklearn_mvar.EmpiricalBayesVAR` fitted with a ``prior``, or a
        :class:`~sklearn_mvar.RegionalPCAVAR` around one.
    title : str | None
        The title.
    %(ax)s

    %(figure)s
    """
    estimator = as_fitted(estimator).static
    if (fitted := with_learnt_prior(estimator)) is None:
        raise ValueError(
            f"This {type(estimator).__name__} has not learnt how far to trust a prior. "
            "Fit EmpiricalBayesVAR(prior=...)."
        )
    between = ~np.isnan(fitted.strength_)
    prior, strength = np.asarray(fitted.prior_)[between], fitted.strength_[between]
    ax = prepare_axes(ax, (6.0, 4.2))
    size = float(np.clip(4000 / max(len(prior), 1), 1.5, 16))
    dots = ax.scatter(
        prior, strength, s=size, c=ESTIMATE, alpha=0.4, lw=0, rasterized=True
    )
    table = pd.DataFrame({"x": prior, "y": fitted.expected_strength_[between] ** 2})
    means = table.groupby(
        np.digitize(prior, np.histogram_bin_edges(prior, _N_BINS)[:-1])
    ).mean()
    (curve,) = ax.plot(means["x"], np.sqrt(means["y"]), "o-", color=TRUTH, ms=4)
    ax.set_yscale("log")
    label_axes(ax, "Prior (absolute value)", "Strength of the connection")
    key = {dots: "Each connection", curve: "Expected (root mean square)"}
    add_legend(ax, key, drop=34)
    return finish(ax, None, title)


def with_learnt_prior(estimator: BaseVAR) -> EmpiricalBayesVAR | None:
    """Return the estimator, or the one inside it, that weighed a prior; else None."""
    fitted = getattr(estimator, "estimator_", estimator)
    weighed = isinstance(fitted, EmpiricalBayesVAR) and fitted.prior_ is not None
    return cast(EmpiricalBayesVAR, fitted) if weighed else None
