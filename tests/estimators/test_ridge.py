import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Ridge
from sklearn.model_selection import KFold

from sklearn_mvar import LeastSquaresVAR, RidgeVAR, datasets
from tests.oracles import design


@pytest.fixture(scope="module")
def data():
    raw, _ = datasets.make_ieeg(6, 2.0, order=3, random_state=0)
    return raw.get_data().T * 1e4 + 3


def reference(past, now, alpha):
    columns = past.reshape(len(past), -1)
    trace = ((columns - columns.mean(axis=0)) ** 2).sum()
    return Ridge(alpha * trace).fit(columns, now)


@pytest.mark.parametrize("scaling", ["channel", "none"])
def test_matches_scikit_learn(data, scaling):
    past, now = design(data, 3)
    scale = now.std(axis=0) if scaling == "channel" else np.ones(6)
    expected = reference(past / scale[:, None], now, 1e-3)
    coef = expected.coef_.reshape(6, 6, 3).transpose(2, 0, 1) / scale
    fitted = RidgeVAR(3, alpha=1e-3, scaling=scaling).fit(data)
    assert_allclose(fitted.coef_, coef, atol=1e-9)
    assert_allclose(fitted.intercept_, expected.intercept_, atol=1e-8)


def test_cross_validation_matches_explicit_folds(data):
    fitted = RidgeVAR(3, scaling="none").fit(data)
    past, now = design(data, 3)
    errors = np.zeros_like(fitted.cv_errors_)
    for train, test in KFold(5).split(now):
        for error, alpha in zip(errors, fitted.alphas_, strict=True):
            model = reference(past[train], now[train], alpha)
            residuals = now[test] - model.predict(past[test].reshape(len(test), -1))
            error += (residuals**2).sum(axis=0) / len(now)
    assert_allclose(fitted.cv_errors_, errors, rtol=1e-7)
    assert_array_equal(fitted.alpha_, fitted.alphas_[errors.argmin(axis=0)])
    alone = RidgeVAR(3, alpha=fitted.alpha_[2], scaling="none").fit(data)
    assert_allclose(fitted.coef_[:, 2], alone.coef_[:, 2], atol=1e-9)


def test_no_penalty_is_least_squares(data):
    expected = LeastSquaresVAR(3).fit(data).coef_
    assert_allclose(RidgeVAR(3, alpha=0).fit(data).coef_, expected, atol=1e-8)


def test_units_do_not_matter(data):
    unit = np.array([1e-13, 1, 1e6, 1e-6, 1, 1])
    plain, scaled = RidgeVAR(3).fit(data), RidgeVAR(3).fit(data * unit)
    assert_allclose(scaled.coef_ * unit / unit[:, None], plain.coef_, atol=1e-8)


@pytest.mark.parametrize("alpha", ["cv", 0])
def test_dependent_channels_share_their_coefficients(data, alpha):
    doubled = np.column_stack([data, data[:, 0]])
    fitted = RidgeVAR(3, alpha=alpha).fit(doubled)
    assert_allclose(fitted.coef_[..., 0], fitted.coef_[..., 6], atol=1e-4)
    referenced = data - data.mean(axis=1, keepdims=True)
    fitted = RidgeVAR(3, alpha=alpha).fit(referenced[:300])
    assert fitted.score(referenced[300:]) > 1


@pytest.mark.filterwarnings("ignore:The fitted model is unstable")
def test_fewer_rows_than_coefficients(data):
    assert np.isfinite(RidgeVAR(8).fit(data[:40]).connectivity().get_data()).all()
    with pytest.warns(RuntimeWarning, match="fit is exact"):
        RidgeVAR(8, alpha=0).fit(data[:40])


@pytest.mark.parametrize(
    "params", [{"alpha": -1}, {"alpha": "auto"}, {"cv": 1}, {"scaling": "whiten"}]
)
def test_refuses_bad_parameters(data, params):
    with pytest.raises(ValueError, match=next(iter(params))):
        RidgeVAR(**params).fit(data)
