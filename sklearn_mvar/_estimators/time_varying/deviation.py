"""One window's model, as a deviation from the pooled model, which is its prior mean.

    A(window) = A(pooled) * (1 + gains) + remainder

The gains and the remainder have mixture priors that are learnt within the window.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, cast

import numpy as np

from ..._data.accumulate import accumulate, chunk_bounds, count_rows
from ..._data.moments import Moments, covariance_within
from ..._data.recording import Recording
from ..._model.bayesian import BayesianModel
from ..._model.posterior import PairSampler, Posterior, wishart_root
from ..._model.var_model import VARModel
from ..._solvers.bayes.prior import MixturePrior, rank_features
from ..._solvers.bayes.propagate import Propagation, infer_quickly
from ..._solvers.bayes.shrink import RELATIVE_SCALES, fit_gains, shrink
from ..._solvers.problem import Problem, build_problem, unwhiten
from ..._utils.errors import InputError, error_origin
from ..._utils.pickles import RenamedFields
from ..._utils.rank import correlation_root, to_correlation
from ..._utils.threads import Mapper, thread_map, threads_for_fit
from ..._utils.types import Array
from ..empirical_bayes import message_precision
from ..predictions import lagged_sum
from ..windows import Cause, WindowResult, inspect_window

_SEED = 20_222  # arbitrary; fixed so that intervals are the same on every call
_UNCHANGED = 0.9  # the share of edges that are taken for unchanged before any data
_N_PARTS = 8  # by choice: stretches of a window, whose scatter is compared
_MOST_INFLATION = 1.75  # beyond this, a large change in mid-window would be lost
# The evidence that one unit of overdispersion cancels, in noise variances. It was
# chosen by held-out error on the recordings that benchmarks/time_varying.py marks.
_OVERDISPERSION_COST = 120.0


@dataclass(frozen=True, eq=False)
class Deviation(RenamedFields):
    """Edges change by a factor that keeps their shape, and by a free remainder.

    The remainder is in coordinates that whiten each source within the window.
    """

    gains: Array  # (n_targets, n_sources): 0 is no change, and -1 switched off
    gain_sd: Array
    remainder: Array  # (n_targets, order, n_sources)
    remainder_sd: Array  # (n_targets, n_sources)
    basis: Array  # (order, order, n_sources): [lag, direction, source]
    scale: Array  # (n_targets,)
    noise_cov: Array
    noise_rows: float  # how many samples' worth of certainty its change has
    n_rows: int

    def change(self, pooled: Array, gains: Array, remainder: Array) -> Array:
        """Return what these gains and this remainder add to the pooled coefficients."""
        return pooled * gains + unwhiten(remainder, self.basis, self.scale)

    def model(self, pooled: VARModel, centre: Array) -> VARModel:
        """Return the window's posterior mean; ``centre`` is the level of the data."""
        coef = pooled.coef + self.change(pooled.coef, self.gains, self.remainder)
        return VARModel(
            coef,
            self.noise_cov,
            intercept=centre - coef.sum(axis=0) @ centre,
            sfreq=pooled.sfreq,
            ch_names=pooled.ch_names,
        )

    @property
    def new_edges(self) -> Array:
        """Where the remainder outweighs its uncertainty, [source, target].

        Under a prior with a spike at zero, that takes a probability above a half.
        """
        return ((self.remainder**2).mean(axis=1) > self.remainder_sd**2).T

    def with_posterior(self, pooled: BayesianModel, centre: Array) -> BayesianModel:
        """Return that model with the uncertainty of both its parts."""
        posterior = _WindowPosterior(
            pooled, self, pooled._posterior.cavity_mean, self.n_rows
        )
        return BayesianModel(self.model(pooled, centre), cast(Posterior, posterior))


