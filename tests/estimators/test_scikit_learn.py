"""The estimators where a scikit-learn user puts them."""

import pickle

import mne
import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, KFold, TimeSeriesSplit
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_mvar import (
    EmpiricalBayesVAR,
    GroupLassoVAR,
    LatentVAR,
    LeastSquaresVAR,
    RegionalPCAVAR,
    RidgeVAR,
    SourceVAR,
    StochasticBlockVAR,
    WeightedGroupLassoVAR,
)

pytestmark = pytest.mark.slow

TIME_ORDER = dict.fromkeys(
    ["check_methods_sample_order_invariance", "check_methods_subset_invariance"],
    "A prediction depends on the samples before it.",
)
NAMES = ["a", "b", "c"]
RIGHT = pd.DataFrame([[1, 0.9, 0], [0, 1, 0], [0, 0, 1]], NAMES, NAMES)  # a -> b


# The checks fit a dozen random rows, which can give any model.
@pytest.mark.filterwarnings(
    "ignore:The fitted model is unstable|The chains disagree|Short data|Channel .* "
    "has no position|.* too few to locate"
)
@parametrize_with_checks(
    [
        GroupLassoVAR(1),
        WeightedGroupLassoVAR(1),
        EmpiricalBayesVAR(1),
        RegionalPCAVAR(1, estimator=EmpiricalBayesVAR()),
        LatentVAR(1),
        SourceVAR(1),
        LeastSquaresVAR(1),
        RidgeVAR(1),
        RegionalPCAVAR(1),
        RegionalPCAVAR(1, estimator=GroupLassoVAR()),
        StochasticBlockVAR(n_draws=20, n_chains=2),
    ],
    expected_failed_checks=lambda estimator: TIME_ORDER,
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.fixture(scope="module")
def array(one_edge):
    return one_edge.simulate(150, n_epochs=3, random_state=0)  # as many as channels


@pytest.fixture(params=["epochs", "3-D", "2-D"])
def data_and_folds(request, array, one_edge):
    if request.param == "2-D":
        return one_edge.simulate(600, random_state=0), TimeSeriesSplit(3)
    if request.param == "3-D":
        return array, KFold(3)
    return mne.EpochsArray(array, mne.create_info(NAMES, 100.0, "seeg")), KFold(3)


def nested():
    inner = WeightedGroupLassoVAR(prior=RIGHT, alpha=2.0)
    return RegionalPCAVAR(2, regions=["x", "y", "y"], estimator=inner, ch_names=NAMES)


@pytest.mark.parametrize("in_pipeline", [False, True])
@pytest.mark.parametrize(
    ("estimator", "grid", "best"),
    [
        (GroupLassoVAR(), {"order": [1, 2], "alpha": [0.1, 1.0]}, [0.1, 2]),
        (EmpiricalBayesVAR(), {"order": [1, 2]}, [2]),
        (RidgeVAR(2), {"alpha": [10.0, 1e-3]}, [1e-3]),
        # With a and b in one region, a single component cannot hold the edge a -> b.
        (RegionalPCAVAR(2, regions=list("xxy")), {"variance": [0.3, 1.0]}, [1.0]),
        (
            WeightedGroupLassoVAR(2, alpha=2.0, ch_names=NAMES),
            {"prior": [None, RIGHT.T.to_numpy(), RIGHT]},
            [RIGHT],
        ),
    ],
)
def test_grid_search(data_and_folds, estimator, grid, best, in_pipeline):
    data, folds = data_and_folds
    if in_pipeline:
        first = (
            StandardScaler()
            if isinstance(folds, TimeSeriesSplit)
            else FunctionTransformer()
        )
        estimator = Pipeline([("first", first), ("var", estimator)])
        grid = {f"var__{name}": values for name, values in grid.items()}
    search = GridSearchCV(estimator, grid, cv=folds, n_jobs=2, error_score="raise")
    search.fit(data)
    for name, value in zip(sorted(grid), best, strict=True):
        assert_array_equal(search.best_params_[name], value)
    assert search.score(data) > 0.1


def test_search_does_not_depend_on_the_backend(array):
    search = GridSearchCV(GroupLassoVAR(), {"order": [1, 2]}, cv=3, n_jobs=2)
    in_processes = search.fit(array).cv_results_["mean_test_score"]
    with parallel_config("sequential"):
        assert_allclose(search.fit(array).cv_results_["mean_test_score"], in_processes)


def test_nested_set_params_equals_a_fresh_estimator(array):
    reused = (
        nested().fit(array).set_params(variance=0.3, estimator__alpha="cv").fit(array)
    )
    inner = WeightedGroupLassoVAR(prior=RIGHT)
    fresh = clone(nested()).set_params(variance=0.3, estimator=inner).fit(array)
    assert reused.model_ == fresh.model_
    assert reused.estimator.prior.equals(RIGHT)


def test_a_pickled_fit_gives_the_same_network(array):
    fitted = nested().set_params(variance=0.3).fit(array)
    restored = pickle.loads(pickle.dumps(fitted))
    assert_array_equal(restored.predict(array), fitted.predict(array))
    networks = [e.connectivity("bpdc").get_data() for e in (restored, fitted)]
    assert np.array_equal(*networks)
