import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_predict
from statsmodels.tsa.api import VAR

from sklearn_mvar import (
    GroupLassoVAR,
    LeastSquaresVAR,
    RegionalPCAVAR,
    RidgeVAR,
    StochasticBlockVAR,
    select_order,
)
from tests.oracles import design


@pytest.fixture(scope="module")
def data(one_edge):
    return one_edge.simulate(600, random_state=0)


@pytest.mark.parametrize("method", ["aic", "bic", "hq"])
def test_criteria_match_statsmodels(data, method):
    expected, name = VAR(data).select_order(6), {"hq": "hqic"}.get(method, method)
    found = select_order(data, 6, method)
    assert_allclose(found.criterion, expected.ics[name][1:], atol=1e-10)
    assert found.order == getattr(expected, name)
    rescaled = select_order(data * [1e-13, 1, 1e6], 6, method).criterion
    assert_allclose(rescaled.diff(), found.criterion.diff(), atol=1e-10)


def test_cross_validation_scores_all_orders_on_the_same_rows(data):
    pieces = [data[:250], data[250:]]
    found = select_order(pieces, [5, 1, 2], estimator=LeastSquaresVAR())
    past, now = design(pieces, 5)
    for order in (1, 2, 5):
        columns = past[..., :order].reshape(len(now), -1)
        residuals = now - cross_val_predict(LinearRegression(), columns, now, cv=5)
        expected = np.log((residuals**2).mean(axis=0) / now.var(axis=0)).mean()
        assert found.criterion[order] == pytest.approx(expected)


@pytest.mark.parametrize(
    "estimator",
    [
        None,
        RidgeVAR(),
        GroupLassoVAR(alpha=0.1),
        RegionalPCAVAR(regions=["x", "y", "y"], estimator=RidgeVAR()),
    ],
)
def test_finds_the_lag_of_the_edge(data, estimator):
    assert select_order(data, [1, 2, 12], estimator=estimator).order == 2


def test_warns_at_the_end_of_the_range(data):
    with pytest.warns(RuntimeWarning, match="highest order tried, 2"):
        select_order(data, 2)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"orders": 0}, "orders must be"),
        ({"orders": []}, "empty"),
        ({"method": "fpe"}, "method must be"),
        ({"orders": 160, "method": "aic"}, "Lower orders, or use method='cv'"),
        ({"method": "bic", "estimator": RidgeVAR()}, "least squares only"),
        ({"estimator": StochasticBlockVAR()}, "second moments"),
    ],
)
def test_refuses_bad_requests(data, params, message):
    with pytest.raises((ValueError, TypeError), match=message):
        select_order(data, **params)
