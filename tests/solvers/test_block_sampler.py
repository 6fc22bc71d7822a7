"""The block model's sampler against dense algebra, enumeration and its own prior."""

import itertools
from math import factorial

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import beta, betainc, expit
from scipy.stats import multivariate_normal
from sklearn.metrics import rand_score

from sklearn_mvar import VARModel
from sklearn_mvar._solvers.block.chain import Summary, chain_rng
from sklearn_mvar._solvers.block.labels import draw_rates
from sklearn_mvar._solvers.block.model import Draw, Priors, Series, state_moments
from sklearn_mvar._solvers.block.regression import (
    Regressions,
    bayes_factor,
    flip,
    rebuild,
)
from sklearn_mvar._solvers.block.sampler import Sampler
from sklearn_mvar._solvers.block.start import absorb_fragments, best_partition
from sklearn_mvar._solvers.block.states import _eliminate

# Proper and narrow, so that one can draw from them.
PRIORS = Priors(0.6, 0.3, 0.15, 1.0, 2.0, 5.0, 4.0)
AFFINITY = np.array([[0.0, 6.0, -3.0], [1.0, 0.0, 4.0], [-5.0, 2.0, 0.0]])
MAX_NOISE = np.array([np.inf, 1.0, 0.7])
MAX_Z = 4.0


def log_evidence(past, now, variance):
    covariance = np.eye(len(now)) + variance * past.T @ past
    return multivariate_normal.logpdf(now, cov=covariance)


def draw_prior(bounds, rng, n=3, n_clusters=2):
    labels = rng.choice(n_clusters, n, p=rng.dirichlet(np.ones(n_clusters)))
    rates = rng.uniform(0, PRIORS.max_between, (n_clusters, n_clusters))
    np.fill_diagonal(rates, rng.uniform(PRIORS.min_within, 1, n_clusters))
    edges = rng.random((n, n)) < rates[labels][:, labels]
    coef = edges * rng.normal(0, PRIORS.coef_variance**0.5, (n, n))
    states = rng.standard_normal((n, bounds[-1]))
    for t in range(bounds[-1]):
        if t in bounds:
            states[:, t] *= PRIORS.initial_variance**0.5
        else:
            states[:, t] += coef @ states[:, t - 1]
    gain = np.abs(rng.normal(0, PRIORS.gain_variance**0.5, n))
    noise = np.full(n, np.inf)
    while (noise >= MAX_NOISE).any():
        noise = PRIORS.noise_scale / rng.gamma(PRIORS.noise_shape, size=n)
    return Draw(states, gain, noise, edges, coef, labels, rates)


def observe(draw, rng):
    errors = rng.standard_normal(draw.states.shape) * np.sqrt(draw.noise)[:, None]
    return draw.gain[:, None] * draw.states + errors


def mean_and_error(chain, n_batches=40):
    batches = np.reshape(chain, (n_batches, -1, np.shape(chain)[1])).mean(axis=1)
    return batches.mean(axis=0), batches.std(axis=0, ddof=1) / n_batches**0.5


def test_moments_never_cross_a_segment_edge():
    rng = np.random.default_rng(0)
    pieces = [rng.standard_normal((n, 3)) for n in (5, 2, 7)]
    gram, cross = state_moments(*Series.join(pieces)[:2])
    assert_allclose(gram, sum(p[:-1].T @ p[:-1] for p in pieces))
    assert_allclose(cross, sum(p[1:].T @ p[:-1] for p in pieces))


def test_bayes_factors_after_any_flips_match_the_marginal_likelihood():
    rng = np.random.default_rng(0)
    past, now = rng.standard_normal((2, 11, 30))
    fits = Regressions.empty(11)
    fits.precision[:] = past @ past.T + np.eye(11) / 0.5
    rebuild(fits, now @ past.T, rng.random((11, 11)) < 0.7)
    compiled_flip = numba.njit(lambda fits, source: flip(fits, 4, source))
    for source in rng.integers(11, size=12):
        for j in range(11):
            absent, present = fits.active[4].copy(), fits.active[4].copy()
            absent[j], present[j] = False, True
            expected = log_evidence(past[present], now[4], 0.5)
            expected -= log_evidence(past[absent], now[4], 0.5)
            found = bayes_factor(fits.pivots[4, j], fits.effects[4, j], 0.5)
            assert np.log(found) == pytest.approx(expected, abs=1e-9)
        compiled_flip(fits, source)


