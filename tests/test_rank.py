"""Every estimator, measure and test draws the line of dependence in one place."""

import numpy as np
import pytest

from sklearn_mvar import LeastSquaresVAR, RidgeVAR, stats

NEED_FULL_RANK = {
    "least squares": lambda X: LeastSquaresVAR(2).fit(X).coef_,
    "partial coherence": lambda X: RidgeVAR(2).fit(X).connectivity("pcoh").get_data(),
    "edge test": lambda X: stats.edge_test(RidgeVAR(2), X).p_values[0, 1:],
}


@pytest.mark.parametrize("name", NEED_FULL_RANK)
def test_a_mixture_below_the_floor_is_a_lost_rank(name):
    X, noise = np.random.default_rng(0).standard_normal((2, 500, 4))
    X[:, 3] = X[:, 0] - X[:, 1]
    with pytest.raises(ValueError, match="rank 3"):
        NEED_FULL_RANK[name](X + 3e-5 * noise)
    assert np.isfinite(NEED_FULL_RANK[name](X + 3e-3 * noise)).all()
