"""The group lasso VAR."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from .._data.moments import Moments
from .._data.sums import RowMoments
from .._solvers.group_lasso import GroupLasso
from .._solvers.problem import build_problem, build_row_problem
from .._solvers.selection import Fold, LassoFit, fit_targets, search_path
from .._utils.checks import (
    check_integer,
    check_n_jobs,
    check_option,
    check_positive,
    list_names,
)
from .._utils.docs import fill_doc
from .._utils.findings import warn
from .._utils.progress import progress_bar
from .._utils.threads import Mapper, thread_map
from .._utils.types import Array, Names
from ..exceptions import UnderdeterminedWarning
from .capabilities import Capabilities
from .moment import PenalisedVAR


@fill_doc
@dataclass(eq=False, repr=False, kw_only=True)
class GroupLassoVAR(PenalisedVAR):
    """Sparse vector autoregression that keeps or drops whole connections.

    For each target channel ``m`` it minimises
    :footcite:`YuanLin2006,EndemannEtAl2022`::

        ||y_m - Y a||^2 / (2 n) + alpha_m * lambda_max_m * sum_{j != m} ||a_j||

    where ``Y`` is the centred, lagged design with ``n`` rows and ``a_j`` holds the
    ``order`` coefficients of source ``j``. A channel's own past is not penalised.

    Parameters
    ----------
    order : int
        The number of lags.
    %(lasso)s

    Attributes
    ----------
    %(fitted)s
    support_ : ndarray of bool, shape (n_channels, n_channels)
        The kept connections, indexed ``[source, target]``; the diagonal is True. They
        help prediction, which does not make them significant: see
        :func:`sklearn_mvar.stats.edge_test`.
    alpha_ : ndarray of shape (n_channels,)
        The penalty of each target.
    alphas_ : ndarray of shape (n_alphas,) | None
        The penalties tried, largest first; None without cross-validation.
    cv_errors_ : ndarray of shape (n_alphas, n_channels) | None
        Held-out mean squared errors, NaN where a target had left the search.
    n_iter_ : ndarray of shape (n_channels,)
        The iterations of each target's final fit.

    See Also
    --------
    WeightedGroupLassoVAR : The same with a prior on the connections.
    EmpiricalBayesVAR : Less biased strengths, with intervals.

    References
    ----------
    .. footbibliography::

    Examples
    --------
    >>> from sklearn_mvar import GroupLassoVAR, datasets
    >>> raw, truth = datasets.make_ieeg(16, random_state=0)
    >>> GroupLassoVAR().fit(raw).connectivity("gpdc").get_data("dense").shape
    (16, 16)
    """

    _fitted_how = "by the group lasso (Yuan and Lin 2006; Endemann et al. 2022)"

    _uses_rows = True

    alpha: float | str = "cv"
    alphas: ArrayLike | None = None
    cv: int = 5
    scaling: str = "whiten"
    lambda_max: str = "residual"
    debias: bool = False
    tol: float = 1e-3
    max_iter: int = 5000
    n_jobs: int | None = None

    def capabilities(self, n_channels: int) -> Capabilities:
        """Declare a sparse fit, which shrinks unless it is debiased."""
        plain = super().capabilities(n_channels)
        return replace(plain, sparse=True, shrinks=plain.shrinks and not self.debias)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        self._grid()
        check_option("scaling", self.scaling, ["whiten", "channel", "none"])
        check_option("lambda_max", self.lambda_max, ["residual", "paper"])
        check_option("debias", self.debias, [False, True])
        check_positive("tol", self.tol)
        check_integer("max_iter", self.max_iter)
        check_n_jobs(self.n_jobs)

    def _grid(self) -> Array | None:
        if self.alphas is None:
            return None
        values = np.ravel(self.alphas).tolist()
        if not values:
            raise ValueError("alphas is empty; pass None for the default grid.")
        checked = [check_positive("each of alphas", v, allow_zero=True) for v in values]
        return np.unique(checked)[::-1]

    def _penalty_weights(self, ch_names: Names) -> Array:
        """Return the weight of each connection's penalty, [source, target]."""
        return np.ones((len(ch_names), len(ch_names)))

    def solve(
        self, moments: Moments, folds: Sequence[Moments], ch_names: Names
    ) -> Array:
        """Choose each target's penalty, and return the coefficients."""
        weights = np.ascontiguousarray(self._penalty_weights(ch_names).T, dtype=float)
        with thread_map(self._n_threads(moments.n_channels)) as mapper:
            held_out = [None, *folds] if self.alpha == "cv" else [None]
            prepare = partial(self._prepare, moments, weights)
            (lasso, _), *training = mapper(prepare, held_out)
            self._choose_alpha(
                lasso, [Fold(*pair) for pair in training], moments, mapper
            )
            del training
            fit = fit_targets(
                lasso, self.alpha_, debias=self.debias, tol=self.tol, mapper=mapper
            )
        self.support_, self.n_iter_ = fit.support.T, fit.n_iter
        self._warn_if_unconverged(fit, np.array(ch_names))
        self._warn_if_saturated(fit, weights, moments, np.array(ch_names))
        return fit.coef

    def _prepare(
        self, moments: Moments, weights: Array, held_out: Moments | None
    ) -> tuple[GroupLasso, Any]:
        """Set up the problem without ``held_out``, and the error on those rows."""
        rows = moments if held_out is None else moments - held_out
        options = moments.variance, self.scaling, self.lambda_max
        if isinstance(rows, RowMoments) and 2 * rows.n_rows < self.order * len(weights):
            problem = build_row_problem(rows.rows, *options)
        else:
            problem = build_problem(rows.covariance(), *options)
        lasso = GroupLasso(problem, weights, self.max_iter)
        if self.alpha == "cv":
            lasso.factor(1.0)  # nearly always needed, and best done in parallel
        return lasso, held_out and partial(held_out.squared_error, centre=rows.means)

    def _choose_alpha(
        self, lasso: GroupLasso, folds: list[Fold], moments: Moments, mapper: Mapper
    ) -> None:
        if not folds:
            self.alpha_ = np.full(moments.n_channels, float(self.alpha))
            self.alphas_ = self.cv_errors_ = None
            return
        grid, path = self._grid(), []
        with progress_bar(None if grid is None else len(grid), "Penalties") as bar:
            for alpha, errors in search_path(
                folds,
                lasso,
                grid,
                n_rows=moments.n_rows,
                debias=self.debias,
                tol=self.tol,
                mapper=mapper,
            ):
                path.append((alpha, errors / moments.n_rows))
                bar.set_postfix(channels=np.isfinite(errors).sum(), refresh=False)
                bar.update()
        self.alphas_, self.cv_errors_ = map(np.array, zip(*path, strict=True))
        self.alpha_ = self.alphas_[np.nanargmin(self.cv_errors_, axis=0)]

    def _warn_if_unconverged(self, fit: LassoFit, names: Array) -> None:
        if (failed := ~(fit.violation <= self.tol)).any():
            warn(
                ConvergenceWarning,
                f"The fit of {list_names(names[failed])} missed tol={self.tol:g} "
                f"after {self.max_iter} iterations (error {fit.violation.max():.2g}).",
                "Raise max_iter or alpha, or use scaling='whiten'.",
            )

    def _warn_if_saturated(
        self, fit: LassoFit, weights: Array, moments: Moments, names: Array
    ) -> None:
        free = (weights == 0) | (self.alpha_ == 0)[:, np.newaxis] | self.debias
        np.fill_diagonal(free, True)
        n_unpenalised = (free & fit.support).sum(axis=1) * moments.order + 1
        if (saturated := n_unpenalised >= moments.n_rows).any():
            warn(
                UnderdeterminedWarning,
                f"{list_names(names[saturated])} have more unpenalised coefficients "
                f"than the {moments.n_rows} samples, so their fit is exact and their "
                "connections mean nothing.",
                "Use more data or a larger alpha, without debias or zero weights.",
            )
