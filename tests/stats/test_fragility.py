import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import spearmanr

from sklearn_mvar import datasets, stats
from sklearn_mvar.exceptions import BaselineShiftWarning, WindowWarning


@pytest.fixture
def raw(one_edge, make_raw):
    return make_raw(one_edge.simulate(1000, random_state=0), one_edge.ch_names)


def test_it_is_the_least_change_that_puts_a_pole_on_the_circle():
    data = datasets.make_ieeg(5, 2.0, random_state=0)[0].get_data().T
    gram = data[:-1].T @ data[:-1]
    ridge = gram + 1e-4 * gram.trace() / 5 * np.eye(5)
    coef = np.linalg.solve(ridge, data[:-1].T @ data[1:]).T
    least = np.full(5, np.inf)
    for z in np.exp(1j * np.arcsin(np.linspace(0.01, 1, 100))):
        for k, row in enumerate(np.linalg.inv(coef - z * np.eye(5))):
            change = np.linalg.lstsq([row.real, row.imag], [-1, 0])[0]
            poles = np.linalg.eigvals(coef + np.outer(change, np.eye(5)[k]))
            assert np.abs(poles - z).min() < 1e-6
            least[k] = min(least[k], np.linalg.norm(change))
    found = stats.fragility(data, window=2.0, sfreq=250.0)
    assert_allclose(found.data[:, 0], 1 - least / least.max(), atol=1e-8)


@pytest.mark.slow
def test_it_agrees_with_ezfragility(data_dir):
    clip = np.load(data_dir / "seizure_zone" / "pt01EcoG_84ch_3s.npz")
    peer = np.load(data_dir / "seizure_zone" / "pt01_fragility.npy")
    found = stats.fragility(clip["data"].T, sfreq=1000.0, tmin=-1.0)
    assert found.data.shape == peer.shape
    assert_allclose(found.times, -0.875 + 0.125 * np.arange(23))
    assert spearmanr(found.data.mean(axis=1), peer.mean(axis=1)).statistic > 0.95


def test_the_map_is_drawn_and_saved_and_has_no_unit(raw, tmp_path):
    found = stats.fragility(raw, window=0.5, step=0.4)
    assert_allclose(found.times[:2], [0.25, 0.65])
    figure = found.plot_image(show=False)
    assert_allclose(figure.axes[0].images[0].get_array(), found.data)
    plt.close(figure)
    found.save(tmp_path / "map-ave.fif")
    (read,) = mne.read_evokeds(tmp_path / "map-ave.fif")
    assert_allclose(read.data, found.data, atol=1e-6)
    assert_allclose(read.times, found.times, atol=1e-6)
    scaled = stats.fragility(raw.rescale(1e-6), window=0.5, step=0.4)
    assert_allclose(scaled.data, found.data, atol=1e-8)


def test_bad_spans_offsets_and_mixed_units_are_named(raw):
    raw.annotations.append(2, 1, "BAD")
    with pytest.warns(WindowWarning, match="too little clean data"):
        found = stats.fragility(raw, window=1.0, step=1.0)
    assert np.flatnonzero(np.isnan(found.data).any(axis=0)).tolist() == [2]
    raw[0] = raw.get_data()[0] + 100
    with pytest.warns(BaselineShiftWarning, match="'a' lie far from zero"):
        stats.fragility(raw.copy().crop(3))
    with pytest.raises(ValueError, match="one unit"):
        stats.fragility(raw.set_channel_types({"a": "mag"}, on_unit_change="ignore"))
