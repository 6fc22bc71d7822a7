"""The latent model's solver against its formulas, written out with dense matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR

from sklearn_mvar._data.accumulate import accumulate
from sklearn_mvar._data.recording import open_recording
from sklearn_mvar._solvers.latent.fit import fit_latent
from sklearn_mvar._solvers.latent.information import Information
from sklearn_mvar._solvers.latent.likelihood import Objective
from sklearn_mvar._solvers.latent.parameters import Layout
from sklearn_mvar._solvers.latent.spectrum import make_spectrum
from sklearn_mvar.datasets import distort, make_ieeg

N_CHANNELS, ORDER, N_LAGS, N_ROWS = 6, 2, 7, 1000.0


@pytest.fixture(scope="module")
def data():
    raw = make_ieeg(N_CHANNELS, 20.0, order=ORDER, n_sources=1, random_state=0)[0]
    return distort(raw, leak=0.2, common=0.5, noise=0.3, random_state=1).get_data().T


@pytest.fixture(scope="module")
def objective(data):
    (moments,) = accumulate(open_recording(data), N_LAGS)
    spectrum = make_spectrum(moments.covariance(), N_CHANNELS, moments.n_rows, ORDER)
    return Objective(spectrum, Layout(spectrum))


@pytest.fixture(scope="module")
def x(objective):
    """A model in which no parameter is zero."""
    layout = objective.layout
    x = layout.without_edges()
    x += 0.02 * np.random.default_rng(0).standard_normal(layout.size)
    x[layout.sensor_noise] = 0.1
    x[layout.colour] /= 100  # or the model would be unstable
    return x


def transfer(coef, angles):
    """The inverse of I - A(f), for coefficients from lag 1."""
    powers = np.exp(-1j * np.outer(angles, 1 + np.arange(len(coef))))
    return np.linalg.inv(np.eye(coef.shape[1]) - np.tensordot(powers, coef, 1))


def model_spectrum(objective, x):
    """That of the channels' differences from the first, which no reference reaches."""
    coef, leak, noise_cov, sensor_noise = objective.layout.model(x)
    paths = (np.eye(N_CHANNELS) + leak) @ transfer(
        coef[1:], objective.spectrum.grid.angles
    )
    scaled = paths @ noise_cov @ paths.conj().mT + np.diag(sensor_noise)
    back = np.argsort(objective.spectrum.ranking)
    in_volts = np.diag(objective.spectrum.own.scale)[back]
    differences = in_volts[1:] - in_volts[0]
    return differences @ scaled @ differences.T


def whittle(objective, data, x, n_drivers):
    fitted = VAR(data[:, 1:] - data[:, :1]).fit(N_LAGS)
    paths = transfer(fitted.coefs, objective.spectrum.grid.angles)
    ratio = np.linalg.solve(
        model_spectrum(objective, x), paths @ fitted.sigma_u_mle @ paths.conj().mT
    )
    values = np.sort(np.linalg.eigvals(ratio).real)[:, : N_CHANNELS - 1 - n_drivers]
    return objective.spectrum.weights @ (values - np.log(values) - 1).sum(axis=1) / 2


def derivatives(function, x, step=1e-6):
    steps = step * np.eye(len(x))
    return np.array([(function(x + h) - function(x - h)) / (2 * step) for h in steps])


def dense(function, size):
    return np.array([function(column) for column in np.eye(size)])


