"""One sweep of the partially collapsed Gibbs sampler."""

import numpy as np

from ..._utils.types import Array
from .edges import draw_coefficients, draw_edges, swap_sources
from .labels import draw_labels, draw_rates
from .model import Draw, Priors, Series, state_moments
from .regression import Regressions, rebuild
from .states import draw_states


class Sampler:
    """A Markov chain whose every step leaves the posterior unchanged.

    ``affinity`` says which channels are worth offering each other's cluster. Any
    fixed values are valid. ``chances`` holds each edge's conditional probability in
    the last sweep, whose mean is a less noisy estimate than the mean of the edges.
    """

    def __init__(
        self, series: Series, priors: Priors, draw: Draw, rng: np.random.Generator
    ) -> None:
        self.series, self.priors, self.draw, self.rng = series, priors, draw, rng
        self.affinity: Array = np.zeros(draw.coef.shape)
        self.chances: Array = np.zeros(draw.coef.shape)
        self._fits = Regressions.empty(len(draw.coef))

    def sweep(self) -> None:
        """Update every unknown once."""
        self.update_network()
        self.update_states()

    def update_network(self, *, clusters: bool = True) -> None:
        """Update the edges, the clusters if asked, and then the coefficients."""
        draw, fits, rng = self.draw, self._fits, self.rng
        variance = self.priors.coef_variance
        gram, cross = state_moments(draw.states, self.series.bounds)
        fits.precision[:] = gram + np.eye(len(gram)) / variance
        rebuild(fits, cross, draw.edges)
        draw_edges(fits, draw.labels, draw.rates, variance, self.chances, rng)
        swap_sources(fits, draw.labels, draw.rates, rng)
        if clusters:
            draw_labels(fits, draw.labels, draw.rates, self.affinity, variance, rng)
            draw_rates(fits.active, draw.labels, draw.rates, self.priors, rng)
        draw.edges[:] = fits.active[:-1]
        draw_coefficients(fits, draw.coef, rng)

    def update_states(self) -> None:
        """Update the observation noise, the states and the gains."""
        draw_states(self.draw, self.series, self.priors, self.rng)

    def squared_scores(self) -> Array:
        """Return each edge's squared z-score, as of the last update of the network."""
        return (self._fits.effects**2)[:-1] / np.abs(self._fits.pivots[:-1])
