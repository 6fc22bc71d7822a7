"""What is masked, or was never computed, is not a value."""

import mne
import numpy as np
import pytest
from mne_connectivity import spectral_connectivity_epochs
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_mvar import LeastSquaresVAR, graph, metrics
from sklearn_mvar.preprocessing import Unmixer

DATA = np.random.default_rng(0).standard_normal((900, 3))


def coef(X, **options):
    return LeastSquaresVAR(2, **options).fit(X).coef_


def test_masked_samples_are_left_out_of_the_channels_in_use():
    masked = np.ma.array(DATA.copy())
    masked[300:400, 2] = 1e6
    masked[300:400, 2] = np.ma.masked
    pieces = [DATA[:300], DATA[400:]]
    for form in masked, masked.T[np.newaxis], [masked], iter([masked.T]):
        assert_allclose(coef(form), coef(pieces))
    assert_allclose(coef(masked, picks=[0, 1]), coef(DATA[:, :2]))
    unmixer = Unmixer(2).fit(pieces)
    assert_allclose(coef(unmixer.transform(masked)), coef(unmixer.transform(pieces)))
    masked[:, 1] = np.ma.masked
    with pytest.raises(ValueError, match=r"at \[1\] are masked throughout"):
        coef(masked)


def test_a_masked_network_is_one_with_nan():
    masked = np.ma.masked_greater(DATA[:3], 0.5)
    found, expected = (
        metrics.cosine_similarity(x, DATA[3:6]) for x in (masked, masked.filled(np.nan))
    )
    assert_array_equal(found, expected)
    assert found != metrics.cosine_similarity(masked.data, DATA[3:6])


@pytest.mark.filterwarnings("ignore:There were no Annotations")
@pytest.mark.parametrize("method", ["dpli", "imcoh", "wpli", "coh"])
def test_the_half_that_mne_connectivity_leaves_out(method):
    epochs = mne.EpochsArray(DATA.T.reshape(9, 3, 100), mne.create_info(3, 100, "eeg"))
    con = spectral_connectivity_epochs(epochs, method=method, fmin=10, faverage=True)
    lower = con.get_data("dense")[[1, 2, 2], [0, 0, 1], 0]
    table = graph.to_frame(con)
    assert_array_equal(table.value.dropna(), lower)
    assert len(table) == (6 if method in ("dpli", "imcoh") else 3)
