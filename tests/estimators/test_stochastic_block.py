import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import resample_poly
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score, roc_auc_score, roc_curve
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

from sklearn_mvar import StochasticBlockVAR, VARModel, datasets
from sklearn_mvar._solvers.block import chain

pytestmark = pytest.mark.slow

short_chains = pytest.mark.filterwarnings("ignore:The chains disagree")


def quick(**params):
    return StochasticBlockVAR(
        **{"n_draws": 1000, "n_chains": 2, "random_state": 0, **params}
    )


@pytest.fixture(scope="module")
def clustered():
    return datasets.make_block_network((5, 5, 5), between=0.03, random_state=0)


@pytest.fixture(scope="module")
def fitted(clustered):
    return quick(n_draws=2000).fit(clustered[0])


def off_diagonal(matrix):
    return matrix[~np.eye(len(matrix), dtype=bool)]


def test_clusters_and_edges_are_found(fitted, clustered):
    _, edges, labels = clustered
    assert fitted.n_clusters_ == 3
    assert adjusted_rand_score(labels, fitted.labels_) == 1
    assert roc_auc_score(*map(off_diagonal, (edges, fitted.edge_probability_))) > 0.95


@short_chains
@pytest.mark.filterwarnings("ignore::sklearn_mvar.exceptions.MVARWarning")
def test_pinned_states_may_be_skipped(monkeypatch):
    raw = datasets.make_block_network((3, 3), random_state=0)[0]
    smooth = resample_poly(raw.get_data().T[:300], 3, 1)
    skipping = quick(n_draws=4000).fit(smooth).edge_probability_
    monkeypatch.setattr(chain, "_PINNED", 0.0)
    always = quick(n_draws=4000).fit(smooth).edge_probability_
    assert 0 < np.abs(skipping - always).max() < 0.1


@short_chains
def test_a_sparse_network_without_clusters():
    raw, edges, _ = datasets.make_block_network([1] * 20, between=0.08, random_state=0)
    var = quick().fit(raw)
    assert roc_auc_score(*map(off_diagonal, (edges, var.edge_probability_))) > 0.95
    assert np.bincount(var.labels_).max() <= 3


@short_chains
def test_the_number_of_clusters_is_the_median_of_the_starts(clustered, monkeypatch):
    counts = iter([5, 3, 2, 4])
    monkeypatch.setattr(chain, "count_clusters", lambda *_: next(counts))
    assert quick(n_draws=10, n_chains=4).fit(clustered[0]).n_clusters_ == 3


@short_chains
def test_the_authors_simulation_with_shuffled_channels(data_dir):
    content = scipy.io.loadmat(data_dir / "block_model" / "Simulation1.mat")
    order = np.random.default_rng(0).permutation(50)
    var = quick(n_draws=2000).fit(content["Y"][order].T)
    labels = np.repeat([0, 1, 2], [15, 15, 20])[order]
    assert adjusted_rand_score(labels, var.labels_) == 1
    truth = content["A_true"].T[np.ix_(order, order)]
    fpr, tpr, _ = roc_curve(*map(off_diagonal, (truth, var.edge_probability_)))
    assert tpr[fpr <= 0.02].max() >= 0.84


@short_chains
def test_direction_and_units_of_one_edge_seen_in_segments():
    coef = 0.6 * np.eye(4)
    coef[1, 0] = 0.5
    units = np.array([1e-6, 1e3, 1.0, 1e-13])
    epochs = VARModel(coef[np.newaxis], np.eye(4)).simulate(
        50, n_epochs=40, random_state=0
    )
    var = quick().fit((epochs + 3) * units[:, np.newaxis])
    probability = var.connectivity("edge_probability").get_data("dense")
    assert probability[0, 1] > 0.99 > probability[1, 0]
    assert_allclose(var.coef_[0] / np.divide.outer(units, units), coef, atol=0.1)
    gpdc = var.connectivity("gpdc").get_data("dense")
    assert gpdc[0, 1] > 50 * gpdc[1, 0]


