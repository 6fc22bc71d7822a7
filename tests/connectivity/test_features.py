import logging
import pickle

import mne
import numpy as np
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

from sklearn_mvar import ConnectivityFeatures, LeastSquaresVAR, RegionalPCAVAR, RidgeVAR
from sklearn_mvar.exceptions import UnstableModelWarning

BANDS = {"low": (1, 10), "high": (10, 40)}
LABELS = np.arange(12) % 2


@pytest.fixture(scope="module")
def epochs(one_edge):
    data = one_edge.simulate(120, n_epochs=12, random_state=0)
    data[LABELS == 1] = data[LABELS == 1][:, [1, 0, 2]]  # b -> a
    return mne.EpochsArray(data, mne.create_info(one_edge.ch_names, 100.0, "seeg"))


def features(*args, **params):
    return ConnectivityFeatures(LeastSquaresVAR(2), *args, **params)


# The other checks feed 2-D tables, which hold no epochs.
@pytest.mark.parametrize(
    "check",
    [
        "check_estimator_cloneable",
        "check_estimator_repr",
        "check_no_attributes_set_in_init",
        "check_parameters_default_constructible",
        "check_get_params_invariance",
        "check_set_params",
        "check_do_not_raise_errors_in_init_or_set_params",
        "check_mixin_order",
        "check_valid_tag_types",
        "check_transformers_unfitted",
        "check_get_feature_names_out_error",
    ],
)
def test_estimator_checks(check):
    getattr(estimator_checks, check)("ConnectivityFeatures", ConnectivityFeatures())


def test_each_column_is_the_edge_that_it_names(epochs):
    transformer = features(["gpdc", "coh"], bands=BANDS).set_output(transform="pandas")
    table = transformer.fit_transform(epochs)
    assert table.shape == (12, (6 + 3) * 2)
    fitted = LeastSquaresVAR(2).fit(epochs[5])
    for name, value in table.iloc[5].items():
        method, band, source, _, target = name.split()
        dense = fitted.connectivity(method, bands={band: BANDS[band]}).get_data("dense")
        expected = dense["abc".index(source), "abc".index(target), 0]
        assert value == pytest.approx(expected, abs=1e-4)
    assert_array_equal(table["gpdc low b -> a"] > table["gpdc low a -> b"], LABELS)


def test_regions_are_the_nodes(epochs):
    regions = {"a": "x", "b": "y", "c": "y"}
    given = features("bpdc", regions=regions).fit(epochs)
    own = ConnectivityFeatures(RegionalPCAVAR(2, regions=regions, variance=1), "bpdc")
    assert list(given.get_feature_names_out()) == ["bpdc x -> y", "bpdc y -> x"]
    assert_allclose(own.fit_transform(epochs), given.transform(epochs), atol=1e-8)


@pytest.mark.slow
def test_every_form_of_input_gives_the_same_rows(epochs):
    fitted, data = features().fit(epochs), epochs.get_data()
    expected = fitted.transform(epochs)
    for form in (
        data,
        [epoch.T for epoch in data],
        [epochs[:5], epochs[5:]],
        epochs.copy().reorder_channels(["c", "a", "b"]),
    ):
        assert_allclose(fitted.transform(form), expected, atol=1e-12)
    restored = pickle.loads(pickle.dumps(fitted)).set_params(n_jobs=2)
    assert_allclose(restored.transform(epochs), expected, atol=1e-12)


@pytest.mark.slow
def test_decodes_the_direction_of_an_edge(epochs):
    pipeline = make_pipeline(features(), StandardScaler(), LogisticRegression())
    assert cross_val_score(pipeline, epochs, LABELS, cv=3).mean() == 1
    grid = {"connectivityfeatures__estimator__order": [1, 2]}
    search = GridSearchCV(pipeline, grid, cv=2).fit(epochs, LABELS)
    assert search.best_estimator_[0].estimator.order == 2


def test_the_default_is_the_lasso(epochs):
    rows = ConnectivityFeatures().fit_transform(epochs[:2])
    assert (rows == 0).any()
    assert_array_equal(rows.argmax(axis=1), [0, 2])


def test_errors_name_the_epoch(epochs):
    data = epochs.get_data()
    data[7, 1] = 0
    with pytest.raises(ValueError, match="In epoch 7: Channel '1' is flat"):
        features().fit_transform(data)
    covered = epochs.copy()
    covered.events[:, 0] = np.arange(12) * 120
    covered.set_annotations(mne.Annotations(3 * 1.2, 1.2, "BAD"))
    with pytest.raises(ValueError, match="In epoch 3: Too little data"):
        features().fit_transform(covered)


def test_one_warning_counts_unstable_epochs(epochs):
    data = epochs.get_data()
    data[[2, 4], 0] += 1.06 ** np.arange(120)
    with pytest.warns(RuntimeWarning, match="2 of 12 epochs are unstable"):
        features().fit_transform(data)


def test_refuses_what_has_no_epochs_or_no_edges(epochs):
    transformer = features().fit(epochs)
    with pytest.raises(ValueError, match="make_fixed_length_epochs"):
        transformer.fit(epochs.get_data()[0].T)
    with pytest.raises(NotFittedError):
        transformer.transform(epochs)
    with pytest.raises(ValueError, match="at least two"):
        features(picks=["a"]).fit(epochs)


def test_runs_on_a_motor_task(data_dir):
    raw = mne.io.read_raw(data_dir / "scalp_task" / "S001R03.edf")
    events, _ = mne.events_from_annotations(raw, {"T1": 1, "T2": 2})
    trials = mne.Epochs(raw, events, tmin=0.5, tmax=4, baseline=None, preload=True)
    transformer = ConnectivityFeatures(
        RidgeVAR(), bands={"mu": (8, 13)}, picks=["C3..", "Cz..", "C4.."]
    )
    pipeline = make_pipeline(transformer, StandardScaler(), LogisticRegression())
    assert pipeline.fit(trials, events[:, 2]).predict_proba(trials).shape == (15, 2)
    assert transformer.get_feature_names_out()[1] == "gpdc mu C3.. -> C4.."


def test_an_unstable_epoch_has_no_granger_features(epochs):
    data = epochs.get_data()
    data[0, 0] += 1.06 ** np.arange(120)
    with pytest.warns(UnstableModelWarning, match="1 of 12.*granger features are NaN"):
        rows = features(["gpdc", "granger"]).fit_transform(data)
    assert np.argwhere(np.isnan(rows)).tolist() == [[0, c] for c in range(6, 12)]


@pytest.mark.slow
@pytest.mark.parametrize("inner", [None, "error"])
def test_threads_leave_the_log_level_as_it_was(epochs, inner):
    var = RegionalPCAVAR(2, estimator=RidgeVAR(verbose=inner))
    transformer = ConnectivityFeatures(var, n_jobs=4).fit(epochs)
    with mne.use_log_level("info"), parallel_config(backend="threading"):
        for _ in range(10):
            transformer.transform(epochs)
            assert logging.getLogger("mne").level == logging.INFO


@pytest.mark.parametrize(
    "estimator", [features(picks=[2, 0]), RidgeVAR(2, picks=[2, 0])]
)
def test_named_input_gives_feature_names(epochs, estimator):
    assert estimator.fit(epochs).feature_names_in_.tolist() == ["a", "b", "c"]
    assert not hasattr(estimator.fit(epochs.get_data()), "feature_names_in_")