@pytest.mark.parametrize("weight", [0.01, 3.0, 1e8])
def test_evidence_of_the_noise_matches_dense_algebra(weight):
    """The long segment takes the short cut for settled pivots."""
    bounds, own = np.array([0, 2, 5, 205]), 0.7
    slope = np.random.default_rng(0).standard_normal(205)
    expected = 0.0
    for part in np.split(slope, bounds[1:-1]):
        n = len(part)
        matrix = np.diag([0.9, *[1.8] * (n - 2), 1.0]) + weight * np.eye(n)
        matrix -= own * (np.eye(n, k=1) + np.eye(n, k=-1))
        expected += part @ np.linalg.solve(matrix, part) / 2
        expected -= np.linalg.slogdet(matrix / weight)[1] / 2
    found = _eliminate(slope, (0.9, 1.8, 1.0, own), weight, bounds, np.empty((2, 205)))
    assert found == pytest.approx(expected, abs=1e-9)


def network_prior(networks, labels):
    """Return p(edges, labels), with the rates and the weights integrated out."""
    total = np.prod([factorial(np.sum(labels == k)) for k in range(2)])
    for k, m in itertools.product(range(2), repeat=2):
        block = np.outer(labels == k, labels == m)
        a = networks[:, block].sum(axis=1) + 1
        b = block.sum() - a + 2
        low, high = (PRIORS.min_within, 1) if k == m else (0, PRIORS.max_between)
        mass = betainc(a, b, high) - betainc(a, b, low)
        total = total * beta(a, b) * mass / (high - low)
    return total


@pytest.mark.slow
def test_edges_and_clusters_match_exact_enumeration():
    rng, bounds = chain_rng(0), np.array([0, 25])
    draw = draw_prior(bounds, rng)
    # Correlated sources, so that the edges of a target depend on each other.
    draw.states[1] += draw.states[0]
    draw.states[2, 1:] += 0.5 * draw.states[1, :-1]
    past, now = draw.states[:, :-1], draw.states[:, 1:]
    rows = np.array(list(itertools.product([False, True], repeat=3)))
    logs = [[log_evidence(past[r], y, PRIORS.coef_variance) for r in rows] for y in now]
    picks = np.array(list(itertools.product(range(8), repeat=3)))
    networks, likelihood = rows[picks], np.exp(np.array(logs)[range(3), picks].sum(1))
    labelings = np.array(list(itertools.product(range(2), repeat=3)))
    joint = np.array([likelihood * network_prior(networks, z) for z in labelings])
    joint /= joint.sum()
    pairs = labelings == np.roll(labelings, 1, axis=1)
    edges = joint.sum(axis=0) @ networks.reshape(-1, 9)
    exact = np.r_[edges, joint.sum(axis=1) @ pairs]

    sampler = Sampler(Series(draw.states, bounds, MAX_NOISE), PRIORS, draw, rng)
    sampler.affinity, chain = AFFINITY, []
    for _ in range(16_000):
        sampler.update_network()
        shared = draw.labels == draw.labels[[2, 0, 1]]
        chain.append([*sampler.chances.flat, *shared])
    mean, error = mean_and_error(chain)
    assert error.max() < 0.01
    assert np.abs((mean - exact) / error).max() < MAX_Z


@pytest.mark.slow
def test_twin_sources_take_turns_when_a_second_edge_is_out_of_reach():
    rng, bounds = chain_rng(0), np.array([0, 300])
    draw = draw_prior(bounds, rng)
    draw.states[:] = rng.standard_normal((3, 300))
    draw.states[1] = draw.states[0] + 0.02 * draw.states[1]
    draw.states[2, 1:] += draw.states[0, :-1]
    draw.rates[:] = 1e-9
    past, now = draw.states[:, :-1], draw.states[2, 1:]
    first, second = (log_evidence(past[[j]], now, PRIORS.coef_variance) for j in (0, 1))
    sampler = Sampler(Series(draw.states, bounds, MAX_NOISE), PRIORS, draw, rng)
    chain = []
    for _ in range(4000):
        sampler.update_network(clusters=False)
        chain.append(draw.edges[2, :1].copy())
    mean, error = mean_and_error(chain)
    assert abs(mean - expit(first - second)) < MAX_Z * error < 0.05


def test_a_gain_that_starts_far_off_finds_the_innovations():
    """Every channel's innovations have unit variance, so every gain should be 1."""
    rng, coef = chain_rng(0), 0.5 * np.eye(4)
    coef[1:, 0] = 5.0  # far out in their prior, which resists the move
    data = VARModel(coef[np.newaxis], np.eye(4)).simulate(1000, random_state=0)
    series, gain = Series.join([data]), np.array([1e-3, 1.0, 1.0, 1.0])
    draw = Draw(
        series.values / gain[:, None],
        gain,
        np.full(4, 1e-13),
        coef > 0,
        coef / np.divide.outer(gain, gain),
        np.zeros(4, dtype=np.int64),
        np.full((1, 1), 0.95),
    )
    series = series._replace(max_noise=np.full(4, 1e-12))  # pins the states
    sampler = Sampler(series, Priors(), draw, rng)
    for _ in range(200):
        sampler.sweep()
    assert_allclose(draw.gain, 1, atol=0.15)