def test_predict_is_the_kalman_filter(fitted, clustered):
    data, scale = clustered[0].get_data().T, np.sqrt(fitted.noise_cov_.diagonal())
    mean, eye = data.mean(axis=0), np.eye(15)
    oracle = KalmanFilter(
        15,
        15,
        design=np.diag(scale * 1e6),
        obs_cov=np.diag(fitted.observation_noise_ * 1e12),
        transition=fitted.coef_[0] / np.divide.outer(scale, scale),
        selection=eye,
        state_cov=eye,
    )
    oracle.initialize_known(np.zeros(15), fitted.initial_variance * eye)
    oracle.bind(np.ascontiguousarray((data - mean) * 1e6))
    expected = oracle.filter().forecasts.T / 1e6 + mean
    predicted = fitted.predict(data)
    assert np.isnan(predicted[0]).all()
    assert_allclose(predicted[1:] / scale, expected[1:] / scale, atol=1e-7)
    ratio = data[1:].var(axis=0) / ((data - expected)[1:] ** 2).mean(axis=0)
    assert fitted.score(data) == pytest.approx(np.log(ratio).mean())


def test_probabilities_as_containers(fitted):
    edges, together = fitted.connectivity(["edge_probability", "cocluster_probability"])
    assert edges.names == fitted.ch_names_
    assert_array_equal(edges.get_data("dense"), fitted.edge_probability_)
    assert_array_equal(together.get_data("dense"), fitted.cocluster_probability_.T)
    with pytest.raises(ValueError, match="leave out bands"):
        fitted.connectivity("edge_probability", bands={"alpha": (8, 12)})


@short_chains
@pytest.mark.parametrize("null", ["segments", "shift"])
def test_calibrated_thresholds_hold_their_p_value_on_independent_channels(null):
    model = VARModel(0.7 * np.eye(16)[np.newaxis], np.eye(16))
    data = model.simulate(32 * 200, random_state=0)
    var = quick(n_draws=300).fit(data[:200])
    var.calibrate(data, p_value=0.1, null=null, n_sets=4)
    assert var.edge_threshold_ < 0.5
    assert 0.03 < off_diagonal(var.support_).mean() < 0.2


def test_too_little_data_for_the_null(fitted, clustered):
    with pytest.raises(ValueError, match="Too little data for the null.*null='shift'"):
        fitted.calibrate(clustered[0])


def test_chains_that_disagree_warn(clustered):
    with pytest.warns(ConvergenceWarning, match="chains disagree.*Raise n_draws"):
        var = quick(n_draws=10, n_chains=4).fit(clustered[0])
    assert var.rhat_.max() > 1.1


def sharing(share):
    """Return unconnected channels whose innovations have a common part."""
    noise_cov = (1 - share) * np.eye(16) + share
    model = VARModel(0.7 * np.eye(16)[np.newaxis], noise_cov)
    return model.simulate(1000, random_state=0)


@short_chains
@pytest.mark.filterwarnings("ignore:Doubtful hub")
def test_a_shared_signal_warns():
    with pytest.warns(RuntimeWarning, match="Shared signal.*another reference"):
        quick(n_draws=300).fit(sharing(0.5))


@short_chains
def test_an_average_reference_is_not_taken_for_a_shared_signal():
    data = sharing(0.5)
    var = quick(n_draws=300).fit(data - data.mean(axis=1, keepdims=True))
    assert off_diagonal(var.support_).mean() < 0.02


@short_chains
def test_a_hub_that_is_mostly_noise_warns():
    coef = 0.5 * np.eye(6)
    coef[:, 0] = 0.9, *[0.3] * 5
    data = VARModel(coef[np.newaxis], np.eye(6)).simulate(1000, random_state=0)
    names = ["hub", *"abcde"]
    assert quick(ch_names=names).fit(data).support_[0].all()
    data[:, 0] += 2 * data[:, 0].std() * np.random.default_rng(1).standard_normal(1000)
    with pytest.warns(RuntimeWarning, match="Doubtful hub: the fit takes '?hub'? for"):
        quick(ch_names=names).fit(data)


@short_chains
def test_the_seed_decides_and_n_jobs_does_not(clustered):
    one, two, other = (
        quick(n_draws=50, **params).fit(clustered[0]).edge_probability_
        for params in ({}, {"n_jobs": 2}, {"random_state": 1})
    )
    assert_allclose(one, two, atol=1e-12)
    assert abs(one - other).max() > 1e-3


@pytest.mark.parametrize(
    "params",
    [
        {"n_clusters": 0},
        {"n_clusters": "many"},
        {"n_draws": 5},
        {"max_between": 0.95},
        {"max_noise": 0},
        {"max_noise": 5},
        {"max_noise": "none"},
    ],
)
def test_bad_parameters_are_named(clustered, params):
    with pytest.raises(ValueError, match=next(iter(params))):
        quick(**params).fit(clustered[0])
