import gc
import os
from pathlib import Path

import matplotlib
import mne
import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from sklearn_mvar import VARModel

matplotlib.use("Agg")
mne.set_log_level("warning")


@pytest.fixture(scope="session", autouse=True)
def _one_blas_thread():
    """Test processes run side by side, and their matrices are small."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real recordings, which are not part of the repository."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("SKLEARN_MVAR_DATA", default))
    if not folder.is_dir():
        pytest.skip("no real recordings: set SKLEARN_MVAR_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def one_edge():
    """Three channels at 100 Hz, with the single edge a -> b at lag 2."""
    coef = np.zeros((2, 3, 3))
    coef[1, 1, 0] = 0.8
    return VARModel(coef, np.eye(3), sfreq=100.0, ch_names=["a", "b", "c"])


@pytest.fixture(scope="session")
def make_raw():
    """Turn (n_times, n_channels) samples into a Raw."""

    def make(data, ch_names=None, sfreq=100.0, ch_types="seeg", first_samp=0):
        names = ch_names or [f"ch{index}" for index in range(data.shape[1])]
        info = mne.create_info(list(names), sfreq, ch_types)
        return mne.io.RawArray(data.T.copy(), info, first_samp=first_samp)

    return make


def pytest_collection_finish():
    """Spare every later garbage collection the search of the imported libraries."""
    gc.freeze()
