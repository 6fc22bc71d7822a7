"""Running one chain, and what is kept of it."""

from collections.abc import Sequence
from statistics import median_low
from typing import NamedTuple

import numpy as np

from ..._utils.threads import single_threaded_blas
from ..._utils.types import Array
from .model import Priors, Series
from .sampler import Sampler
from .start import count_clusters, innovation_variances, start_chain

_TRACE_LENGTH = 400  # R-hat needs no more draws than this
# The ceiling of the noise over the innovations: half of the least that an AR(1) gives
_PINNED = 0.25
_SKIPPED = 4  # by choice: pinned states are updated once in so many sweeps
_STATES_COST = 0.4  # as measured: in updates of the network, for each sample a channel
_MOST_CYCLES = 64  # by choice: beyond, the gains would be the slowest to mix
_FEWEST_SWEEPS = 25  # by choice: R-hat needs some


class Summary(NamedTuple):
    """Posterior means, [target, source], for the signal gain * x; and a trace."""

    edges: Array
    together: Array
    coef: Array
    innovation: Array
    noise: Array
    # (n_chains, n_kept, 3, n_channels): edges out, edges in, the size of the cluster
    trace: Array

    def rhat(self) -> Array:
        """Return each channel's largest split R-hat."""
        from arviz_stats.base import array_stats

        trace, half = self.trace.astype(float), self.trace.shape[1] // 2
        if len(trace) == 1:  # arviz wants two chains
            trace = np.concatenate([trace[:, :half], trace[:, -half:]])
        with np.errstate(divide="ignore", invalid="ignore"):
            rhat = array_stats.rhat(trace, chain_axis=0, draw_axis=1, method="split")
        return np.where(np.ptp(trace, axis=(0, 1)) == 0, 1.0, rhat).max(axis=0)


def pool_chains(chains: Sequence[Summary]) -> Summary:
    """Average equally long chains."""
    *values, traces = zip(*chains, strict=True)
    means = (np.mean(value, axis=0) for value in values)
    return Summary._make([*means, np.concatenate(traces)])


def choose_n_clusters(
    series: Series, priors: Priors, n_draws: int, n_runs: int, seed: int
) -> int:
    """Return the median number of clusters over runs of EM.

    A single run is stochastic, and now and then leaves a weakly coupled channel out.
    """
    rng, n_sweeps = chain_rng(seed), _em_sweeps(n_draws)
    with single_threaded_blas():
        return median_low(
            count_clusters(series, priors, n_sweeps, rng) for _ in range(n_runs)
        )


def run_chain(
    series: Series, priors: Priors, n_clusters: int, n_draws: int, seed: int
) -> Summary:
    """Start a chain, sweep ``n_draws`` times, and sum up all but the first fifth."""
    n_sweeps, n_cycles = _schedule(series, n_draws)
    with single_threaded_blas():
        rng = chain_rng(seed)
        sampler = start_chain(series, priors, n_clusters, _em_sweeps(n_draws), rng)
        for _ in range(n_sweeps // 5):
            sampler.sweep(n_cycles)
        return summarise(sampler, n_sweeps - n_sweeps // 5, n_cycles)


def _schedule(series: Series, n_draws: int) -> tuple[int, int]:
    """Return the updates of the states, and those of the network between two of them.

    Smooth data leaves no room for noise, which pins the states. Most of their time then
    goes to the clusters, which mix slowly.
    """
    n_channels, n_times = series.values.shape
    share = np.median(series.max_noise / innovation_variances(series))
    if share > _PINNED or n_draws < _SKIPPED * _FEWEST_SWEEPS:
        return n_draws, 1
    n_cycles = _SKIPPED + int(_STATES_COST * n_times / n_channels)
    return n_draws // _SKIPPED, min(n_cycles, _MOST_CYCLES)


def summarise(sampler: Sampler, n_draws: int, n_cycles: int) -> Summary:
    """Sweep ``n_draws`` times and average."""
    draw, n_channels = sampler.draw, len(sampler.chances)
    edges, together, coef = np.zeros((3, n_channels, n_channels))
    innovation, noise = np.zeros((2, n_channels))
    trace, every = [], -(-n_draws // _TRACE_LENGTH)
    for index in range(n_draws):
        sampler.sweep(n_cycles)
        shared = draw.labels[:, np.newaxis] == draw.labels
        edges += sampler.chances
        together += shared
        coef += draw.coef * np.divide.outer(draw.gain, draw.gain)
        innovation += draw.gain**2
        noise += draw.noise
        if index % every == 0:
            trace.append([draw.edges.sum(0), draw.edges.sum(1), shared.sum(0)])
    sums = edges, together, coef, innovation, noise
    return Summary._make([*(total / n_draws for total in sums), np.array([trace])])


def chain_rng(seed: int) -> np.random.Generator:
    """Return NumPy's fastest generator: normal draws are a large part of a sweep."""
    return np.random.Generator(np.random.SFC64(seed))


def _em_sweeps(n_draws: int) -> int:
    """Return the sweeps in a round of EM; a short run gets a short start."""
    return int(np.clip(n_draws // 100, 1, 20))
