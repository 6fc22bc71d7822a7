from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import io, signal
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold

from sklearn_mvar import GroupLassoVAR, WeightedGroupLassoVAR, datasets
from tests.oracles import design, lambda_max, optimality_error, standard_lasso

SCALINGS = ["whiten", "channel", "none"]

pytestmark = pytest.mark.filterwarnings("ignore:The fitted model is unstable")


def load_grid(path):
    """Return a piece of the ECoG grid at 250 Hz."""
    data = next(v for k, v in io.loadmat(path).items() if not k.startswith("_"))
    return signal.resample_poly(data, 5, 8, padtype="line")


def error_over_own_past(var, train, test):
    """Return the geometric mean over channels of that ratio of test errors."""
    (past, now), (later, actual) = design(train, var.order), design(test, var.order)
    ratios = []
    for j, errors in enumerate((var.predict(test)[var.order :] - actual).T):
        own = LinearRegression().fit(past[:, j], now[:, j]).predict(later[:, j])
        ratios.append((errors**2).sum() / ((own - actual[:, j]) ** 2).sum())
    return np.exp(np.log(ratios).mean())


@pytest.fixture(scope="module")
def X():
    return datasets.make_ieeg(12, 4.0, random_state=0)[0].get_data().T


@pytest.mark.slow
@pytest.mark.parametrize("scaling", SCALINGS)
@pytest.mark.parametrize("n_times", [1000, 70, 50], ids=["n>Mp", "n<Mp", "n<Mp/2"])
@pytest.mark.parametrize("alpha", ["cv", 0.3, 0.02])
def test_optimality_conditions(X, scaling, n_times, alpha):
    var = GroupLassoVAR(alpha=alpha, scaling=scaling).fit(X[:n_times])
    assert optimality_error(var, X[:n_times]) <= var.tol


@pytest.mark.parametrize("scaling", SCALINGS)
def test_tight_tolerance_and_paper_scale(X, scaling):
    var = GroupLassoVAR(4, alpha=0.003, scaling=scaling, lambda_max="paper", tol=1e-7)
    assert optimality_error(var.fit(X), X) <= 1e-7
    assert 12 < var.support_.sum() < 144


@pytest.mark.parametrize("scaling", SCALINGS)
def test_optimality_on_real_ecog(data_dir, scaling):
    X = load_grid(data_dir / "ecog_grid" / "sz2_pre_clean.mat")[:500, :40]
    var = GroupLassoVAR(scaling=scaling).fit(X)
    assert optimality_error(var, X) <= var.tol


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::numba.NumbaPerformanceWarning")
def test_agrees_with_skglm():
    from skglm import GroupLasso

    X = datasets.make_ieeg(6, 2.0, order=3, random_state=1)[0].get_data().T * 1e5
    for scaling in SCALINGS:
        var = GroupLassoVAR(3, alpha=0.3, scaling=scaling, tol=1e-8).fit(X)
        past, now, roots = standard_lasso(X, 3, scaling)
        for target, y in enumerate(now.T):
            peer = GroupLasso(
                3,
                alpha=0.3 * lambda_max(past, y, target),
                weights=1.0 - np.eye(6)[target],
                fit_intercept=False,
                tol=1e-11,
                max_iter=500,
                max_epochs=100_000,
            ).fit(past.reshape(len(y), -1), y)
            expected = np.linalg.solve(roots, peer.coef_.reshape(6, 3, 1))[..., 0].T
            assert_allclose(var.coef_[:, target], expected, atol=1e-6)


@pytest.mark.parametrize("scaling", SCALINGS)
def test_alpha_one_is_where_connections_begin(X, scaling):
    empty = GroupLassoVAR(alpha=1.0, scaling=scaling).fit(X)
    assert_array_equal(empty.support_, np.eye(12, dtype=bool))
    first = GroupLassoVAR(alpha=0.98, scaling=scaling).fit(X)
    assert (first.support_.sum(axis=0) > 1).all()


