"""One window's model, as a departure from the model of the whole recording."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from .._solvers.problem import unwhiten
from .._utils.types import Array
from .bayesian import BayesianModel
from .posterior import PairSampler, Posterior, correlation_root, wishart_root
from .var_model import VARModel

_SEED = 20_222


@dataclass(frozen=True, eq=False)
class Departure:
    """Edges change by a factor that keeps their shape, and by a free remainder.

    The remainder is in coordinates that whiten each source within the window.
    """

    gains: Array  # (n_targets, n_sources): 0 is no change, and -1 switched off
    gain_deviations: Array
    remainder: Array  # (n_targets, order, n_sources)
    remainder_deviations: Array  # (n_targets, n_sources)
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

    def with_posterior(self, pooled: BayesianModel, centre: Array) -> BayesianModel:
        """Return that model with the uncertainty of both its parts."""
        posterior = _WindowPosterior(
            pooled, self, pooled._posterior.cavity_mean, self.n_rows
        )
        return BayesianModel(self.model(pooled, centre), cast(Posterior, posterior))


class _WindowPosterior(NamedTuple):
    """All that ``BayesianModel`` asks of a posterior."""

    pooled: BayesianModel
    departure: Departure
    cavity_mean: Array
    n_rows: int

    def sampler(self) -> PairSampler:
        """Add a Gaussian draw of the departure to each draw of the pooled model."""
        own, pooled = self.departure, self.pooled
        draw_pooled, root = pooled._posterior.sampler(), correlation_root(own.noise_cov)
        root *= np.sqrt(own.noise_cov.diagonal())[:, np.newaxis]
        noise_rows = 1 / (1 / own.noise_rows + 1 / float(pooled._posterior.n_rows))
        mean = own.change(pooled.coef, own.gains, own.remainder)

        def draw_pair(pair: int) -> Iterator[tuple[Array, Array]]:
            rng = np.random.default_rng([_SEED, pair])
            error = own.change(
                pooled.coef,
                own.gain_deviations * rng.standard_normal(own.gains.shape),
                own.remainder_deviations[:, np.newaxis]
                * rng.standard_normal(own.remainder.shape, dtype=np.float32),
            )
            for sign, (coef, _) in zip((1, -1), draw_pooled(pair), strict=True):
                factor = root @ wishart_root(len(root), max(round(noise_rows), 2), rng)
                yield coef + mean + sign * error, factor @ factor.T

        return draw_pair
