import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import butter, sosfilt
from statsmodels.tsa.api import VAR

from sklearn_mvar import LeastSquaresVAR, datasets

UNITS = [1.0, 1e-13, np.array([1e-13, 1, 1e6, 1e-6, 1, 1])]
NAMES = list("abcdef")


@pytest.fixture(scope="module")
def data():
    raw, _ = datasets.make_ieeg(6, 4.0, order=3, random_state=0)
    return raw.get_data().T * 1e4 + 3


@pytest.mark.parametrize("unit", UNITS)
def test_matches_statsmodels_in_any_unit(data, unit):
    expected, unit = VAR(data).fit(3), np.ones(6) * unit
    fitted = LeastSquaresVAR(3).fit(data * unit)
    assert_allclose(fitted.coef_ * unit / unit[:, None], expected.coefs, atol=1e-8)
    assert_allclose(fitted.intercept_ / unit, expected.intercept, atol=1e-8)
    assert_allclose(fitted.noise_cov_ / np.outer(unit, unit), expected.sigma_u, 1e-6)


@pytest.mark.parametrize("unit", UNITS)
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_names_an_average_reference(data, unit, dtype):
    referenced = ((data - data.mean(axis=1, keepdims=True)) * unit).astype(dtype)
    with pytest.raises(ValueError, match="rank 5.*average reference.*RidgeVAR"):
        LeastSquaresVAR(3).fit(referenced)
    assert (
        LeastSquaresVAR(3, picks=slice(1, None)).fit(referenced).score(referenced) > 1
    )


@pytest.mark.parametrize("unit", UNITS)
def test_names_a_duplicated_channel(data, unit):
    doubled = np.column_stack([data[:, :5], 7 - 2 * data[:, 2]]) * unit
    with pytest.raises(ValueError, match="'f' duplicates 'c'. Leave out 'f'"):
        LeastSquaresVAR(3, ch_names=NAMES).fit(doubled)


def test_names_too_few_rows(data):
    with pytest.raises(ValueError, match="19 coefficients.*19 samples.*GroupLassoVAR"):
        LeastSquaresVAR(3).fit(data[:22])


def test_warns_of_a_delayed_copy_and_stays_finite(data):
    delayed = np.column_stack([data[1:], data[:-1, 0]])
    with pytest.warns(RuntimeWarning, match="delayed copy"):
        fitted = LeastSquaresVAR(3).fit(delayed)
    assert_allclose(fitted.predict(delayed)[3:, 6], delayed[3:, 6], atol=1e-6)


@pytest.mark.filterwarnings("ignore:The past samples", "ignore:The fitted model")
def test_heavily_filtered_data_is_still_predicted(data):
    filtered = sosfilt(butter(10, 0.05, output="sos"), data - 3, axis=0)
    assert LeastSquaresVAR(12).fit(filtered).score(filtered) > 10


def test_refuses_a_real_average_referenced_recording(data_dir):
    raw = mne.io.read_raw(data_dir / "scalp_task" / "S001R03.edf").crop(0, 20)
    raw.load_data().set_eeg_reference()
    with pytest.raises(ValueError, match="64 have rank 63"):
        LeastSquaresVAR(2).fit(raw)