@pytest.mark.parametrize(("alpha", "debias"), [(0.5, True), (0, False)])
def test_unpenalised_fits_are_least_squares_on_the_support(X, alpha, debias):
    var = GroupLassoVAR(3, alpha=alpha, debias=debias).fit(X)
    assert_array_equal(var.support_, GroupLassoVAR(3, alpha=alpha).fit(X).support_)
    assert var.support_.all() == (alpha == 0)
    past, now = design(X, 3)
    for target, kept in enumerate(var.support_.T):
        columns = np.c_[np.ones(len(now)), past[:, kept].reshape(len(now), -1)]
        solution = np.linalg.lstsq(columns, now[:, target])[0]
        assert_allclose(var.intercept_[target], solution[0], rtol=1e-5)
        assert_allclose(var.coef_[:, target, kept].T.ravel(), solution[1:], atol=1e-6)
        assert not var.coef_[:, target, ~kept].any()


@pytest.mark.parametrize("debias", [False, True])
@pytest.mark.parametrize("scaling", ["whiten", "channel"])
def test_cv_errors_are_those_of_separate_fits(X, debias, scaling):
    X, alphas = X[:400, :6], [0.1, 0.0, 0.6]
    shared = {"debias": debias, "scaling": scaling, "tol": 1e-6}
    var = GroupLassoVAR(3, alphas=alphas, cv=3, **shared).fit(X)
    assert_array_equal(var.alphas_, [0.6, 0.1, 0.0])
    expected = np.zeros((3, 6))
    for _, rows in KFold(3).split(X[3:]):
        pieces = [p for p in (X[: rows[0] + 3], X[rows[-1] + 1 :]) if len(p) > 3]
        pieces = [piece.T[np.newaxis] for piece in pieces]
        for index, alpha in enumerate(var.alphas_):
            fit = GroupLassoVAR(3, alpha=alpha, **shared).fit(pieces)
            expected[index] += ((X - fit.predict(X))[rows + 3] ** 2).sum(axis=0)
    assert_allclose(var.cv_errors_, expected / 397, rtol=1e-4)
    # A refit that keeps every source ties with alpha=0, so either may be chosen.
    chosen = (var.alphas_[:, np.newaxis] == var.alpha_).argmax(axis=0)
    assert_allclose(expected[chosen, range(6)], expected.min(axis=0), rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("scaling", ["whiten", "channel"])
@pytest.mark.parametrize("n_times", [1000, 200], ids=["moments", "rows"])
@pytest.mark.parametrize("alpha", [0.6, 0.15], ids=["few sources", "too many"])
def test_first_step_of_a_wide_path_is_optimal(scaling, n_times, alpha):
    X = datasets.make_ieeg(64, 4.0, random_state=0)[0].get_data().T[:n_times]
    weights = np.random.default_rng(0).uniform(0.7, 1.3, (64, 64))
    shared = {"weights": weights, "scaling": scaling, "tol": 1e-6}
    var = WeightedGroupLassoVAR(4, alphas=[alpha], cv=2, **shared).fit(X)
    expected, middle = 0, n_times // 2 + 2
    for train, test in permutations([X[:middle], X[middle - 4 :]]):
        fit = WeightedGroupLassoVAR(4, alpha=alpha, **shared).fit(train)
        expected += ((test - fit.predict(test))[4:] ** 2).sum(axis=0)
    assert_allclose(var.cv_errors_[0], expected / (n_times - 4), rtol=2e-3)


@pytest.mark.parametrize("scale", ["residual", "paper"])
def test_default_grid_stops_past_the_best_penalty(X, scale):
    var = GroupLassoVAR(lambda_max=scale).fit(X)
    full = GroupLassoVAR(lambda_max=scale, alphas=10 ** (-np.arange(26) / 5)).fit(X)
    assert var.alphas_[0] == 1 and np.isnan(var.cv_errors_).any()
    assert np.isfinite(full.cv_errors_).all()
    assert_allclose(np.nanmin(var.cv_errors_, 0), full.cv_errors_.min(0), rtol=2e-3)


def test_default_grid_extends_for_a_strong_dense_network():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((3000, 6))
    X[1:, 0] = X[:-1, 1:] @ [1, 0.3, 0.1, 0.03, 0.01] + 1e-3 * X[1:, 0]
    assert GroupLassoVAR(1).fit(X).alpha_[0] < 1e-3


def test_result_does_not_depend_on_n_jobs():
    raw, _ = datasets.make_ieeg(50, 2.0, random_state=0)
    serial, threaded = (GroupLassoVAR(6, n_jobs=n).fit(raw) for n in (1, 2))
    assert_array_equal(serial.coef_, threaded.coef_)
    assert_array_equal(serial.cv_errors_, threaded.cv_errors_)


def test_predict_score_and_noise_follow_the_model_equation(X):
    var = GroupLassoVAR(4, alpha=0.2).fit(X[:700] + 1e-3)
    for data in (X[700:] + 1e-3, X[:700] + 1e-3):
        past, now = design(data, 4)
        expected = var.intercept_ + np.einsum("njk,kij->ni", past, var.coef_)
        predicted = var.predict(data)
        assert np.isnan(predicted[:4]).all()
        assert_allclose(predicted[4:], expected)
        ratio = now.var(axis=0) / ((now - expected) ** 2).mean(axis=0)
        assert_allclose(var.score(data), np.log(ratio).mean())
    assert_allclose(var.noise_cov_, np.cov((now - expected).T, bias=True), rtol=1e-6)


def test_one_channel_is_an_autoregression(X):
    var = GroupLassoVAR(2).fit(X[:, :1])
    past, now = design(X[:, :1], 2)
    expected = np.linalg.lstsq(np.c_[past[:, 0], np.ones(len(now))], now)[0]
    assert_allclose(var.coef_.ravel(), expected[:2, 0])


@pytest.mark.parametrize("n_times", [55, 150], ids=["rows alone", "rows kept"])
def test_short_epochs_have_the_errors_of_separate_fits(X, n_times):
    epochs, alphas = X[: 3 * (n_times // 3)].reshape(3, -1, 12).mT, [0.7, 0.4]
    var = GroupLassoVAR(alphas=alphas, cv=3, tol=1e-6).fit(epochs)
    for alpha, found in zip(alphas, var.cv_errors_, strict=True):
        errors = []
        for left_out in range(3):
            train, test = np.delete(epochs, left_out, 0), epochs[left_out].T
            fit = GroupLassoVAR(alpha=alpha, tol=1e-6).fit(train)
            errors.append((test - fit.predict(test))[8:] ** 2)
        assert_allclose(found, np.mean(errors, axis=(0, 1)), rtol=1e-3)


@pytest.mark.parametrize(("order", "n_times", "stop"), [(3, 1000, 150), (8, 50, 7)])
def test_channel_that_is_flat_in_a_whole_training_fold(X, order, n_times, stop):
    X = X[:n_times].copy()
    X[stop + order // 2 :, 0] = 0.0
    var = GroupLassoVAR(order).fit(X)
    assert np.isfinite(var.cv_errors_[0]).all()
    assert optimality_error(var, X) <= var.tol


def test_warns_when_unconverged_or_saturated(X):
    with pytest.warns(ConvergenceWarning, match="missed tol=0.001 after 2"):
        GroupLassoVAR(alpha=0.1, max_iter=2).fit(X)
    with pytest.warns(RuntimeWarning, match="more unpenalised coefficients"):
        GroupLassoVAR(alpha=0.01, debias=True).fit(X[:60])


@pytest.mark.parametrize(
    "params",
    [
        {"order": 0},
        {"order": 2.5},
        {"alpha": -1},
        {"alpha": "auto"},
        {"alphas": []},
        {"alphas": [0.1, np.nan]},
        {"cv": 1},
        {"cv": KFold()},
        {"scaling": "zscore"},
        {"lambda_max": 1},
        {"tol": 0},
        {"n_jobs": 0},
        {"sfreq": -1},
    ],
    ids=str,
)
def test_bad_parameters_are_named(X, params):
    with pytest.raises(ValueError, match=next(iter(params))):
        GroupLassoVAR(**params).fit(X)


@pytest.mark.slow
@pytest.mark.parametrize("seconds", [2, 8])
def test_default_predicts_real_ecog_best(data_dir, seconds):
    ratios = []
    for path in sorted((data_dir / "ecog_grid").glob("*_pre_*")):
        X = load_grid(path)
        train, test = X[: 250 * seconds], X[250 * seconds : 250 * (seconds + 2)]
        ratios.append(
            [
                error_over_own_past(GroupLassoVAR(scaling=s).fit(train), train, test)
                for s in ("whiten", "channel")
            ]
        )
    default, channel = np.transpose(ratios)
    assert len(default) == 5 and default.max() < 1
    assert default.mean() < channel.mean()