class _WindowPosterior(NamedTuple):
    """All that ``BayesianModel`` asks of a posterior."""

    pooled: BayesianModel
    deviation: Deviation
    cavity_mean: Array
    n_rows: int

    @property
    def edges(self) -> Array:
        """Those of the pooled model, and any that the window adds."""
        return self.pooled._edges() | self.deviation.new_edges

    def sampler(self) -> PairSampler:
        """Add a Gaussian draw of the deviation to each draw of the pooled model."""
        own, pooled = self.deviation, self.pooled
        draw_pooled, root = pooled._posterior.sampler(), correlation_root(own.noise_cov)
        root *= np.sqrt(own.noise_cov.diagonal())[:, np.newaxis]
        noise_rows = 1 / (1 / own.noise_rows + 1 / float(pooled._posterior.n_rows))
        mean = own.change(pooled.coef, own.gains, own.remainder)

        def draw_pair(pair: int) -> Iterator[tuple[Array, Array]]:
            rng = np.random.default_rng([_SEED, pair])
            error = own.change(
                pooled.coef,
                own.gain_sd * rng.standard_normal(own.gains.shape),
                own.remainder_sd[:, np.newaxis]
                * rng.standard_normal(own.remainder.shape, dtype=np.float32),
            )
            for sign, (coef, _) in zip((1, -1), draw_pooled(pair), strict=True):
                factor = root @ wishart_root(len(root), max(round(noise_rows), 2), rng)
                yield coef + mean + sign * error, factor @ factor.T

        return draw_pair


class PriorMean(NamedTuple):
    """All that a window needs of the pooled fit."""

    coef: Array
    noise_cov: Array
    strength: Array  # [target, source]
    centre: Array


def fit_window(
    prior_mean: PriorMean, min_rows: int, window: Recording, *, n_jobs: int | None
) -> tuple[Deviation | None, WindowResult]:
    """Return a window's deviation, or the warning that says why it has none."""
    order, n_channels, _ = prior_mean.coef.shape
    result = inspect_window(window, order, min_rows)
    if result.warnings:
        return None, result
    with thread_map(threads_for_fit(order * n_channels, n_jobs)) as mapper:
        try:
            return _fit_deviation(prior_mean, window, mapper), result
        except (InputError, np.linalg.LinAlgError) as error:
            cause = Cause("NaN after an error", origin=error_origin(error))
            result.warnings[cause] = str(error)
            return None, result


def _fit_deviation(
    prior_mean: PriorMean, window: Recording, mapper: Mapper
) -> Deviation:
    """Fit the gains of the strong edges, then all that is left, then the noise."""
    (moments,) = accumulate(window, len(prior_mean.coef))
    n_rows, lagged = moments.n_rows, _Lagged(moments, prior_mean.centre)
    gains, gain_sd = fit_gains(
        lagged.with_residuals(prior_mean.coef),
        prior_mean.coef,
        prior_mean.strength,
        n_rows,
    )
    rest = lagged.with_residuals(prior_mean.coef * (1 + gains))
    problem = build_problem(rest.copy(), lagged.variance, "whiten", "residual")
    messages = _propagate(problem, prior_mean.strength, n_rows, mapper)
    remainder, remainder_sd, n_fitted = _shrink_own_past(problem, messages)
    change = prior_mean.coef * gains + unwhiten(remainder, problem.basis, problem.scale)
    kept, inflation = _discount_overdispersion(
        window, prior_mean.centre, prior_mean.coef, change
    )
    kept, each = kept[:, np.newaxis], slice(moments.n_channels)
    left = lagged.with_residuals(prior_mean.coef + kept * change)[each, each]
    free = np.sqrt(1 - (kept.ravel() * n_fitted / n_rows).clip(max=0.95))
    noise_cov, share = _shrink_noise(
        left / np.outer(free, free), prior_mean.noise_cov, n_rows
    )
    return Deviation(
        gains=(kept * gains).astype(np.float32),
        gain_sd=(inflation**0.5 * gain_sd).astype(np.float32),
        remainder=(kept[..., np.newaxis] * remainder).astype(np.float32),
        remainder_sd=(inflation**0.5 * remainder_sd).astype(np.float32),
        basis=problem.basis,
        scale=problem.scale,
        noise_cov=noise_cov,
        noise_rows=n_rows / share,
        n_rows=n_rows,
    )


class _Lagged:
    """A window's second moments about the level of the whole recording.

    A level of its own would be one more thing to estimate from little data.
    """

    def __init__(self, moments: Moments, centre: Array) -> None:
        self._width = moments.n_channels
        shift = moments.means + np.tile(moments.offset - centre, moments.order + 1)
        self._matrix = moments.covariance()
        self._matrix += np.outer(shift, shift)
        self._present = self._matrix[: self._width].copy()
        self.variance = self._present.diagonal()

    def with_residuals(self, coef: Array) -> Array:
        """Return the moments with the residuals of ``coef`` in place of the present.

        The result is overwritten by the next call.
        """
        width, matrix, weights = self._width, self._matrix, np.hstack(list(coef))
        now, past = self._present[:, :width], self._present[:, width:]
        cross = past - weights @ matrix[width:, width:]
        squares = now - weights @ past.T - cross @ weights.T
        # Rounding must not leave a variance at zero or below.
        np.fill_diagonal(squares, np.maximum(squares.diagonal(), 1e-14 * self.variance))
        matrix[:width, :width] = (squares + squares.T) / 2
        matrix[:width, width:], matrix[width:, :width] = cross, cross.T
        return matrix


