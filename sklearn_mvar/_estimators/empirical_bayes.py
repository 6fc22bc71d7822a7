"""The VAR whose prior is learnt from all its edges."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._data.matrices import align_prior
from .._data.moments import Moments, total
from .._model.bayesian import BayesianModel
from .._model.posterior import Posterior
from .._model.var_model import VARModel
from .._solvers.bayes.prior import MixturePrior, rank_features
from .._solvers.bayes.propagate import Propagation, infer
from .._solvers.problem import Problem, build_problem
from .._utils.checks import check_n_jobs, list_names
from .._utils.docs import fill_doc
from .._utils.errors import InputError
from .._utils.findings import CLEANING, warn
from .._utils.threads import MANY_COLUMNS, Mapper, thread_map
from .._utils.types import Array, Matrix, Names, Precision
from ..exceptions import UnderdeterminedWarning
from .capabilities import Capabilities
from .moment import MomentVAR

_UNSETTLED = 1.0  # posterior deviations between a target's two estimates
_DIVERGED = 10.0  # by choice: from this distance on, a target has diverged
_FEWEST_ROWS = 25  # for each lag, however few the channels are
N_BLOCKS = 4  # stretches of time, whose fits show how far the model drifts
# These were set on real recordings and simulations; doc/bayes.rst gives the reasons.
_LEAST_INFLATION = 1.02
_INFLATION_POWER = 1.2  # as above
_DRIFT_INFLATION = 3.0  # as above


class Inference(NamedTuple):
    """A finished fit, in the coordinates of its problem."""

    problem: Problem
    messages: Propagation
    n_iter: int


@fill_doc
@dataclass(eq=False, repr=False, kw_only=True)
class EmpiricalBayesVAR(MomentVAR):
    """Vector autoregression that gives strengths of the right size, with intervals.

    It learns from all connections at once how many are absent, weak or strong, and
    shrinks each accordingly. There is no penalty to choose. :meth:`connectivity` gives
    the posterior mean of a measure, and :meth:`connectivity_interval` its interval.
    See :doc:`/bayes`.

    Parameters
    ----------
    order : int
        The number of lags.
    prior : array-like | DataFrame of shape (n_channels, n_channels) | None
        Values in [-1, 1], as for :class:`WeightedGroupLassoVAR`. Only the ranks of
        their absolute values count, and the fit learns how far to trust them.
    %(reading)s
    %(threads)s
    %(verbose)s

    Attributes
    ----------
    %(fitted)s
    strength_ : ndarray of shape (n_channels, n_channels)
        The posterior root mean square of what a source adds to a target, as a share of
        what the target's own past leaves. Indexed ``[source, target]``; the diagonal is
        NaN.
    expected_strength_ : ndarray of shape (n_channels, n_channels)
        The same under the learnt prior, before a connection's own evidence is seen.
    prior_ : ndarray of shape (n_channels, n_channels) | None
        The absolute values of ``prior`` for the modelled channels.
    n_effective_ : ndarray of shape (n_channels,)
        How many independent samples the data is worth to each target. Filtering and
        change over time lower it.
    n_iter_ : int
        The number of iterations.

    See Also
    --------
    GroupLassoVAR : A faster fit, which sets weak connections to zero.
    TimeVaryingVAR : The same model, followed through time.

    Notes
    -----
    The lags ``a_jm`` of each connection, whitened, have a scale mixture as their prior,
    as in adaptive shrinkage :footcite:`Stephens2017`::

        a_jm ~ sum_c w_jmc N(0, s_c D),    s = 0, s_1, 3 s_1, 9 s_1, ...

    The weights ``w``, which depend on ``prior`` if there is one, and the diagonal ``D``
    are learnt from all connections. A channel's own past has a flat prior. The
    posterior is approximated by expectation propagation :footcite:`Minka2001`.

    ``coef_`` is the posterior mean, which predicts best. The measures of those
    coefficients alone are too low; ``model_`` keeps the posterior, also when saved.

    References
    ----------
    .. footbibliography::

    Examples
    --------
    >>> from sklearn_mvar import EmpiricalBayesVAR, datasets
    >>> raw, truth = datasets.make_ieeg(16, random_state=0)
    >>> var = EmpiricalBayesVAR().fit(raw)
    >>> low, high = var.connectivity_interval("gpdc", level=0.9)
    >>> bool((low.get_data() <= high.get_data()).all())
    True
    """

    prior: Matrix | None = None
    n_jobs: int | None = None

    _fitted_how = "by empirical Bayes, with a mixture prior on each connection"

    def capabilities(self, n_channels: int) -> Capabilities:
        """Declare intervals, and the blocks that give the effective sample size."""
        return Capabilities(order=self.order, n_folds=N_BLOCKS, intervals=True)

    def _settings(self) -> list[str]:
        return ["A prior matrix informed the fit."] * (self.prior is not None)

    def solve(
        self, moments: Moments, folds: Sequence[Moments], ch_names: Names
    ) -> Array:
        """Return the posterior mean of the coefficients."""
        return self._model_of(folds, ch_names, None).coef

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_n_jobs(self.n_jobs)

    def _pair_parameters(self, ch_names: Names) -> dict[str, Array]:
        if self.prior is None:
            return {}
        return {"prior": align_prior(self.prior, ch_names)}

    def _model_of(
        self, folds: Sequence[Moments], ch_names: Names, sfreq: float | None
    ) -> VARModel:
        whole, prior = total(folds), self._pair_parameters(ch_names).get("prior")
        with thread_map(self._n_threads(whole.n_channels)) as mapper:
            fit = fit_posterior(whole, folds, prior, mapper)
        _check_convergence(fit.messages, np.array(ch_names))
        _warn_if_short(fit.messages, np.array(ch_names))
        self.prior_, self.n_iter_ = prior, fit.n_iter
        self._describe(fit)
        return _make_model(fit, whole, ch_names, sfreq)

    def _describe(self, fit: Inference) -> None:
        messages, prior = fit.messages, fit.messages.prior
        squares = (
            (messages.mean**2 + messages.variance).sum(axis=1, dtype=float),
            prior.variances.sum(axis=1, dtype=float) @ prior.weights(),
        )
        for values in squares:
            np.fill_diagonal(values, np.nan)
        self.strength_, self.expected_strength_ = (np.sqrt(v.T) for v in squares)
        self.n_effective_ = messages.n_effective


def _make_model(
    fit: Inference, whole: Moments, ch_names: Names, sfreq: float | None
) -> BayesianModel:
    problem, messages, _ = fit
    each = np.arange(whole.n_channels)
    coef = problem.coefficients(messages.solution, each)
    free = np.sqrt(1 - messages.used)
    noise_cov = whole.residual_covariance(coef) / np.outer(free, free)
    cavity_mean = messages.cavity_mean.copy()
    cavity_mean[each, :, each] += problem.own_fit / problem.scale[:, np.newaxis]
    # An eigenvector's sign is arbitrary, and the draws must not depend on it.
    signs = np.where(problem.basis[0] < 0, -1, 1).astype(cavity_mean.dtype)
    posterior = Posterior(
        cavity_mean * signs,
        messages.cavity_variance.copy(),
        messages.weights,
        messages.prior.variances,
        problem.basis * signs,
        problem.scale,
        noise_cov,
        np.array(max(np.median(messages.n_effective), 2.0)),
        np.eye(whole.n_channels),
    )
    mean = VARModel(
        coef, noise_cov, intercept=whole.intercept(coef), sfreq=sfreq, ch_names=ch_names
    )
    return BayesianModel(mean, posterior)


def _check_convergence(messages: Propagation, names: Array) -> None:
    distance, remedy = messages.disagreement, "Remove line noise, drifts and artifacts"
    if (diverged := ~((distance < _DIVERGED) & messages.converged)).any():
        raise InputError(
            f"The fit of {list_names(names[diverged])} diverged. {remedy}, or use "
            "GroupLassoVAR.",
            "cleaning",
        )
    if (unsettled := distance > _UNSETTLED).any():
        warn(
            ConvergenceWarning,
            f"The fit of {list_names(names[unsettled])} did not settle on one set of "
            "sources, so the edges into them are less sure than their intervals say.",
            CLEANING,
        )


def _warn_if_short(messages: Propagation, names: Array) -> None:
    remedy = "Use more data, fewer channels or a lower order, and do not band-pass."
    n_effective = np.median(messages.n_effective)
    needed = messages.mean.shape[1] * max(len(names), _FEWEST_ROWS)
    if (collapsed := (messages.used > 0.3) & (messages.left < 0.05)).any():
        warn(
            UnderdeterminedWarning,
            f"The fit of {list_names(names[collapsed])} has collapsed onto the "
            "samples: it leaves next to no noise, so its edges are void.",
            remedy,
        )
    elif n_effective < needed:
        warn(
            UnderdeterminedWarning,
            f"Short data: it is worth {n_effective:.0f} independent samples, and "
            f"strengths need {needed}. Prediction holds up, but the edges owe much to "
            "the learnt prior, and their size can be off by half or more.",
            remedy,
        )


def fit_posterior(
    whole: Moments, blocks: Sequence[Moments], prior: Array | None, mapper: Mapper
) -> Inference:
    """Learn the edges' prior and posterior. ``prior`` is [source, target]."""
    problem = build_problem(whole.covariance(), whole.variance, "whiten", "residual")
    n_channels, order = whole.n_channels, whole.order
    covariates = [_innovation_correlation(problem, whole)]
    covariates += [] if prior is None else [prior.T]
    mixture = MixturePrior(
        np.concatenate([rank_features(values) for values in covariates]),
        order,
        whole.n_rows,
        message_precision(n_channels * order),
    )
    measure = partial(_inflation, problem, blocks, whole.means, mapper)
    most = measure(np.zeros_like(problem.cross)) ** _INFLATION_POWER

    def inflation(solution: Array) -> Array:
        # Before the fit, strong edges pass for dependence; after it, some is gone.
        return _LEAST_INFLATION * np.minimum(most, measure(solution) ** 2)

    messages = Propagation(
        problem.gram.dense(),
        problem.cross,
        whole.n_rows - 1,
        mixture,
        _LEAST_INFLATION * most,
        mapper,
    )
    variance_inflation = 1 + _DRIFT_INFLATION * _drift(problem, blocks, whole.means)
    return Inference(problem, messages, infer(messages, variance_inflation, inflation))


