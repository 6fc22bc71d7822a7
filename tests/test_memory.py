"""Requests that cannot fit are refused before anything large is allocated."""

import numpy as np
import pytest
from mne_connectivity import TemporalConnectivity

import sklearn_mvar as mvar
from sklearn_mvar import stats
from sklearn_mvar._utils import memory

pytestmark = pytest.mark.slow


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape, dtype=np.float32)


def model(size):
    return mvar.VARModel(np.zeros((2, size, size)), np.eye(size), sfreq=250.0)


BANDS = {"a": (8, 14), "b": (14, 30)}
REQUESTS = {
    "100,000 freqs.*fewer freqs": lambda: model(100).connectivity(
        freqs=np.linspace(0, 99, 10**5)
    ),
    "47,501 windows.*longer step": lambda: mvar.sliding_connectivity(
        noise(48_000, 100), window=2.0, step=0.004, sfreq=250
    ),
    "PLV of 400.*decim": lambda: mvar.plv_connectivity(
        noise(3, 400, 2000), bands=BANDS, sfreq=250
    ),
    "2000 folds.*cv": lambda: mvar.GroupLassoVAR(cv=2000).fit(noise(5000, 64)),
    "Testing 1200 channels at order 8.*fewer channels": lambda: stats.edge_test(
        mvar.GroupLassoVAR(), noise(1500, 1200)
    ),
    "maps of 300 channels.*longer step": lambda: stats.group_test(
        [noise(5, 300, 400)], [[0, 1] * 150], sfreq=250, tmin=-0.2
    ),
    "table of 29,700,000 rows": lambda: mvar.graph.to_frame(
        TemporalConnectivity(
            np.ones((10**4, 3000)), list(range(3000)), 100, method="gpdc"
        )
    ),
    "resamples of 12 subjects.*n_resamples": lambda: stats.cohort_test(
        *[[model(3).connectivity()] * 6] * 2, paired=False, n_resamples=10**7
    ),
    "10,000,000 resamples.*n_resamples": lambda: stats.contrast_test(
        mvar.RidgeVAR(2), *noise(2, 20, 3, 200), sfreq=250, n_resamples=10**7
    ),
    "n_times": lambda: model(10).simulate(10**8),
}


@pytest.mark.parametrize("words", REQUESTS)
def test_the_refusal_names_the_size_and_the_argument(monkeypatch, words):
    monkeypatch.setattr(memory, "free_memory", lambda: 2e9)
    with pytest.raises(ValueError, match=words) as caught:
        REQUESTS[words]()
    assert " GB of memory, and 2.0 GB are free" in str(caught.value)


def test_a_request_beyond_any_machine_is_refused_and_a_modest_one_is_not():
    memory.check_memory(2e8, "That", "Ask for less")
    with pytest.raises(ValueError, match="would need about 1,000,000.0 GB"):
        memory.check_memory(1e15, "That", "Ask for less")
