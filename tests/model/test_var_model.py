import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tsa.vector_ar.var_model import VARProcess

from sklearn_mvar import VARModel, datasets
from sklearn_mvar._measures import stability
from tests.measures.models import dense_radius, random_model, with_noise, with_radius


def test_is_an_immutable_value():
    coef = np.full((1, 2, 2), 0.1)
    model = VARModel(coef, np.eye(2), sfreq=10, ch_names=["a", "b"])
    coef[:] = 0
    model.ch_names.clear()
    for twin in (model, copy.deepcopy(model), pickle.loads(pickle.dumps(model))):
        assert twin == model and hash(twin) == hash(model)
        assert twin.ch_names == ["a", "b"] and (twin.coef == 0.1).all()
        with pytest.raises(ValueError, match="read-only"):
            twin.coef[0] = 1
        with pytest.raises(AttributeError, match="immutable"):
            twin.sfreq = 5
    assert model != VARModel(coef, np.eye(2), sfreq=10, ch_names=["a", "b"])
    assert repr(model) == "<VARModel | 2 channels, order 1, 10 Hz>"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"coef": np.zeros((2, 2))}, "coef must have shape"),
        ({"coef": np.zeros((2, 2, 3))}, "coef must have shape"),
        ({"coef": np.full((1, 2, 2), np.nan)}, "without NaN"),
        ({"noise_cov": np.eye(3)}, r"noise_cov must have shape \(2, 2\)"),
        ({"noise_cov": np.diag([1, 0])}, "positive variance"),
        ({"noise_cov": [[1, 2], [2, 1]]}, "positive semi-definite"),
        ({"noise_cov": [[1e-20, 5e-21], [0, 1e-20]]}, "symmetric"),
        ({"intercept": [1.0]}, "intercept must have shape"),
        ({"sfreq": 0}, "sfreq"),
        ({"ch_names": ["a", "a"]}, "repeat"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises(ValueError, match=message):
        VARModel(**{"coef": np.zeros((1, 2, 2)), "noise_cov": np.eye(2), **change})


def test_simulation_is_stationary_from_its_first_sample():
    base, n_epochs = random_model(0, 3, radius=0.95), 8000
    model = VARModel(base.coef, base.noise_cov, intercept=[5.0, -2.0, 0.0])
    process = VARProcess(model.coef, None, model.noise_cov)
    mean = np.linalg.solve(np.eye(3) - model.coef.sum(axis=0), model.intercept)
    acf = process.acf(4)
    scale = np.sqrt(acf[0].diagonal())
    data = model.simulate(5, n_epochs=n_epochs, random_state=0) - mean[:, None]
    limit = 4 * np.sqrt(2 / n_epochs)  # four standard errors
    assert np.abs(data.mean(axis=0).T / scale).max() < limit
    for lag in range(5):
        error = data[:, :, lag].T @ data[:, :, 0] / n_epochs - acf[lag]
        assert np.abs(error / np.outer(scale, scale)).max() < limit


def test_simulation_is_seeded_and_laid_out_for_the_estimators(one_edge):
    first, again, other = (one_edge.simulate(50, random_state=s) for s in (1, 1, 2))
    assert first.shape == (50, 3) and not np.allclose(first, other)
    assert_array_equal(first, again)
    assert one_edge.simulate(50, n_epochs=4).shape == (4, 3, 50)


def test_simulation_with_singular_noise(one_edge):
    data = with_noise(one_edge, np.ones((3, 3))).simulate(50, random_state=0)
    assert_allclose(data[:, 0], data[:, 2], atol=1e-6)


def test_unstable_model_is_not_simulated():
    with pytest.raises(ValueError, match="Cannot simulate: the model is unstable"):
        VARModel([[[1.0]]], [[1.0]]).simulate(10)


@pytest.fixture(scope="module")
def large_models():
    dense = np.random.default_rng(0).standard_normal((7, 60, 60))
    ieeg = datasets.make_ieeg(52, 0.1, random_state=0)[1]._unitless_coef()
    return {"dense": with_radius(dense, 1.0), "ieeg": with_radius(ieeg, 1.0)}


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["dense", "ieeg"])
@pytest.mark.parametrize("radius", [0.3, 0.9, 0.9995, 1.0005, 5.0])
def test_radius_of_a_large_model(large_models, kind, radius):
    coef = large_models[kind]
    coef = coef * radius ** np.arange(1, len(coef) + 1)[:, None, None]
    assert stability.spectral_radius(coef) == pytest.approx(radius, rel=1e-7)
    if 0.8 < radius < 2:
        assert stability._radius_by_arnoldi(coef) == pytest.approx(radius, rel=1e-7)


def test_radius_without_dynamics():
    assert VARModel(np.zeros((7, 60, 60)), np.eye(60)).spectral_radius == 0


def test_radius_does_not_depend_on_units():
    model, units = random_model(0), np.logspace(-13, 6, 6)
    coef, noise = model.coef * units[:, None] / units, np.diag(units**2)
    assert VARModel(coef, noise).spectral_radius == pytest.approx(
        dense_radius(model.coef)
    )
