"""The group lasso VAR."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from .._data.moments import Moments
from .._solvers.group_lasso import GroupLasso
from .._solvers.problem import build_problem
from .._solvers.selection import Fit, Fold, fit_targets, search_path
from .._utils.checks import (
    check_integer,
    check_n_jobs,
    check_option,
    check_positive,
    list_names,
)
from .._utils.messages import progress_bar, warn
from .._utils.threads import Mapper, count_threads, thread_map
from .._utils.types import Array, Verbose
from .base import MomentVAR

_THREADED_COLUMNS = 256  # below this, threads cost more than they save


class GroupLassoVAR(MomentVAR):
    """Sparse vector autoregression that keeps or drops whole connections.

    For each target channel ``m`` it minimises::

        ||y_m - Y a||^2 / (2 n) + alpha_m * lambda_max_m * sum_{j != m} ||a_j||

    where ``Y`` is the centred, lagged design with ``n`` rows and ``a_j`` holds the
    ``order`` coefficients of source ``j``. A channel's own past is not penalised.

    Parameters
    ----------
    order : int
        The number of lags.
    alpha : float | "cv"
        The penalty as a share of ``lambda_max``, or ``"cv"`` to choose it for each
        target by held-out prediction error. 0 gives least squares.
    alphas : array-like of shape (n_alphas,) | None
        The candidates for ``"cv"``, all of which are tried. By default they descend
        from 1 in five steps a decade until a target's error has turned up.
    cv : int
        The number of contiguous folds.
    scaling : "whiten" | "channel" | "none"
        What ``||a_j||`` measures: the standard deviation of the source's contribution,
        the Euclidean norm on channels of unit variance, or the Euclidean norm in the
        units of the data, as in the papers.
    lambda_max : "residual" | "paper"
        The penalty at ``alpha=1``: the smallest that leaves no connection, or the
        smallest that would zero the own past too, which is far larger.
    debias : bool
        Whether to refit the kept connections by least squares. Cross-validation then
        scores the refitted models.
    tol : float
        How far the fit may be from the optimality conditions, relative to the penalty.
    max_iter : int
        The most iterations for one target and penalty.
    picks : str | list | slice | None
        Channel names, types or indices. None takes the good data channels.
    sfreq : float | None
        The sampling rate of arrays, in Hz.
    ch_names : list of str | None
        The channel names of arrays.
    n_jobs : int | None
        The number of threads; -1 is one a core. None takes as many as BLAS would, which
        is every core unless joblib, Dask or ``OMP_NUM_THREADS`` has set a share.
    verbose : bool | str | int | None
        MNE's log level. Long fits show a progress bar at ``"info"``.

    Attributes
    ----------
    model_ : VARModel
        The fitted model.
    coef_ : ndarray of shape (order, n_channels, n_channels)
        Coefficients, indexed ``[lag, target, source]``.
    intercept_ : ndarray of shape (n_channels,)
        The constant term.
    noise_cov_ : ndarray of shape (n_channels, n_channels)
        The covariance of the residuals.
    ch_names_ : list of str
        The modelled channels.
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
    n_features_in_ : int
        The number of channels in the input, picked or not.

    References
    ----------
    Endemann, Krause, Nourski, Banks and Van Veen (2022). NeuroImage 254, 119057.

    Examples
    --------
    >>> from sklearn_mvar import GroupLassoVAR, datasets
    >>> raw, truth = datasets.make_ieeg(16, random_state=0)
    >>> GroupLassoVAR().fit(raw).connectivity("gpdc").get_data("dense").shape
    (16, 16)
    """

    def __init__(
        self,
        order: int = 8,
        *,
        alpha: float | str = "cv",
        alphas: ArrayLike | None = None,
        cv: int = 5,
        scaling: str = "whiten",
        lambda_max: str = "residual",
        debias: bool = False,
        tol: float = 1e-3,
        max_iter: int = 5000,
        picks: Any = None,
        sfreq: float | None = None,
        ch_names: Sequence[str] | None = None,
        n_jobs: int | None = None,
        verbose: Verbose = None,
    ) -> None:
        self.order = order
        self.alpha = alpha
        self.alphas = alphas
        self.cv = cv
        self.scaling = scaling
        self.lambda_max = lambda_max
        self.debias = debias
        self.tol = tol
        self.max_iter = max_iter
        self.picks = picks
        self.sfreq = sfreq
        self.ch_names = ch_names
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if isinstance(self.alpha, str):
            check_option("alpha, if not a number,", self.alpha, ["cv"])
        else:
            check_positive("alpha", self.alpha, allow_zero=True)
        self._grid()
        check_integer("cv (a number of contiguous folds)", self.cv, 2)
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

    def _n_folds(self) -> int:
        return self.cv if self.alpha == "cv" else 1

    def _n_threads(self, n_channels: int) -> int:
        large = n_channels * self.order >= _THREADED_COLUMNS
        return count_threads(self.n_jobs) if large else 1

    def _penalty_weights(self, ch_names: Sequence[str]) -> Array:
        """Return the weight of each connection's penalty, [source, target]."""
        return np.ones((len(ch_names), len(ch_names)))

    def _solve(
        self, folds: Sequence[Moments], whole: Moments, ch_names: Sequence[str]
    ) -> Array:
        weights = np.ascontiguousarray(self._penalty_weights(ch_names).T, dtype=float)
        with thread_map(self._n_threads(whole.n_channels)) as mapper:
            held_out = [None, *folds] if self.alpha == "cv" else [None]
            prepare = partial(self._prepare, whole, weights)
            (lasso, _), *training = mapper(prepare, held_out)
            self._choose_alpha(lasso, [Fold(*pair) for pair in training], whole, mapper)
            del training
            fit = fit_targets(
                lasso, self.alpha_, debias=self.debias, tol=self.tol, mapper=mapper
            )
        self.support_, self.n_iter_ = fit.support.T, fit.n_iter
        self._warn_if_unconverged(fit, np.array(ch_names))
        self._warn_if_saturated(fit, weights, whole, np.array(ch_names))
        return fit.coef

    def _prepare(
        self, whole: Moments, weights: Array, held_out: Moments | None
    ) -> tuple[GroupLasso, Any]:
        """Set up the problem without ``held_out``, and the error on those rows."""
        rows = whole if held_out is None else whole - held_out
        problem = build_problem(
            rows.covariance(), whole.variance, self.scaling, self.lambda_max
        )
        lasso = GroupLasso(problem, weights, self.max_iter)
        if self.alpha == "cv":
            lasso.factor(1.0)  # nearly always needed, and best done in parallel
        return lasso, held_out and partial(held_out.squared_error, centre=rows.means)

    def _choose_alpha(
        self, lasso: GroupLasso, folds: list[Fold], whole: Moments, mapper: Mapper
    ) -> None:
        if not folds:
            self.alpha_ = np.full(whole.n_channels, float(self.alpha))
            self.alphas_ = self.cv_errors_ = None
            return
        grid, path = self._grid(), []
        with progress_bar(None if grid is None else len(grid), "Penalties") as bar:
            for alpha, errors in search_path(
                folds,
                lasso,
                grid,
                n_rows=whole.n_rows,
                debias=self.debias,
                tol=self.tol,
                mapper=mapper,
            ):
                path.append((alpha, errors / whole.n_rows))
                bar.set_postfix(channels=np.isfinite(errors).sum(), refresh=False)
                bar.update()
        self.alphas_, self.cv_errors_ = map(np.array, zip(*path, strict=True))
        self.alpha_ = self.alphas_[np.nanargmin(self.cv_errors_, axis=0)]

    def _warn_if_unconverged(self, fit: Fit, names: Array) -> None:
        if (failed := ~(fit.violation <= self.tol)).any():
            warn(
                f"The fit of {list_names(names[failed])} missed tol={self.tol:g} after "
                f"{self.max_iter} iterations (error {fit.violation.max():.2g}). Raise "
                "max_iter or alpha, or use scaling='whiten'.",
                ConvergenceWarning,
            )

    def _warn_if_saturated(
        self, fit: Fit, weights: Array, whole: Moments, names: Array
    ) -> None:
        free = (weights == 0) | (self.alpha_ == 0)[:, np.newaxis] | self.debias
        np.fill_diagonal(free, True)
        n_free = (free & fit.support).sum(axis=1) * whole.order + 1
        if (saturated := n_free >= whole.n_rows).any():
            warn(
                f"{list_names(names[saturated])} have more unpenalised coefficients "
                f"than the {whole.n_rows} samples, so their fit is exact and their "
                "connections mean nothing. Use more data or a larger alpha, without "
                "debias or zero weights."
            )
