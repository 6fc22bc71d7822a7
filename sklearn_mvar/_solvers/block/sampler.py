"""One sweep of the partially collapsed Gibbs sampler."""

import numpy as np

from ..._utils.types import Array
from ..jit import kernel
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

    def sweep(self, n_cycles: int = 1) -> None:
        """Update the network so many times, and the states once."""
        self.update_network(n_cycles=n_cycles)
        self.update_states()

    def update_network(self, *, clusters: bool = True, n_cycles: int = 1) -> None:
        """Update the edges and any clusters so many times, then the coefficients."""
        draw, fits = self.draw, self._fits
        gram, cross = state_moments(draw.states, self.series.bounds)
        fits.precision[:] = gram + np.eye(len(gram)) / self.priors.coef_variance
        network = draw.edges, draw.coef, draw.labels, draw.rates, self.chances
        _cycle(
            fits,
            cross,
            network,
            self.affinity,
            self.priors,
            clusters,
            n_cycles,
            self.rng,
        )
        draw.edges[:] = fits.active[:-1]

    def update_states(self) -> None:
        """Update the observation noise, the states and the gains."""
        draw_states(self.draw, self.series, self.priors, self.rng)

    def squared_scores(self) -> Array:
        """Return each edge's squared z-score, as of the last update of the network."""
        return (self._fits.effects**2)[:-1] / np.abs(self._fits.pivots[:-1])


@kernel
def _cycle(
    fits: Regressions,
    cross: Array,
    network: tuple[Array, Array, Array, Array, Array],
    affinity: Array,
    priors: Priors,
    clusters: bool,
    n_cycles: int,
    rng: np.random.Generator,
) -> None:
    edges, coef, labels, rates, chances = network
    rebuild(fits, cross, edges)
    chances[:] = 0.0
    for _ in range(n_cycles):
        draw_edges(fits, labels, rates, priors.coef_variance, chances, rng)
        swap_sources(fits, labels, rates, rng)
        if clusters:
            draw_labels(fits, labels, rates, affinity, priors.coef_variance, rng)
            draw_rates(fits.active, labels, rates, priors, rng)
    chances /= n_cycles
    draw_coefficients(fits, coef, rng)
