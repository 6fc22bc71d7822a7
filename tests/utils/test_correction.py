import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.stats.multitest import multipletests

from sklearn_mvar._utils.correction import adjust


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [("holm", "holm"), ("hochberg", "simes-hochberg"), ("fdr", "fdr_bh")],
)
def test_corrections_match_statsmodels_and_skip_nan(ours, theirs):
    p_values = (np.random.default_rng(0).random((6, 6)) ** 4).round(3)  # with ties
    np.fill_diagonal(p_values, np.nan)
    tested = ~np.eye(6, dtype=bool)
    adjusted = adjust(p_values, ours)
    assert_allclose(adjusted[tested], multipletests(p_values[tested], method=theirs)[1])
    assert np.isnan(adjusted.diagonal()).all()
