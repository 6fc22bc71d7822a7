import mne
import numpy as np
import pytest
from mne_connectivity import spectral_connectivity_epochs
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_mvar import (
    GroupLassoVAR,
    LeastSquaresVAR,
    RegionalPCAVAR,
    StochasticBlockVAR,
    datasets,
    sliding_connectivity,
    var_connectivity,
)
from tests.measures.models import METHODS, random_model


def test_equals_a_fit_of_a_clone(one_edge, make_raw):
    raw = make_raw(one_edge.simulate(500, random_state=0), ["a", "b", "c"])
    estimator, request = GroupLassoVAR(2), {"freqs": [4, 9], "noise": "full"}
    con = var_connectivity(raw, estimator=estimator, picks=["b", "a"], **request)
    expected = GroupLassoVAR(2, picks=["b", "a"]).fit(raw).connectivity(**request)
    assert con.names == ["b", "a"]
    assert_array_equal(con.get_data("dense"), expected.get_data("dense"))
    assert vars(estimator) == vars(GroupLassoVAR(2))


@pytest.mark.parametrize("window", [None, 1.0])
@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({"method": "gc"}, "method must be one of 'gpdc'.*got 'gc'"),
        ({"method": ["gpdc", None]}, "method must be one of"),
        ({"method": []}, "method must be one of"),
        ({"method": "bpdc"}, "between regions: pass regions"),
        ({"noise": "white"}, "noise must be one of"),
        ({"bands": {"gamma": (30, 70)}}, "'gamma' reaches 70 Hz.*Nyquist.* 50 Hz"),
        ({"bands": {"alpha": (14, 8)}}, "'alpha' is empty"),
        ({"bands": {"alpha": (8, 8)}}, "'alpha' is empty"),
        ({"bands": {"alpha": (8, None)}}, r"'alpha' must be \(low, high\)"),
        ({"bands": {"alpha": (8, np.nan)}}, r"'alpha' must be \(low, high\)"),
        ({"bands": {"alpha": 10}}, r"'alpha' must be \(low, high\)"),
        ({"bands": (8, 14)}, "bands must be a dict"),
        ({"bands": {}}, "bands must be a dict"),
        ({"freqs": [10, 51]}, "freqs reaches 51 Hz"),
        ({"freqs": []}, "freqs must list"),
        ({"freqs": [-1]}, "freqs must list"),
        ({"freqs": [[1, 2], [3]]}, "freqs must list"),
        ({"freqs": [1], "bands": {"a": (1, 2)}}, "not both"),
        ({"freqs": [1], "sfreq": None}, "sampling rate is unknown"),
        ({"regions": {"0": "x", "1": "x"}}, "no region for '2'"),
        ({"regions": ["x"]}, "1 labels for the 3 channels"),
        ({"estimator": RegionalPCAVAR(regions={"0": "x"})}, "no region for '1', '2'"),
    ],
)
def test_bad_requests_are_refused_before_reading(window, request_, message):
    unreadable, request = np.full((200, 3), np.nan), {"sfreq": 100.0, **request_}
    with pytest.raises(ValueError, match=message):
        if window is None:
            var_connectivity(unreadable, **request)
        else:
            sliding_connectivity(unreadable, window=window, **request)


@pytest.mark.parametrize("method", ["bpdc", "granger"])
def test_regional_pca_brings_its_own_regions(method):
    raw, _, regions = datasets.make_ieeg(
        9, 8.0, n_regions=3, return_regions=True, random_state=0
    )
    estimator = RegionalPCAVAR(4, regions=regions, variance=0.7)
    first = raw.copy().crop(0, 4, include_tmax=False)
    whole = var_connectivity(first, method, estimator=estimator)
    sliding = sliding_connectivity(raw, method, window=4.0, estimator=estimator)
    expected = estimator.fit(first).connectivity(method).get_data("dense")
    assert len(estimator.estimator_.ch_names_) < 9
    assert whole.names == sliding.names == ["A", "B", "C"]
    assert_allclose(whole.get_data("dense"), expected, atol=1e-10)
    assert_allclose(sliding.get_data("dense")[..., 0], expected, atol=1e-10)


def test_coherence_is_on_the_scale_of_mne_connectivity():
    trials = random_model(0, 3, radius=0.6).simulate(200, n_epochs=400, random_state=0)
    theirs = spectral_connectivity_epochs(
        trials, method="coh", mode="fourier", sfreq=100.0, fmin=5, fmax=45
    )
    ours = var_connectivity(
        trials, "coh", estimator=LeastSquaresVAR(3), freqs=theirs.freqs, sfreq=100.0
    )
    pairs = np.tril_indices(3, -1)
    errors = (ours.get_data("dense") - theirs.get_data("dense"))[pairs]
    assert np.abs(errors).mean() < 1 / np.sqrt(400)


def test_every_measure_of_a_patient(data_dir):
    raw = mne.io.read_raw(data_dir / "rest_patients" / "p029_wake_ieeg.fif")
    regions = [index // 4 for index in range(16)]
    between = ~np.eye(4, dtype=bool)
    for con in var_connectivity(raw, METHODS, picks=slice(16), regions=regions):
        values = con.get_data("dense")[between]
        assert values.min() >= 0 and 1e-3 < values.max() < 1


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_the_block_models_probabilities_are_measures():
    raw = datasets.make_block_network((2, 2), random_state=0)[0]
    var = StochasticBlockVAR(n_draws=40, random_state=0)
    edges, gpdc = var_connectivity(raw, ["edge_probability", "gpdc"], estimator=var)
    assert np.array_equal(edges.get_data("dense"), var.fit(raw).edge_probability_)
    assert gpdc.method == "gpdc"
