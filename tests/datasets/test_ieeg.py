import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sklearn_mvar import GroupLassoVAR
from sklearn_mvar.datasets import make_ieeg


def test_looks_like_ieeg():
    raw, model, regions = make_ieeg(40, 20.0, return_regions=True, random_state=0)
    power = raw.compute_psd(n_fft=250, fmin=1, fmax=120).get_data()
    assert 4 < np.median(np.log10(power.max(axis=1) / power.min(axis=1))) < 6
    amplitudes = raw.get_data().std(axis=1)
    assert amplitudes.max() > 4 * amplitudes.min() and amplitudes.max() < 1e-3
    assert list(regions) == raw.ch_names == model.ch_names
    assert len(set(regions.values())) == 5
    positions = np.array(list(raw.get_montage().get_positions()["ch_pos"].values()))
    assert len(np.unique(positions, axis=0)) == 40 and np.abs(positions).max() < 0.1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n_channels", "order", "n_sources"), [(1, 8, 3), (2, 1, 3), (9, 3, 0), (30, 12, 6)]
)
def test_stable_and_sparse(n_channels, order, n_sources):
    _, model = make_ieeg(
        n_channels, 1.0, order=order, n_sources=n_sources, random_state=1
    )
    companion = np.eye(order * n_channels, k=-n_channels)
    companion[:n_channels] = np.hstack(list(model.coef))
    assert np.abs(np.linalg.eigvals(companion)).max() < 1
    assert_array_equal(
        model.coef.any(axis=0).sum(axis=1), min(n_sources + 1, n_channels)
    )


def test_the_seed_fixes_the_model_whatever_the_duration():
    (raw, model), (again, _), (_, same), (_, other) = (
        make_ieeg(6, duration, random_state=seed)
        for duration, seed in [(1, 0), (1, 0), (2, 0), (1, 1)]
    )
    assert_array_equal(raw.get_data(), again.get_data())
    assert model == same and model != other


def test_the_returned_model_is_the_one_behind_the_data():
    raw, model = make_ieeg(16, 60.0, random_state=2)
    found, true = (
        source.connectivity().get_data("dense")[~np.eye(16, dtype=bool)]
        for source in (GroupLassoVAR().fit(raw), model)
    )
    assert np.corrcoef(found, true)[0, 1] > 0.98


def test_two_way_networks_have_unequal_weights_and_delays():
    _, model = make_ieeg(32, 1.0, n_sources=2, two_way=0.8, random_state=0)
    scale = np.sqrt(model.noise_cov.diagonal())
    coef = model.coef * scale / scale[:, np.newaxis] * ~np.eye(32, dtype=bool)
    edges = coef.any(axis=0)
    both = edges & edges.T
    assert both.sum() / edges.sum() == pytest.approx(2 * 0.8 / 1.8, abs=0.08)
    delays, weights = (coef != 0).argmax(axis=0) + 1, np.abs(coef).max(axis=0)
    assert set(delays[edges]) == {1, 2, 3, 4}
    assert (delays != delays.T)[both].mean() > 0.5
    assert np.log(weights[both] / weights.T[both]).std() > 0.3
    assert model.spectral_radius < 1
