import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_mvar import GroupLassoVAR, RidgeVAR, datasets
from sklearn_mvar.exceptions import LeftOutWarning
from sklearn_mvar.preprocessing import Unmixer

LEAK = np.eye(24) + 0.25 * np.eye(24, k=1) + 0.1 * np.eye(24, k=-3)


@pytest.fixture(scope="module")
def clean():
    return datasets.make_ieeg(24, 24.0, random_state=0)[0]


@pytest.fixture(scope="module")
def mixed(clean):
    return mne.io.RawArray(LEAK @ clean.get_data(), clean.info)


@pytest.fixture(scope="module")
def unmixer(mixed):
    return Unmixer().fit(mixed)


@pytest.mark.filterwarnings("ignore:Too little data to unmix")
@parametrize_with_checks([Unmixer(1)])
def test_estimator_checks(estimator, check):
    check(estimator)


def test_the_true_signals_come_back(clean, mixed, unmixer):
    def error(raw):
        wrong = (raw.get_data() - clean.get_data()).var(axis=1)
        return np.mean(wrong / clean.get_data().var(axis=1))

    # What is left is the estimate's own error, which data without a leak gets too.
    left = error(unmixer.transform(mixed))
    assert left < error(mixed) / 3
    assert left == pytest.approx(error(Unmixer().fit_transform(clean)), rel=0.2)
    found = np.linalg.inv(unmixer.unmixing_)
    assert np.median(found.diagonal(1)) == pytest.approx(0.25, abs=0.03)


def test_every_input_comes_back_as_it_was_given(mixed, unmixer):
    before = mixed.get_data()
    expected = unmixer.unmixing_ @ before
    assert_allclose(unmixer.transform(mixed).get_data(), expected)
    assert_array_equal(mixed.get_data(), before)
    assert_allclose(unmixer.transform(before.T), expected.T)
    frame = unmixer.transform(pd.DataFrame(before.T, columns=mixed.ch_names))
    assert_allclose(frame[mixed.ch_names], expected.T)
    epochs = mne.make_fixed_length_epochs(mixed, 2.0)
    by_epoch = expected.reshape(24, 12, -1).swapaxes(0, 1)
    assert_allclose(unmixer.transform(epochs).get_data(), by_epoch)
    assert_allclose(unmixer.transform(epochs.get_data()), by_epoch)
    assert_allclose(unmixer.transform([mixed, mixed])[1].get_data(), expected)


def test_channels_are_matched_by_name_and_others_are_kept(mixed, unmixer):
    ecg = mne.io.RawArray(np.ones((1, 6000)), mne.create_info(["ECG"], 250.0, "ecg"))
    other = mixed.copy().add_channels([ecg], force_update_info=True)
    other.reorder_channels(other.ch_names[::-1])
    result = unmixer.transform(other)
    assert result.ch_names == other.ch_names and (result.get_data("ECG") == 1).all()
    assert_allclose(
        result.get_data(mixed.ch_names), unmixer.transform(mixed).get_data()
    )
    with pytest.raises(ValueError, match="A1"):
        unmixer.transform(other.drop_channels("A1"))


def test_units_do_not_matter(mixed, unmixer):
    units = np.geomspace(1e-9, 1e6, 24)
    rescaled = Unmixer().fit_transform(mixed.get_data().T * units) / units
    assert_allclose(rescaled, unmixer.transform(mixed).get_data().T, atol=1e-8)


def test_in_a_pipeline_the_false_edges_go(clean, mixed):
    def network(estimator):
        return estimator.connectivity().get_data("dense")[~np.eye(24, dtype=bool)]

    truth = network(GroupLassoVAR().fit(clean))
    pipeline = make_pipeline(Unmixer(), GroupLassoVAR()).fit(mixed)
    before = np.abs(network(GroupLassoVAR().fit(mixed)) - truth).sum()
    assert np.abs(network(pipeline[-1]) - truth).sum() < 0.5 * before


@pytest.mark.slow
def test_grid_search_over_epochs(mixed):
    epochs = mne.make_fixed_length_epochs(mixed, 2.0, preload=True)
    pipeline = make_pipeline(Unmixer(2), RidgeVAR())
    search = GridSearchCV(pipeline, {"ridgevar__order": [1, 8]}, cv=KFold(2))
    assert search.fit(epochs).best_params_ == {"ridgevar__order": 8}
    assert search.best_estimator_[-1].ch_names_ == mixed.ch_names


def test_short_data_is_left_alone(mixed):
    short = mixed.copy().crop(0, 1)
    with pytest.warns(LeftOutWarning, match="it takes 576"):
        assert_array_equal(Unmixer().fit_transform(short).get_data(), short.get_data())


def test_averages_stay_averages(mixed):
    data = mixed.get_data().reshape(3, 8, -1)
    data = np.concatenate(data - data.mean(axis=1, keepdims=True)).T
    unmixed = Unmixer().fit_transform(data)
    assert_allclose(unmixed.reshape(-1, 3, 8).sum(axis=2), 0, atol=1e-10)
    assert (unmixed - data).std() > 0.1 * data.std()