def message_precision(n_columns: int) -> Precision:
    """Return single precision where a problem is large enough to gain from it."""
    return np.float32 if n_columns >= MANY_COLUMNS else np.float64


def _innovation_correlation(problem: Problem, whole: Moments) -> Array:
    """Return the size of the correlation of what the channels' own past leaves."""
    n_channels = whole.n_channels
    own = np.einsum("kdj,jd->kj", problem.basis, problem.own_fit)
    filters = np.vstack([np.ones(n_channels), -own]) / problem.scale
    blocks = whole.products.reshape(filters.shape * 2)
    products = np.einsum("ki,kilj,lj->ij", filters, blocks, filters) / whole.n_rows
    means = (filters * whole.means.reshape(filters.shape)).sum(axis=0)
    correlation = products - np.outer(means, means)
    return np.abs(correlation + correlation.T) / 2


def _inflation(
    problem: Problem,
    blocks: Sequence[Moments],
    centre: Array,
    mapper: Mapper,
    solution: Array,
) -> Array:
    """Return how much more the blocks disagree on a target than white noise would.

    Filtered or changing data holds less information than its number of rows says.
    """
    coef = problem.coefficients(solution, np.arange(len(solution)))
    found = mapper(lambda block: block.residual_products(coef, centre), blocks)
    past, squares = map(np.array, zip(*found, strict=True))
    scores = np.einsum("btkj,kdj->btdj", past, problem.basis, optimize=True)
    spread = np.median(scores.var(axis=0, ddof=1).mean(axis=2), axis=1)
    ratio = spread / squares.mean(axis=0).clip(1e-12 * problem.scale**2)
    # One target's ratio is noisy, so it is drawn towards the typical one.
    return np.sqrt(ratio * np.median(ratio)).clip(1)


def _drift(problem: Problem, blocks: Sequence[Moments], centre: Array) -> Array:
    """Return the share of each direction's variance that lies between the blocks.

    Slow signals correlate by chance, far more than their number of samples suggests.
    """
    order, _, n_channels = problem.basis.shape
    means = np.array([block.means - centre for block in blocks])[:, n_channels:]
    slow = np.einsum(
        "bkj,kdj->bdj", means.reshape(-1, order, n_channels), problem.basis
    )
    return (slow**2).mean(axis=(0, 2))
