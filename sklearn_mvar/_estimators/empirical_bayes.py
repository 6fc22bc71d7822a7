"""The VAR whose prior is learnt from all its edges."""

from collections.abc import Sequence

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._data.matrices import align
from .._data.moments import Moments, total
from .._model.bayesian import BayesianModel
from .._model.posterior import Posterior
from .._model.var_model import VARModel
from .._solvers.bayes.propagate import Propagation
from .._utils.checks import check_n_jobs, list_names
from .._utils.docs import fill_doc
from .._utils.errors import InputError
from .._utils.messages import warn
from .._utils.threads import thread_map, threads_for_fit
from .._utils.types import Array, Matrix, Names, Picks, Verbose
from ..exceptions import UnderdeterminedWarning
from .bayes_fit import N_BLOCKS, Inference, fit_posterior
from .capabilities import Capabilities
from .moment import MomentVAR
from .weights import check_prior

_UNSETTLED = 1.0  # posterior deviations between a target's two estimates
_DIVERGED = 10.0
_FEWEST_ROWS = 25  # for each lag, however few the channels are


@fill_doc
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

    Notes
    -----
    ``coef_`` is the posterior mean, which predicts best. The measures of those
    coefficients alone are too low; ``model_`` keeps the posterior, also when saved.

    Examples
    --------
    >>> from sklearn_mvar import EmpiricalBayesVAR, datasets
    >>> raw, truth = datasets.make_ieeg(16, random_state=0)
    >>> var = EmpiricalBayesVAR().fit(raw)
    >>> low, high = var.connectivity_interval("gpdc", level=0.9)
    >>> bool((low.get_data() <= high.get_data()).all())
    True
    """

    def __init__(
        self,
        order: int = 8,
        *,
        prior: Matrix | None = None,
        picks: Picks = None,
        sfreq: float | None = None,
        ch_names: Names | None = None,
        n_jobs: int | None = None,
        verbose: Verbose = None,
    ) -> None:
        super().__init__(
            order, picks=picks, sfreq=sfreq, ch_names=ch_names, verbose=verbose
        )
        self.prior = prior
        self.n_jobs = n_jobs

    def capabilities(self, n_channels: int) -> Capabilities:
        """Declare the blocks of time whose agreement tells what the data is worth."""
        return Capabilities(order=self.order, n_folds=N_BLOCKS)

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
        return {"prior": check_prior(align(self.prior, "prior", ch_names))}

    def _n_threads(self, n_channels: int) -> int:
        return threads_for_fit(n_channels * self.order, self.n_jobs)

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
            f"The fit of {list_names(names[unsettled])} did not settle on one set of "
            "sources, so the edges into them are less sure than their intervals say. "
            f"{remedy}.",
            ConvergenceWarning,
        )


def _warn_if_short(messages: Propagation, names: Array) -> None:
    remedy = "Use more data, fewer channels or a lower order, and do not band-pass."
    n_effective = np.median(messages.n_effective)
    needed = messages.mean.shape[1] * max(len(names), _FEWEST_ROWS)
    if (collapsed := (messages.used > 0.3) & (messages.left < 0.05)).any():
        warn(
            f"The fit of {list_names(names[collapsed])} has collapsed onto the "
            f"samples: it leaves next to no noise, so its edges are void. {remedy}",
            UnderdeterminedWarning,
        )
    elif n_effective < needed:
        warn(
            f"Short data: it is worth {n_effective:.0f} independent samples, and "
            f"strengths need {needed}. Prediction holds up, but the edges owe much to "
            f"the learnt prior, and their size can be off by half or more. {remedy}",
            UnderdeterminedWarning,
        )
