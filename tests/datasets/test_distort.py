import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_mvar.datasets import distort

NAMES = ["A1", "A2", "A3", "B1", "B2", "B3"]


@pytest.fixture
def raw(make_raw):
    return make_raw(np.random.default_rng(0).standard_normal((20000, 6)), NAMES)


def added(raw, **distortion):
    return distort(raw, **distortion, random_state=0).get_data() - raw.get_data()


def test_leaks_follow_the_geometry(raw):
    a1, a2, a3, b1, b2, b3 = before = raw.get_data()
    assert_allclose(added(raw, leak=0.2)[1:3], [0.2 * (a1 + a3), 0.2 * a2], atol=1e-12)
    on_grid = 0.2 * (a1 + a3 + b2) + 0.1 * (b1 + b3)
    assert_allclose(added(raw, leak=0.2, grid=3)[1], on_grid, atol=1e-12)
    assert_array_equal(raw.get_data(), before)


def test_references(raw):
    data, common = raw.get_data(), added(raw, common=2.0)
    assert np.ptp(common, axis=0).max() < 1e-12
    assert common.std() == pytest.approx(2.0, rel=0.02)
    assert_allclose(distort(raw, reference="average").get_data(), data - data.mean(0))
    bipolar = distort(raw, common=2.0, reference="bipolar")
    assert_allclose(bipolar.get_data("B1-B2")[0], data[3] - data[4], atol=1e-12)


def test_sensor_noise_is_independent_and_of_the_size_asked_for(raw):
    noise = added(raw, noise=0.3)
    assert_allclose(np.corrcoef(noise), np.eye(6), atol=0.03)
    assert 0.15 < np.median(noise.std(axis=1)) < 0.6
    assert_array_equal(noise, added(raw, noise=0.3))


def test_only_a_hidden_driver_arrives_with_delays(raw):
    def delay(**distortion):
        signals = added(raw, shared=1.0, n_shared=1, **distortion)
        first, second = signals[signals.any(axis=1)]
        fits = [np.corrcoef(np.roll(first, k), second)[0, 1] for k in range(-50, 51)]
        assert max(fits) == pytest.approx(1)
        return np.argmax(fits) - 50

    assert delay() == 0 and delay(delay=0.5) != 0


@pytest.mark.parametrize(
    ("distortion", "message"),
    [
        ({"leak": -1}, "leak"),
        ({"delay": 0.01}, "set shared"),
        ({"reference": "mastoid"}, "reference"),
        ({"leak": 0.1, "grid": 0}, "grid"),
    ],
)
def test_nonsense_is_refused(raw, distortion, message):
    with pytest.raises(ValueError, match=message):
        distort(raw, **distortion)


def test_a_leak_needs_neighbours(raw):
    with pytest.raises(ValueError, match="pass grid"):
        distort(raw.pick(["A1", "A3", "B2"]), leak=0.1)
