import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import kstest
from sklearn.exceptions import NotFittedError
from statsmodels.tsa.api import VAR
from statsmodels.tsa.vector_ar.var_model import VARProcess

from sklearn_mvar import (
    GroupLassoVAR,
    LeastSquaresVAR,
    RegionalPCAVAR,
    RidgeVAR,
    VARModel,
    datasets,
)
from sklearn_mvar.diagnostics import diagnose


@pytest.fixture(scope="module")
def data(one_edge):
    return one_edge.simulate(1000, random_state=0)


def verdicts(estimator, data):
    table = diagnose(estimator, data).to_frame()
    return [verdict.split(":")[0] for verdict in table["verdict"]]


def test_summary_of_a_good_fit(data):
    diagnosis = diagnose(LeastSquaresVAR(2).fit(data), data)
    assert diagnosis.spectral_radius == pytest.approx(
        1 / abs(VAR(data).fit(2).roots).min()
    )
    assert diagnosis.samples_per_coefficient == 998 / 6
    table = diagnosis.to_frame()
    assert list(table) == ["check", "value", "verdict"]
    assert table["verdict"].str.startswith("OK").all()
    assert all(check in str(diagnosis) for check in table["check"])


def test_units_and_offsets_do_not_matter(data):
    tables = [
        diagnose(LeastSquaresVAR(2).fit(X), X).to_frame()
        for X in (data, (data + 1e6) * [1e-13, 1, 1e6])
    ]
    assert_allclose(tables[0]["value"], tables[1]["value"], rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("bursts", [False, True])
def test_whiteness_p_values_are_uniform(bursts):
    rng, p_values = np.random.default_rng(0), []
    for _ in range(100):
        noise = rng.standard_normal((502, 4))
        noise[100:300] *= 5 if bursts else 1
        noise[2:, 1] += 0.8 * noise[:-2, 0]
        p_values.append(
            diagnose(LeastSquaresVAR(2).fit(noise), noise).whiteness_p_value
        )
    assert kstest(p_values, "uniform").pvalue > 0.001


def test_a_missed_lag_between_white_channels_is_named(data):
    diagnosis = diagnose(GroupLassoVAR(1, ch_names=[*"abc"]).fit(data), data)
    assert diagnosis.whiteness_p_value < 1e-10
    assert "from a to b at lag 2 (r = 0.6" in diagnosis.to_frame()["verdict"][1]


@pytest.mark.slow
def test_the_lasso_on_many_channels():
    raw, _ = datasets.make_ieeg(48, 10.0, random_state=0)
    right, short = (diagnose(GroupLassoVAR(order).fit(raw), raw) for order in (8, 3))
    assert short.whiteness_p_value < 1e-6 < 1e-3 < right.whiteness_p_value
    assert right.samples_per_coefficient < 10
    assert right.to_frame()["verdict"][2:].str.startswith("OK").all()


def test_overshrinking_is_caught():
    raw, _ = datasets.make_ieeg(4, 10.0, random_state=0)
    assert verdicts(RidgeVAR(alpha=1.0).fit(raw), raw)[1:3] == ["Warning"] * 2


def test_consistency_matches_the_true_correlations():
    true, wrong = (np.array([[[0.8, 0], [edge, 0.5]]]) for edge in (0.5, 0.0))
    correlations = [VARProcess(c, None, np.eye(2)).acorr(20) for c in (true, wrong)]
    distance = np.linalg.norm(correlations[0] - correlations[1])
    data = VARModel(true, np.eye(2)).simulate(20_000, random_state=1)
    expected = 1 - distance / np.linalg.norm(correlations[0])
    found = diagnose(VARModel(wrong, np.eye(2)), data).consistency
    assert found == pytest.approx(expected, abs=0.05)


def test_an_unstable_model(data):
    model = VARModel(1.01 * np.eye(3)[np.newaxis], np.eye(3))
    assert verdicts(model, data)[:3] == ["Warning", "Warning", "Not computed"]
    assert np.isnan(diagnose(model, data).consistency)


def test_too_few_samples_for_least_squares(data):
    assert verdicts(LeastSquaresVAR(8).fit(data[:150]), data[:150])[3] == "Warning"
    assert verdicts(GroupLassoVAR(8).fit(data[:150]), data[:150])[3] == "OK"


def test_lags_stay_within_segments(one_edge):
    epochs = one_edge.simulate(8, n_epochs=100, random_state=0)
    assert "up to lag 5" in str(diagnose(LeastSquaresVAR(2).fit(epochs), epochs))
    assert np.isnan(diagnose(LeastSquaresVAR(4).fit(epochs), epochs).whiteness_p_value)
    with pytest.raises(ValueError, match="Too little data"):
        diagnose(one_edge, epochs[..., :2])


def test_regional_pca_is_checked_on_its_clean_components(data, make_raw):
    raw = make_raw(data)
    raw.set_annotations(mne.Annotations(3, 1, "BAD"))
    fitted = RegionalPCAVAR(2, regions=[*"xyy"], variance=0.5).fit(raw)
    (axis,) = fitted.components_["y"].to_numpy()
    components = np.column_stack([data[:, 0], data[:, 1:] @ axis])
    pieces = [components[:300], components[400:]]
    expected = diagnose(LeastSquaresVAR(2).fit(pieces), pieces).to_frame()
    assert_allclose(diagnose(fitted, raw).to_frame()["value"], expected["value"], 1e-6)


def test_needs_a_fitted_estimator(data):
    with pytest.raises(NotFittedError):
        diagnose(RidgeVAR(), data)
    with pytest.raises(TypeError, match="best_estimator_"):
        diagnose(data, data)
