import numpy as np
import pandas as pd
import pytest
from mne_connectivity import EpochConnectivity

from sklearn_mvar import GroupLassoVAR, VARModel, metrics

ESTIMATE = np.array([[9, 3, 0], [4, 9, 0], [0, 0, 9.0]])
TRUTH = np.array([[1, 1, 0], [0, 1, 0], [0, 0, np.nan]])


def reversed_channels(model):
    coef, names = model.coef[:, ::-1, ::-1], model.ch_names[::-1]
    return VARModel(coef, model.noise_cov[::-1, ::-1], sfreq=100.0, ch_names=names)


def test_networks_are_compared_off_the_diagonal():
    assert metrics.cosine_similarity(ESTIMATE, TRUTH) == pytest.approx(3 / 5)
    assert metrics.mean_absolute_difference(ESTIMATE, TRUTH) == pytest.approx(6 / 6)
    assert metrics.pruned_fraction(ESTIMATE) == pytest.approx(4 / 6)
    assert metrics.cosine_similarity(np.eye(3), TRUTH) == 0


def test_what_was_not_computed_is_left_out():
    partial = np.where(ESTIMATE == 4, np.nan, ESTIMATE)
    assert metrics.cosine_similarity(partial, TRUTH) == 1
    assert metrics.mean_absolute_difference(partial, TRUTH) == pytest.approx(2 / 5)
    assert metrics.pruned_fraction(partial) == pytest.approx(4 / 5)
    assert np.isnan(metrics.cosine_similarity(partial * np.nan, TRUTH))
    assert np.isnan(metrics.pruned_fraction([[1.0]]))


@pytest.mark.parametrize("request_", [{}, {"freqs": [5, 10, 20]}])
def test_nodes_are_matched_by_name(one_edge, request_):
    truth = one_edge.connectivity(**request_)
    other = reversed_channels(one_edge).connectivity(**request_)
    assert metrics.cosine_similarity(other, truth) == pytest.approx(1)
    assert metrics.cosine_similarity(other.get_data("dense"), truth) == 0


def test_tables_and_epoched_containers(one_edge):
    table = pd.DataFrame(ESTIMATE, [*"abc"], [*"abc"]).loc[[*"cab"], [*"bca"]]
    assert metrics.cosine_similarity(table, one_edge.connectivity()) == pytest.approx(
        0.6
    )
    by_epoch = EpochConnectivity(np.tile(ESTIMATE.ravel(), (3, 1)), 3)
    assert metrics.cosine_similarity(by_epoch, np.dstack([TRUTH] * 3)) == pytest.approx(
        0.6
    )


def test_refuses_networks_that_do_not_correspond(one_edge):
    table = pd.DataFrame(ESTIMATE, [*"abx"], [*"abx"])
    for estimate, truth, message in [
        (table, one_edge.connectivity(), "nodes 'c', 'x'"),
        (np.eye(2), TRUTH, "shapes"),
        (one_edge.connectivity(freqs=[5]), one_edge.connectivity(freqs=[6]), "freqs"),
        (one_edge, TRUTH, r"pass its connectivity\(\)"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            metrics.mean_absolute_difference(estimate, truth)


def test_prediction_error_is_one_for_the_truth(one_edge):
    data = one_edge.simulate(100, random_state=0)
    for model in (one_edge, reversed_channels(one_edge)):
        assert metrics.normalized_prediction_error(
            model, one_edge, data
        ) == pytest.approx(1)
    with pytest.raises(ValueError, match="Too little data"):
        metrics.normalized_prediction_error(one_edge, one_edge, data[:2])


def test_prediction_error_of_a_missed_edge(one_edge):
    data = one_edge.simulate(500, random_state=0)
    empty = VARModel(np.zeros((1, 3, 3)), np.eye(3))
    ratio = (data[2:, 1] ** 2).sum() / ((data[2:, 1] - 0.8 * data[:-2, 0]) ** 2).sum()
    error = metrics.normalized_prediction_error(empty, one_edge, data)
    assert error == pytest.approx((2 + ratio) / 3)


def test_pruned_fraction_of_models(one_edge):
    assert metrics.pruned_fraction(one_edge) == pytest.approx(5 / 6)
    fitted = GroupLassoVAR(2, alpha=1.0).fit(one_edge.simulate(200, random_state=0))
    assert metrics.pruned_fraction(fitted) == 1