def test_the_grid_integrates_a_sharp_spectrum(objective):
    grid = objective.spectrum.grid
    power = np.abs(1 - 0.8 * np.exp(-1j * grid.angles)) ** -2
    assert grid.weights @ power == pytest.approx(1 / (1 - 0.8**2), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("n_drivers", [0, 1, 2])
def test_likelihood_and_score(objective, data, x, n_drivers):
    def discrepancy(x):
        at = objective.evaluate(x, n_drivers)
        return at.discrepancy(at)

    assert discrepancy(x) == pytest.approx(whittle(objective, data, x, n_drivers), 1e-6)
    score = Information(objective.evaluate(x, n_drivers), N_ROWS).score()
    assert_allclose(score, -N_ROWS * derivatives(discrepancy, x), atol=1e-3, rtol=1e-4)


def test_held_drivers_leave_the_likelihood_of_the_other_directions(objective, x):
    here, there = objective.evaluate(x, 2), objective.evaluate(x + 0.01 * (x > 0), 2)
    relative = there.vectors * there.values[:, np.newaxis] @ there.vectors.conj().mT
    others = here.vectors[..., 2:]
    mu = np.linalg.eigvalsh(others.conj().mT @ relative @ others)
    expected = objective.spectrum.weights @ (np.log(mu) + 1 / mu - 1).sum(axis=1) / 2
    assert there.discrepancy(here) - there.instability == pytest.approx(expected)


def test_information(objective, x):
    information = Information(objective.evaluate(x, 0), N_ROWS)
    changes = derivatives(lambda x: model_spectrum(objective, x), x)
    relative = np.linalg.solve(model_spectrum(objective, x), changes)
    weights = N_ROWS / 2 * objective.spectrum.weights
    expected = np.einsum("k,akij,bkji->ab", weights, relative, relative, optimize=True)
    assert_allclose(
        dense(information.times, len(x)), expected.real, atol=1e-2, rtol=1e-5
    )


@pytest.mark.slow
@pytest.mark.parametrize("n_drivers", [0, 1])
def test_blocks_and_random_scores_agree_with_the_products(objective, x, n_drivers):
    information = Information(objective.evaluate(x, n_drivers), N_ROWS)
    whole = dense(information.times, len(x))
    for block, index in zip(information.blocks(), objective.layout.blocks, strict=True):
        assert_allclose(block, whole[index[..., None], index[:, None]], atol=1e-5)
    rng, size = np.random.default_rng(0), np.sqrt(whole.diagonal())
    draws = np.array([information.random_score(rng) for _ in range(1500)]) / size
    # Five standard errors of a variance
    assert_allclose(
        np.cov(draws.T), whole / np.outer(size, size), atol=5 * np.sqrt(2 / 1500)
    )


def test_cavities_against_the_whole_inverse(objective):
    fit = fit_latent(objective, 0)
    system, index = fit.system, fit.priors.edges.index
    covariance = np.linalg.inv(dense(system.times, len(fit.mode)))
    at = system.information.at.x
    mode = at + covariance @ (system.information.score() - system.precision * at)
    posterior = np.linalg.inv(covariance[index[..., None], index[:, None]])
    precision = posterior - system.precision[index, None] * np.eye(ORDER)
    shift = (posterior @ mode[index, None])[..., 0]
    exact = np.vecdot(shift, np.linalg.solve(precision, shift[..., None])[..., 0])
    errors = np.log(fit.edges.statistic() / exact)
    # With six channels and two lags the draws matter most, and are least exact.
    assert abs(np.median(errors)) < 0.1 and np.median(np.abs(errors)) < 0.2


def test_an_unstable_pole_costs_its_logarithm(objective, data, x):
    layout, x, pole = objective.layout, x.copy(), 0.6 + 1.2j
    x[layout.lags], x[layout.colour] = 0, 0
    own = -np.poly([pole, pole.conjugate()])[1:] - objective.spectrum.own.coef[2]
    x[layout.own[2]] = np.linalg.solve(layout.basis[2], own)

    def discrepancy(x):
        at = objective.evaluate(x, 0)
        return at.discrepancy(at)

    excess = discrepancy(x) - whittle(objective, data, x, 0)
    assert excess == pytest.approx(2 * np.log(abs(pole)), abs=0.02)
    score = Information(objective.evaluate(x, 0), N_ROWS).score()
    assert_allclose(score, -N_ROWS * derivatives(discrepancy, x), atol=0.1, rtol=1e-4)
