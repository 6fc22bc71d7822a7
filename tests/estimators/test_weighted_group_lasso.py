import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_mvar import GroupLassoVAR, WeightedGroupLassoVAR, datasets, metrics
from tests.oracles import optimality_error

NAMES = list("abcdef")


@pytest.fixture(scope="module")
def data():
    raw, _ = datasets.make_ieeg(6, 2.0, order=3, random_state=0)
    return pd.DataFrame(raw.get_data().T, columns=NAMES)


@pytest.fixture
def prior():
    values = np.random.default_rng(0).uniform(-0.9, 0.9, (6, 6))
    return pd.DataFrame(values, NAMES, NAMES)


def fit(data, **params):
    return WeightedGroupLassoVAR(3, **params).fit(data)


@pytest.mark.parametrize(
    "params",
    [
        {},
        {"weights": np.ones((6, 6))},
        {"prior": np.full((6, 6), 0.4)},
        {"prior": np.eye(6)},
    ],
)
def test_unit_weights_give_the_group_lasso(data, params):
    assert_array_equal(fit(data, **params).coef_, GroupLassoVAR(3).fit(data).coef_)


@pytest.mark.parametrize("alpha", [0.3, "cv"])
@pytest.mark.parametrize("scaling", ["whiten", "channel"])
def test_optimality_with_zero_and_unequal_weights(data, alpha, scaling):
    weights = np.random.default_rng(1).choice([0, 0.3, 1, 4], (6, 6))
    fitted = fit(data, weights=weights, alpha=alpha, scaling=scaling)
    assert optimality_error(fitted, data.to_numpy(), weights) <= fitted.tol * 1.01


def test_a_zero_weight_frees_source_to_target(data):
    weights = np.ones((6, 6))
    weights[4, 1] = 0
    fitted = fit(data, weights=weights, alpha=100.0)
    assert_array_equal(np.argwhere(fitted.support_ & ~np.eye(6, dtype=bool)), [[4, 1]])


def test_weights_follow_the_paper(data, prior):
    raw, between = 10 ** -prior.abs().to_numpy(), ~np.eye(6, dtype=bool)
    expected = (raw - raw[between].min()) / (1 - raw[between].min())
    for name in NAMES:
        prior.loc[name, name] = np.inf  # as in a matrix of Fisher z
    assert_allclose(fit(data, prior=prior, alpha=1).weights_, expected * between)


def test_a_group_of_ones_stays_penalised(data):
    prior = np.kron(np.eye(2), np.ones((3, 3)))
    weights = fit(data, prior=prior, alpha=1).weights_
    assert_allclose(weights[0], [0, 0.2, 0.2, 1, 1, 1])


def test_labels_match_in_any_order_and_may_be_more(data, prior):
    picks = ["e", "a", "c", "b"]
    expected = fit(data[picks], prior=prior.loc[picks, picks].to_numpy())
    prior.loc["d"] = np.nan  # not picked
    jumbled = prior.loc[NAMES[::-1], list("cafbed")]
    assert_array_equal(fit(data, prior=jumbled, picks=picks).coef_, expected.coef_)


def test_permuted_channels_permute_the_result(data, prior):
    order = [3, 0, 5, 1, 4, 2]
    plain = fit(data, prior=prior, alpha=0.3, tol=1e-7).connectivity()
    permuted = fit(data.iloc[:, order], prior=prior, alpha=0.3, tol=1e-7).connectivity()
    expected = plain.get_data("dense")[np.ix_(order, order)]
    assert_allclose(permuted.get_data("dense"), expected, atol=1e-6)


def test_refuses_mismatched_names(data, prior):
    renamed = prior.rename(index={"c": "C"}, columns={"c": "C"})
    with pytest.raises(ValueError, match="no entry for channel 'c'.*labels are 'C'"):
        fit(data, prior=renamed)
    with pytest.raises(
        ValueError, match="rows and columns of weights differ in 'C', 'c'"
    ):
        fit(data, weights=prior.abs().rename(index={"c": "C"}))
    prior["d"] = np.nan
    with pytest.raises(ValueError, match="NaN or inf, most of all for 'd'"):
        fit(data, prior=prior)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"prior": np.eye(6), "weights": np.eye(6)}, "not both"),
        ({"prior": np.eye(5)}, r"shape \(5, 5\), but there are 6"),
        ({"prior": np.ones((6, 5))}, "square"),
        ({"prior": np.full((6, 6), -1.2)}, r"\[-1, 1\].*-1.2"),
        ({"weights": -np.ones((6, 6))}, "negative"),
        ({"prior": "prior.csv"}, "read_prior"),
        ({"prior": np.eye(6) * 1j}, "real numbers"),
    ],
)
def test_refuses_bad_matrices(data, params, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fit(data, **params)


def test_an_informative_prior_improves_recovery_from_two_seconds():
    raw, truth = datasets.make_ieeg(32, 2.0, random_state=0)
    noise = np.random.default_rng(0).normal(0, 0.15, (32, 32))
    prior = (0.1 + 0.5 * truth.coef.any(axis=0).T + noise).clip(-1, 1)
    plain, informed = (
        metrics.cosine_similarity(e.fit(raw).connectivity(), truth.connectivity())
        for e in (GroupLassoVAR(), WeightedGroupLassoVAR(prior=prior))
    )
    assert 1 - informed < 0.75 * (1 - plain)


@pytest.mark.parametrize("top", [0.5, 0.999, 1.0])
def test_pairs_that_tie_for_the_strongest_stay_penalised(top):
    X = np.random.default_rng(0).standard_normal((300, 4))
    prior = top * np.kron(np.eye(2), np.ones((2, 2)))
    fit = WeightedGroupLassoVAR(2, prior=prior, alpha=20.0).fit(X)
    assert fit.weights_[0, 1] == pytest.approx(0.2) and fit.support_.sum() == 4
