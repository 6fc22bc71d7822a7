"""The fast maps and marks of the group test, against slow and plain ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from sklearn_mvar.stats._group.maps import PhaseLocking, WindowedModel
from sklearn_mvar.stats._group.surrogates import _top_owners, randomise_phases, rotate
from tests.oracles import design


@pytest.fixture(scope="module")
def trials(one_edge):
    """(n_times, n_channels, n_trials)"""
    return np.ascontiguousarray(one_edge.simulate(200, n_epochs=30, random_state=0).T)


@pytest.mark.parametrize("step", [1, 3])
def test_phase_locking_matches_scipy(trials, step):
    edges = np.array([[0.1, 0.2], [0.2, 0.4]])
    maps = PhaseLocking(edges, len(trials), step)(trials)
    taper = signal.windows.tukey(len(trials) + 2, 0.25)[1:-1, np.newaxis, np.newaxis]
    padded = np.pad(trials * taper, [(500, 500), (0, 0), (0, 0)])
    for band, pair in enumerate(edges):
        sections = signal.butter(4, pair, "band", fs=1, output="sos")
        analytic = signal.hilbert(signal.sosfiltfilt(sections, padded, axis=0), axis=0)
        unit = np.exp(1j * np.angle(analytic[500:-500:step]))
        expected = np.abs(np.einsum("tin,tjn->ijt", unit, unit.conj())) / 30
        assert_allclose(maps[:, :, band], expected, atol=1e-4)


def plain_measure(method, pieces, order, freq):
    past, now = design(pieces, order)
    coef = np.linalg.lstsq(past.reshape(len(now), -1), now)[0].reshape(3, order, 3)
    waves = np.exp(-2j * np.pi * freq * np.arange(1, order + 1))
    response = np.eye(3) - np.einsum("jki,k->ij", coef, waves)
    if method == "gpdc":
        residuals = now - past.reshape(len(now), -1) @ coef.reshape(-1, 3)
        power = np.abs(response) ** 2 / (residuals**2).sum(axis=0)[:, np.newaxis]
        return (power / power.sum(axis=0)).T
    transfer = np.linalg.inv(response)
    power = np.abs(transfer) ** 2
    return (power / power.sum(axis=1, keepdims=True)).T


@pytest.mark.parametrize("shifted", [False, True])
@pytest.mark.parametrize("method", ["dtf", "gpdc"])
def test_models_match_least_squares_and_no_lag_crosses_a_seam(trials, shifted, method):
    seams = np.random.default_rng(0).integers(200, size=30) * shifted
    each, starts = np.arange(30), np.array([0, 50, 160])
    data = rotate(trials, each, each, seams)
    measure = WindowedModel(method, np.array([[0.2, 0.2 + 1e-9]]), starts, 40, 3, False)
    maps = measure(data, seams if shifted else None)
    for window, start in enumerate(starts):
        pieces = [
            piece
            for trial, seam in enumerate(seams)
            for piece in np.split(
                data[start : start + 40, :, trial], [np.clip(seam - start, 0, 40)]
            )
        ]
        assert_allclose(
            maps[:, :, 0, window], plain_measure(method, pieces, 3, 0.2), atol=1e-6
        )


def test_rotation_moves_the_channels_of_a_trial_together(trials):
    rotated = rotate(trials, np.array([4, 7]), np.array([4, 9]), np.array([3, 50]))
    assert_array_equal(rotated[..., 0], np.roll(trials[..., 4], 3, axis=0))
    assert_array_equal(rotated[..., 1], np.r_[trials[150:, :, 9], trials[:150, :, 7]])


@pytest.mark.parametrize("n_times", [199, 200])
def test_random_phases_keep_the_cross_spectra(trials, n_times):
    before = np.fft.rfft(trials[:n_times], axis=0)
    surrogate = randomise_phases(before, n_times, np.random.default_rng(0))
    after = np.fft.rfft(surrogate, axis=0)
    assert_allclose(*(s[:, 0] * s[:, 1].conj() for s in (after, before)), atol=1e-9)
    assert abs(np.corrcoef(surrogate.ravel(), trials[:n_times].ravel())[0, 1]) < 0.1


def test_running_leaders_equal_a_full_sort_and_ties_are_not_marked():
    maps = np.random.default_rng(0).random((60, 4, 5), dtype=np.float32)
    maps[:, 0] = 0.5
    owners = _top_owners(iter(maps), 3)
    assert_array_equal(owners[1:], np.moveaxis(maps.argsort(axis=0)[-3:], 0, -1)[1:])
    assert (owners[0] == -1).all()
