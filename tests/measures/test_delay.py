import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import spearmanr

import sklearn_mvar as mvar
from sklearn_mvar import stats
from tests.measures.models import dense


def truth():
    """a -> b after 2 samples, b -> c after 4 with the other sign, and a smooth a."""
    coef = np.zeros((5, 4, 4))
    coef[0] = np.diag([0.6, 0.3, 0.4, 0.2])
    coef[1, 1, 0], coef[3, 2, 1] = 0.5, -0.6
    return mvar.VARModel(coef, np.diag([1, 4, 1, 9]), sfreq=100.0, ch_names=[*"abcd"])


@pytest.fixture(scope="module")
def raw(make_raw):
    return make_raw(truth().simulate(6000, random_state=0), "abcd")


def test_half_of_the_peak_is_reached_between_two_samples():
    expected = np.full((4, 4), np.nan)
    expected[0, 1], expected[1, 2] = 0.015, 0.035
    assert_allclose(dense(truth(), "delay"), expected)


def test_the_source_filters_the_coefficients():
    coef = np.zeros((4, 2, 2))
    coef[0, 0, 0], coef[:, 1, 0] = 0.9, [0.3, 0.25, 0.2, 0]
    source = [1, 0.9, 0.81, 0.729]
    response = np.convolve(coef[:, 1, 0], source)[:3]  # which peaks at lag 3
    expected = np.interp(response[-1] / 2, response, [1, 2, 3])
    found = dense(mvar.VARModel(coef, np.eye(2), sfreq=1.0), "delay")
    assert found[0, 1] == pytest.approx(expected)


def test_regions_have_the_delay_of_their_edges():
    found = dense(truth(), "delay", regions=list("xyzz"))
    assert_allclose(found[[0, 1, 2, 0], [1, 2, 0, 2]], [0.015, 0.035, np.nan, np.nan])


@pytest.mark.filterwarnings("ignore::sklearn_mvar.exceptions.MVARWarning")
@pytest.mark.parametrize(
    "estimator",
    [
        mvar.EmpiricalBayesVAR(5),
        mvar.LatentVAR(5),
        mvar.TimeVaryingVAR(5, window=30.0),
    ],
)
def test_a_posterior_gives_intervals_and_no_delay_of_absent_edges(estimator, raw):
    found = dense(estimator.fit(raw), "delay").reshape(4, 4, -1)[..., 0]
    bounds = estimator.connectivity_interval("delay")
    low, high = (x.get_data("dense").reshape(4, 4, -1)[..., 0] for x in bounds)
    assert_allclose(found, dense(truth(), "delay"), atol=1e-3)
    assert_array_equal(np.isnan(low), np.isnan(found))
    assert low[0, 1] < found[0, 1] < high[0, 1] < low[0, 1] + 3e-3


def test_edge_tables_have_the_delay(raw):
    frame = stats.edge_test(mvar.GroupLassoVAR(5), raw, level=1e-3).to_frame()
    found = frame.dropna(subset="delay").set_index("source")["delay"]
    assert found.to_dict() == pytest.approx({"a": 0.015, "b": 0.035}, abs=1e-3)
    fitted = mvar.RidgeVAR(5).fit(raw)
    banded = stats.edge_test(fitted, raw, bands={"x": (5, 9), "y": (20, 30)})
    assert_array_equal(banded.delay[..., 1], dense(fitted, "delay"))
    assert "delay" not in stats.edge_test(mvar.RidgeVAR(5), raw.get_data().T).to_frame()


def test_what_a_delay_cannot_do_is_refused(raw):
    with pytest.raises(ValueError, match="leave out bands"):
        truth().connectivity("delay", bands={"alpha": (8, 14)})
    with pytest.raises(ValueError, match="sampling rate is unknown"):
        mvar.VARModel(truth().coef, np.eye(4)).connectivity("delay")
    with pytest.raises(ValueError, match="an absent edge has no delay"):
        stats.contrast_test(None, raw, raw, method="delay")


@pytest.mark.parametrize("name", ["hopf_two_way", "wilson_cowan_one_way"])
def test_the_delays_of_neural_masses_are_found(data_dir, name):
    scene = np.load(data_dir / "neural_mass" / f"{name}.npz")
    found = dense(mvar.LeastSquaresVAR(sfreq=250.0).fit(scene["X"]), "delay") * 1000
    found, true = (x[scene["truth"] > 0] for x in (found, scene["delays_ms"]))
    assert spearmanr(found, true).statistic > 0.95
    assert np.median(np.abs(found - true)) < 2
