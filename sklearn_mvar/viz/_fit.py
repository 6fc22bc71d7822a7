"""What a fit has chosen or learnt: its penalties, and its prior."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._estimators.moment import PenalisedVAR
from .._estimators.wrappers import Wrapped, as_fitted
from .._utils.docs import fill_doc
from .._utils.types import Array
from ._canvas import add_legend, finish, label_axes, prepare_axes, shorten
from ._colors import ESTIMATE, TRUTH
from ._regions import PALETTE

_N_BINS = 12


@fill_doc
def plot_cv(
    estimator: Wrapped, *, title: str | None = None, ax: Axes | None = None
) -> Figure:
    """Draw each target's held-out error against the penalty, and mark its choice.

    Errors are relative to that at the largest penalty, where the lasso predicts a
    channel from its own past alone. A curve ends where its search did.

    Parameters
    ----------
    estimator : estimator | Pipeline | fitted search
        A lasso or ridge estimator fitted with ``alpha="cv"``, or a
        :class:`~sklearn_mvar.RegionalPCAVAR` around one.
    title : str | None
        The title.
    %(ax)s

    %(figure)s

    See Also
    --------
    plot_prior
    """
    if (fitted := fit_with(estimator, "cv_errors_")) is None:
        raise ValueError(
            f"This {type(estimator).__name__} has no cross-validation curves. Fit a "
            "lasso or ridge estimator with alpha='cv'."
        )
    alphas, errors = _relative_errors(fitted)
    n_targets = errors.shape[1]
    chosen = np.broadcast_to(fitted.alpha_, n_targets)
    at_choice = errors[
        np.abs(alphas[:, None] - chosen).argmin(axis=0), range(n_targets)
    ]
    ax = prepare_axes(ax, (6.0, 4.2))

    few = n_targets <= len(PALETTE)
    colors = PALETTE[:n_targets] if few else [PALETTE[1]] * n_targets
    opacity = 1.0 if few else float(np.clip(25 / n_targets, 0.25, 0.7))
    curves = [
        ax.plot(alphas, curve, color=color, lw=1.3 if few else 0.7, alpha=opacity)[0]
        for curve, color in zip(errors.T, colors, strict=True)
    ]
    dots = ax.scatter(
        chosen,
        at_choice,
        s=24 if few else 9,
        c=colors if few else PALETTE[0],
        lw=0,
        zorder=3,
    )
    _label_axes(ax, alphas, errors, at_choice)
    names = map(shorten, fitted.ch_names_)
    key = (
        dict(zip(curves, names, strict=True))
        if few
        else {curves[0]: f"Each of {n_targets} targets"}
    )
    add_legend(ax, {**key, dots: "Chosen penalty"}, drop=34)
    return finish(ax, None, title)


def fit_with(estimator: Wrapped, attribute: str) -> Any:
    """Return the final estimator, or the one inside it, that has this; else None."""
    final = as_fitted(estimator).static
    fitted = getattr(final, "estimator_", final)
    return None if getattr(fitted, attribute, None) is None else fitted


def _relative_errors(fitted: PenalisedVAR) -> tuple[Array, Array]:
    order = np.argsort(fitted.alphas_)[::-1]
    errors = np.asarray(fitted.cv_errors_)[order]
    return np.asarray(fitted.alphas_)[order], errors / errors[0]


def _label_axes(ax: Axes, alphas: Array, errors: Array, at_choice: Array) -> None:
    if alphas.min() > 0:
        ax.set_xscale("log")
    else:
        ax.set_xscale("symlog", linthresh=alphas[alphas > 0].min(initial=1))
    # Overfitting can raise the error without bound; the minima are what matters.
    low = np.nanmin(errors)
    depth = max(1 - low, 0.01)
    high = max(min(np.nanmax(errors), 1 + 0.4 * depth), at_choice.max())
    if low < 0.3:  # ridge shrinks the own past too, so its errors span decades
        ax.set_yscale("log")
        ax.set_ylim(low / 1.1, high * 1.1)
    else:
        ax.set_ylim(low - 0.05 * depth, high + 0.05 * depth)
    ax.axhline(1, color="0.7", linewidth=0.6, zorder=0)
    label_axes(
        ax, "Penalty (alpha)", "Held-out error, relative to\nthe largest penalty"
    )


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

    See Also
    --------
    plot_cv
    """
    if not has_learnt_prior(estimator):
        raise ValueError(
            f"This {type(estimator).__name__} has not learnt how far to trust a prior. "
            "Fit EmpiricalBayesVAR(prior=...)."
        )
    fitted = fit_with(estimator, "prior_")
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


def has_learnt_prior(estimator: Wrapped) -> bool:
    """Return whether the fit was given a prior, and has learnt how far it holds."""
    return hasattr(fit_with(estimator, "prior_"), "expected_strength_")