def features(draw, data):
    """Return what to compare; squashed, since the states have heavy tails."""
    x, own = draw.states, draw.coef.diagonal()
    shared = draw.labels[:, None] == draw.labels
    misfit = (data - draw.gain[:, None] * x) ** 2 / draw.noise[:, None]
    innovations = x[:, 1:] - draw.coef @ x[:, :-1]
    ratios = np.log(draw.gain[:, None] / draw.gain)
    return np.concatenate(
        [
            np.log(draw.gain),
            np.log(draw.noise),
            draw.edges.ravel(),
            draw.rates.ravel(),
            shared[[0, 0, 1], [1, 2, 2]],
            [(draw.edges * shared).sum(), (draw.coef**2).sum(), own.sum(), own @ own],
            [(draw.coef**2 * ratios).sum(), (draw.edges * ratios).sum()],
            np.tanh(x**2 / 4).mean(axis=0),
            np.tanh(innovations**2 / 4).mean(axis=0),
            misfit.mean(axis=0),
        ]
    )


@pytest.mark.slow
def test_sweeps_keep_the_joint_distribution():
    """Geweke (2004): sweeping and redrawing the data in turn must sample the prior."""
    rng, bounds = chain_rng(0), np.array([0, 4, 6])
    direct = (draw_prior(bounds, rng) for _ in range(8000))
    expected, spread = mean_and_error([features(d, observe(d, rng)) for d in direct])
    draw = draw_prior(bounds, rng)
    sampler = Sampler(Series(observe(draw, rng), bounds, MAX_NOISE), PRIORS, draw, rng)
    sampler.affinity, chain = AFFINITY, []
    for _ in range(20_000):
        sampler.sweep(n_cycles=2)
        chain.append(features(draw, sampler.series.values))
        sampler.series.values[:] = observe(draw, rng)
    mean, error = mean_and_error(chain)
    assert np.abs((mean - expected) / np.hypot(error, spread)).max() < MAX_Z


def test_rates_stay_exact_far_in_the_tail():
    """With 400 edges in 400, a rate below 0.1 has the density 401 r^400 / 0.1^401."""
    rng, labels = chain_rng(0), np.repeat([0, 1], 20)
    rates, chain = np.array([[0.95, 0.05], [0.05, 0.95]]), []
    for _ in range(2100):
        draw_rates(np.ones((40, 40), dtype=bool), labels, rates, Priors(), rng)
        chain.append(rates[0].copy())
    mean, error = mean_and_error(chain[100:])
    assert np.abs((mean - np.array([1, 0.1]) * 401 / 402) / error).max() < MAX_Z


def test_partition_undoes_a_bad_merge_and_obeys_the_limit():
    truth = np.array([0, 0, 1, 1, 1, 2, 2])
    affinity = np.where(truth[:, None] == truth, 4.0, -4.0) * (1 - np.eye(7))
    assert rand_score(best_partition(affinity, np.zeros(7, dtype=int), 7), truth) == 1
    assert rand_score(best_partition(affinity, truth, 2), truth == 1) == 1


def test_only_a_fragment_with_many_weak_edges_is_absorbed():
    """Channel 12 is weakly coupled, 13 has one strong edge, and 14 has none."""
    labels, squares = np.r_[[0] * 12, 1, 2, 3], np.ones((15, 15))
    squares[12, :12] = squares[:12, 12] = 4.0
    squares[13, 0] = 400.0
    assert_array_equal(absorb_fragments(labels, squares, 0.95, 0.05)[12:], [0, 2, 3])


@pytest.mark.parametrize("n_chains", [1, 4])
def test_rhat_tells_stuck_chains_from_constant_ones(n_chains):
    trace = np.random.default_rng(0).poisson(9, (4, 400, 3, 4))
    trace[:, :, 2, :] = 5
    trace[0, :, 2, 1] = 6  # stuck in another cluster
    trace[0, :, 0, 2] += 12
    trace = trace.reshape(n_chains, -1, 3, 4)
    rhat = Summary(*[None] * 5, trace).rhat()
    assert_array_equal(rhat > 1.1, [False, True, True, False])
    assert not np.isnan(rhat).any()
