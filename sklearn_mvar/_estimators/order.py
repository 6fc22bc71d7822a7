"""Choosing the number of lags."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._data.accumulate import accumulate, count_rows
from .._data.moments import Moments, total
from .._data.quality import check_quality
from .._data.recording import Recording
from .._data.repeats import count_once
from .._utils.calls import public_call
from .._utils.checks import check_integer, check_option
from .._utils.docs import fill_doc
from .._utils.findings import warn, warn_of
from .._utils.messages import log_level
from .._utils.progress import progress_bar, show_bars
from .._utils.rank import to_correlation
from .._utils.types import Array, Data, Names, Picks, Verbose
from ..exceptions import SettingWarning
from .base import open_for
from .driving import capabilities_of, require
from .group_lasso import GroupLassoVAR
from .least_squares import LeastSquaresVAR
from .moment import MomentVAR
from .wrappers import Estimator, Wrapped, unwrap


@dataclass(frozen=True, eq=False)
class OrderSelection:
    """The result of :func:`select_order`."""

    order: int
    method: str
    criterion: pd.Series = field(repr=False)


@fill_doc
@public_call
def select_order(
    inst: Data,
    orders: int | Sequence[int] = 16,
    method: str = "cv",
    *,
    estimator: Wrapped | None = None,
    cv: int = 5,
    picks: Picks = None,
    sfreq: float | None = None,
    ch_names: Names | None = None,
    verbose: Verbose = None,
) -> OrderSelection:
    """Choose the number of lags, comparing every order on the same samples.

    Parameters
    ----------
    inst : Raw | Epochs | array-like | DataFrame | list
        The data, as for ``fit``.
    orders : int | list of int
        The candidates; an integer stands for all from 1 up to it.
    method : "cv" | "aic" | "bic" | "hq"
        Held-out prediction error on contiguous folds, or the information criterion of
        Akaike, Schwarz or Hannan and Quinn. These three are of least-squares fits, and
        need many more samples than ``max(orders) * n_channels``.
    estimator : estimator | Pipeline | fitted search | None
        What ``"cv"`` fits at each order; ``GroupLassoVAR()`` by default. Any steps
        before it are fitted once, and keep their own order.
    cv : int
        The number of folds. An estimator with ``alpha="cv"`` chooses its penalty on
        the same ones.
    %(reading)s
    %(verbose)s

    Returns
    -------
    selection : object
        Its ``order`` is the best order, and its ``criterion`` a Series indexed by
        order, where lower is better. For ``"cv"`` that is the mean over channels of
        log(prediction error / variance), the negative of ``score``.

    See Also
    --------
    sklearn_mvar.diagnostics.diagnose : Checks the residuals of the chosen order.

    Notes
    -----
    With ``n`` samples, ``k`` parameters and the residual covariance ``S``, the
    information criteria are :footcite:`Lutkepohl2005`::

        ln det S + c k / n,    c = 2 (AIC), ln n (BIC) or 2 ln ln n (HQ)

    ``"cv"`` is the mean over channels of ln(held-out squared error / variance).

    References
    ----------
    .. footbibliography::

    Examples
    --------
    >>> from sklearn_mvar import datasets, select_order
    >>> raw, truth = datasets.make_ieeg(8, 60.0, order=4, random_state=0)
    >>> select_order(raw, 10, "bic").order
    4
    """
    candidates = _check_orders(orders)
    check_option("method", method, ["cv", "aic", "bic", "hq"])
    check_integer("cv (a number of contiguous folds)", cv, 2)
    default = GroupLassoVAR() if method == "cv" else LeastSquaresVAR()
    fresh = unwrap(default if estimator is None else estimator).fresh(
        picks=picks, sfreq=sfreq, ch_names=ch_names
    )
    _check_estimator(template := fresh.final, method)
    with log_level(verbose):
        recording = count_once(open_for(template, fresh.fit_steps(inst)))
        template._check_channels(recording.ch_names)
        if method != "cv":
            _check_rows(recording, candidates[-1], method)
        folds = accumulate(recording, candidates[-1], cv if method == "cv" else 1)
        values = _evaluate(template, candidates, folds, recording, method)
        warn_of(check_quality(recording))
    best = candidates[int(np.argmin(values))]
    if best == candidates[-1] and len(candidates) > 1:
        warn(
            SettingWarning,
            f"The highest order tried, {best}, was the best.",
            "Try higher ones, or read from the result's criterion where the gain "
            "levels off.",
        )
    criterion = pd.Series(values, pd.Index(candidates, name="order"), name=method)
    return OrderSelection(best, method, criterion)


def _check_orders(orders: int | Sequence[int]) -> list[int]:
    if not np.iterable(orders):
        return list(range(1, check_integer("orders", orders) + 1))
    candidates = sorted({check_integer("each of orders", order) for order in orders})
    if not candidates:
        raise ValueError("orders is empty; give the highest order, or a list.")
    return candidates


def _check_estimator(estimator: Estimator, method: str) -> None:
    require("select_order", estimator, time_varying=False)
    if not isinstance(estimator, MomentVAR):
        raise TypeError(
            f"select_order does not support {type(estimator).__name__}, which is not "
            "fitted from second moments. Pass a MomentVAR with an order, such as "
            "GroupLassoVAR."
        )
    declared = capabilities_of(estimator)
    if method != "cv" and (declared.shrinks or declared.sparse):
        raise ValueError(
            f"{method!r} holds for least squares only. Use method='cv' to choose the "
            f"order of a {type(estimator).__name__}."
        )


def _check_rows(recording: Recording, order: int, method: str) -> None:
    """Refuse an order whose residual covariance would be singular."""
    n_rows, n_channels = count_rows(recording, order), len(recording.ch_names)
    if n_rows <= (order + 1) * n_channels:
        raise ValueError(
            f"Too little data for {method!r}: {n_channels} channels at order {order} "
            f"need well over {(order + 1) * n_channels} samples with a full past, and "
            f"there are {n_rows}. Lower orders, or use method='cv'."
        )


def _evaluate(
    template: MomentVAR,
    orders: list[int],
    folds: list[Moments],
    recording: Recording,
    method: str,
) -> list[float]:
    values = []
    with progress_bar(len(orders), "Orders") as bar:
        for order in orders:
            estimator = clone(template).set_params(order=order)
            truncated = [fold.truncate(order) for fold in folds]
            with show_bars(False):
                if method == "cv":
                    errors = estimator._held_out_errors(truncated, recording.ch_names)
                    values.append(np.log(errors / total(truncated).variance).mean())
                else:
                    coef = estimator.solve(truncated[0], truncated, recording.ch_names)
                    values.append(_information(coef, truncated[0], method))
            bar.update()
    return values


def _information(coef: Array, moments: Moments, method: str) -> float:
    covariance, n_rows = moments.residual_covariance(coef), moments.n_rows
    log_det = np.linalg.slogdet(to_correlation(covariance))[1]
    log_det += np.log(covariance.diagonal()).sum()
    price = {"aic": 2, "bic": np.log(n_rows), "hq": 2 * np.log(np.log(n_rows))}[method]
    return float(log_det + price * (coef.size + len(covariance)) / n_rows)
