"""The edge test with estimators that drop no edge, on too little for least squares."""

import numpy as np
import pytest
from scipy.stats import binomtest

from sklearn_mvar import EmpiricalBayesVAR, LeastSquaresVAR, RidgeVAR, datasets, stats

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore:The fitted model is unstable"),
]


@pytest.mark.parametrize("estimator", [EmpiricalBayesVAR(), RidgeVAR()])
def test_level_and_power(estimator):
    nulls, real = [], []
    for seed in range(3):
        raw, model = datasets.make_ieeg(30, 1.6, random_state=seed)
        with pytest.raises(ValueError, match="Too little data"):
            stats.edge_test(LeastSquaresVAR(), raw)
        result, edges = stats.edge_test(estimator, raw), model.coef.any(axis=0).T
        assert result.controls == "selected"
        nulls.extend(result.p_values[~edges])
        real.extend(result.p_values[edges & ~np.eye(30, dtype=bool)])
    false, found = (int((np.array(p) <= 0.05).sum()) for p in (nulls, real))
    assert binomtest(false, len(nulls), 0.05, alternative="greater").pvalue > 0.001
    assert binomtest(found, len(real), 0.05, alternative="greater").pvalue < 0.001