def _propagate(
    problem: Problem, strength: Array, n_rows: int, mapper: Mapper
) -> Propagation:
    order, n_channels = problem.semi_axes.shape
    dtype = message_precision(n_channels * order)
    prior = MixturePrior(rank_features(strength), order, n_rows, dtype, _UNCHANGED)
    messages = Propagation(
        problem.gram.dense(), problem.cross, n_rows, prior, np.ones(n_channels), mapper
    )
    infer_quickly(messages)
    return messages


def _shrink_own_past(
    problem: Problem, messages: Propagation
) -> tuple[Array, Array, Array]:
    """Return the remainder, its deviations, and each target's degrees of freedom.

    The messages leave the own past free, which alone would make a steady network
    flicker.
    """
    order, each = messages.mean.shape[1], np.arange(len(messages.mean))
    converged = messages.converged[:, np.newaxis, np.newaxis]
    remainder = np.where(converged, messages.solution, 0.0).astype(float)
    variance = messages.variance.mean(axis=1, dtype=float)
    own = remainder[each, :, each] + problem.own_fit / problem.scale[:, np.newaxis]
    unit = messages.residual / messages.n_rows
    squares = np.vecdot(own, own) / unit
    kept, posterior_variance = shrink(
        squares, np.ones(len(each)), RELATIVE_SCALES, order
    )
    remainder[each, :, each] = kept[:, np.newaxis] * own
    variance[each, each] = posterior_variance * unit
    return remainder, np.sqrt(variance), messages.n_fitted - (1 - kept) * order


def _shrink_noise(found: Array, pooled: Array, n_rows: int) -> tuple[Array, float]:
    """Return the noise covariance, and the share of its change that was kept."""
    logs = np.log(found.diagonal() / pooled.diagonal())
    logs -= (common := np.median(logs))
    ones = np.ones(len(logs))
    kept, posterior_variance = shrink(logs**2 * n_rows / 2, ones, RELATIVE_SCALES)
    scale = np.sqrt(pooled.diagonal() * np.exp(common + kept * logs))
    old, new = to_correlation(pooled), to_correlation(found)
    chance = ((1 - old**2) ** 2).sum() / n_rows
    share = max(1 - chance / max(((new - old) ** 2).sum(), 1e-300), 0.0)
    mixed = (old + share * (new - old)) * np.outer(scale, scale)
    return covariance_within(mixed, scale, pooled), max(
        posterior_variance.mean(), share
    )


def _discount_overdispersion(
    window: Recording, centre: Array, coef: Array, change: Array
) -> tuple[Array, float]:
    """Return the share of each target's change to keep, and its variance's inflation.

    Both are 1 unless the window's parts disagree by more than noise would make them.
    Real networks are not stationary even within a window. What only one part of it
    shows would be fitted as if all of it did, and then fail on the next samples.
    """
    order = len(coef)
    n_rows = count_rows(window, order)
    bounds = np.linspace(0, n_rows, _N_PARTS + 1).astype(int)
    sums = np.zeros((_N_PARTS, 3, len(centre)))
    for part, rows in zip(sums, pairwise(bounds), strict=True):
        for place in chunk_bounds(window, order, *rows):
            chunk = window.read(*place) - centre
            added = lagged_sum(change, chunk)
            left = chunk[order:] - lagged_sum(coef, chunk) - added
            part += [x.sum(axis=0) for x in (added * left, added**2, left**2)]
    size, noise = sums[:, 1].sum(axis=0), sums[:, 2].sum(axis=0) / n_rows
    ratios = _N_PARTS * sums[:, 0].var(axis=0, ddof=1) / (size * noise + 1e-300)
    chance = 2.5 * np.sqrt(2 / (_N_PARTS - 1) / len(ratios))  # two errors of a median
    inflation = float(np.clip(np.median(ratios) - chance, 1, _MOST_INFLATION))
    return size / (
        size + _OVERDISPERSION_COST * (inflation - 1) * noise + 1e-300
    ), inflation
