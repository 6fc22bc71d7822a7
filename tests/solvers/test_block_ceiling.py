"""The ceiling of the observation noise, against a known process's covariances."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve_discrete_lyapunov

from sklearn_mvar import VARModel
from sklearn_mvar._solvers.block.ceiling import noise_ceilings
from sklearn_mvar._solvers.block.model import Series

COEF = np.array([[0.9, 0.0, 0.0], [0.6, 0.5, 0.0], [0.0, -0.4, 0.7]])
NOISE = np.array([0.01, 1.0, 30.0])


def observe(n_times, seed=0):
    model = VARModel(COEF[np.newaxis], np.eye(3))
    errors = np.random.default_rng(seed + 1000).standard_normal((n_times, 3))
    return model.simulate(n_times, random_state=seed) + errors * NOISE**0.5


def ceilings(*pieces):
    return noise_ceilings(*Series.join(pieces)[:2])


def test_a_long_recording_gives_the_interpolation_error():
    signal = solve_discrete_lyapunov(COEF, np.eye(3))
    same, one, two = signal + np.diag(NOISE), COEF @ signal, COEF @ COEF @ signal
    joint = np.block([[same, one.T, two.T], [one, same, one.T], [two, one, same]])
    expected = 1 / np.linalg.inv(joint).diagonal()[3:6]
    assert_allclose(ceilings(observe(100_000)), expected, rtol=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("n_times", [8, 15, 200])
def test_the_true_noise_lies_below_the_ceiling(n_times):
    """The third channel is nearly all noise, so its ceiling has little to spare."""
    found = np.array([ceilings(observe(n_times, seed)) for seed in range(100)])
    assert np.isfinite(found).all()
    assert (found < NOISE).mean(axis=0).max() <= 0.02


def test_a_common_reference_does_not_hide_the_noise():
    white = np.random.default_rng(0).standard_normal((20_000, 6))
    white -= white.mean(axis=1, keepdims=True)
    assert_allclose(ceilings(white), 5 / 6, rtol=0.07)


def test_nothing_is_interpolated_across_segments():
    pieces = np.split(observe(400), 100)
    assert_allclose(ceilings(*pieces[::-1]), ceilings(*pieces))
    assert np.isinf(ceilings(*np.split(observe(400), 200))).all()
