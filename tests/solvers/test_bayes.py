"""Expectation propagation against the exact posterior of a small problem."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax

from sklearn_mvar import EmpiricalBayesVAR, VARModel
from sklearn_mvar._data.accumulate import accumulate
from sklearn_mvar._data.moments import total
from sklearn_mvar._data.recording import open_recording
from sklearn_mvar._estimators.empirical_bayes import fit_posterior
from sklearn_mvar._model.posterior import N_DRAWS
from sklearn_mvar._solvers.bayes import propagate

pytestmark = pytest.mark.slow

ORDER, N_CHANNELS = 2, 4


def simulate(seed):
    """Absent, doubtful and clear edges, between channels that correlate at 0.4."""
    coef = np.array([0.5, -0.2])[:, None, None] * np.eye(N_CHANNELS)
    coef[0, 1, 0], coef[1, 2, 1], coef[0, 3, 0] = 0.4, 0.12, -0.1
    model = VARModel(coef, 0.6 * np.eye(N_CHANNELS) + 0.4)
    return model.simulate(400, random_state=seed)


def enumerate_posterior(X, fit, target):
    """Return the mean and covariance of a target's coefficients, by lag and source.

    Given each edge's component the posterior is Gaussian, so all combinations are
    summed, from the samples themselves and with the prior that the fit arrived at.
    """
    problem, messages, _ = fit
    past = np.hstack([X[ORDER - lag : -lag] for lag in range(1, ORDER + 1)])
    past, y = past - past.mean(axis=0), X[ORDER:, target] - X[ORDER:, target].mean()
    squared = problem.scale[target] ** 2
    noise = messages.residual[target] * messages.inflation[target] * squared
    weights, variances = messages.prior.weights()[target], messages.prior.variances
    others = [j for j in range(N_CHANNELS) if j != target]
    logs, means, squares = [], [], []
    for components in product(range(len(variances)), repeat=len(others)):
        prior = np.zeros((ORDER, N_CHANNELS) * 2)
        prior[:, target, :, target] = 1e4 * np.eye(ORDER)
        for j, c in zip(others, components, strict=True):
            basis = problem.basis[:, :, j]
            prior[:, j, :, j] = squared * basis * variances[c] @ basis.T
        prior = prior.reshape(past.shape[1], -1)
        system = np.eye(len(prior)) + prior @ past.T @ past / noise
        covariance = np.linalg.solve(system, prior)
        means.append(mean := covariance @ past.T @ y / noise)
        squares.append(covariance + np.outer(mean, mean))
        evidence = (mean @ past.T @ y / noise - np.linalg.slogdet(system)[1]) / 2
        logs.append(evidence + np.log(weights[components, others]).sum())
    mean, square = (np.average(x, 0, softmax(logs)) for x in (means, squares))
    covariance = square - np.outer(mean, mean)
    return mean.reshape(ORDER, -1), covariance.reshape((ORDER, N_CHANNELS) * 2)


@pytest.mark.parametrize("budget", [1e9, 0], ids=["a target alone", "in groups"])
@pytest.mark.parametrize("seed", range(3))
def test_means_and_variances_are_those_of_the_exact_posterior(
    seed, budget, monkeypatch
):
    monkeypatch.setattr(propagate, "_INVERSION_BUDGET", budget)
    X = simulate(seed)
    blocks = accumulate(open_recording(X), ORDER, 4)
    fit = fit_posterior(total(blocks), blocks, None, map)
    exact = [enumerate_posterior(X, fit, target) for target in range(N_CHANNELS)]
    mean, covariance = (np.array(x) for x in zip(*exact, strict=True))
    mean, variance = mean.swapaxes(0, 1), np.einsum("tkjkj->ktj", covariance)
    var = EmpiricalBayesVAR(ORDER).fit(X)
    assert np.abs((var.coef_ - mean) / np.sqrt(variance)).max() < 0.15

    # The solver's variances are along each source's own directions.
    to_directions = np.linalg.inv(fit.problem.basis.transpose(2, 0, 1))
    along = np.einsum("jdk,tkjlj,jdl->tdj", to_directions, covariance, to_directions)
    found = np.sqrt(fit.messages.variance) * fit.problem.scale[:, None, None]
    assert_allclose(found, np.sqrt(along), rtol=0.15)

    pairs = map(var.model_._posterior.sampler(), range(5 * N_DRAWS))
    draws = np.array([coef for pair in pairs for coef, _ in pair])
    assert np.abs((draws.mean(axis=0) - mean) / np.sqrt(variance)).max() < 0.25
    assert np.mean(draws.var(axis=0) / variance) == pytest.approx(1, abs=0.15)
