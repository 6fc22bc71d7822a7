"""A shared reference is noticed, and the average reference is taken whole."""

import warnings

import mne
import numpy as np
import pytest
from sklearn.metrics import average_precision_score

import sklearn_mvar as mvar
from sklearn_mvar import datasets, stats
from sklearn_mvar.diagnostics import diagnose
from sklearn_mvar.exceptions import SharedSignalWarning

BETWEEN = ~np.eye(32, dtype=bool)


@pytest.fixture(scope="module")
def network():
    raw, model = datasets.make_ieeg(32, 24.0, random_state=0)
    return raw, model.coef.any(axis=0).T & BETWEEN


@pytest.fixture(scope="module")
def averaged(network):
    return network[0].copy().set_eeg_reference("average", ch_type="seeg")


@pytest.mark.slow
@pytest.mark.parametrize(
    "estimator",
    [
        mvar.GroupLassoVAR(2),
        mvar.WeightedGroupLassoVAR(2),
        mvar.LeastSquaresVAR(2),
        mvar.RidgeVAR(2),
        mvar.RegionalPCAVAR(2),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_a_shared_reference_is_named_with_its_remedy(network, estimator):
    raw = datasets.distort(network[0], common=2.0, random_state=0)
    with pytest.warns(SharedSignalWarning, match="set_eeg_reference..average"):
        estimator.fit(raw)
    diagnosis = diagnose(estimator, raw)
    assert diagnosis.shared_signal > 0.3 and "set_eeg_reference" in repr(diagnosis)


def test_the_average_is_not_advised_where_it_cannot_help():
    rng = np.random.default_rng(0)
    data = rng.standard_normal((2000, 12)) + rng.normal(size=(2000, 1)) * ([1, -1] * 6)
    with pytest.warns(SharedSignalWarning, match="will not remove it"):
        mvar.RidgeVAR(2).fit(data)


@pytest.mark.parametrize("estimator", [mvar.GroupLassoVAR(), mvar.RidgeVAR()], ids=repr)
def test_granger_finds_the_network_behind_an_average(network, averaged, estimator):
    values = estimator.fit(averaged).connectivity("granger").get_data("dense")
    assert average_precision_score(network[1][BETWEEN], values[BETWEEN]) > 0.95


def test_keeping_all_channels_gives_fewer_false_edges(network, averaged):
    truth = network[1]
    found = stats.edge_test(mvar.LeastSquaresVAR(), averaged).significant
    assert found[truth].mean() > 0.9 and truth[found].mean() > 0.8
    dropped = stats.edge_test(mvar.LeastSquaresVAR(), averaged, picks=range(31))
    assert truth[:31, :31][dropped.significant].mean() < truth[found].mean()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Too little data to unmix")
@pytest.mark.parametrize("n_times", [600, 6000])
def test_each_shaft_may_have_its_own_average(network, n_times):
    data = network[0].get_data(stop=n_times).reshape(2, 16, -1)
    data = np.concatenate(data - data.mean(axis=1, keepdims=True)).T
    result = stats.edge_test(mvar.GroupLassoVAR(), data, robust=True)
    found = result.significant if result.unmixed else result.plain.significant
    assert network[1][found].mean() >= 0.9


def test_refusals_do_not_advise_dropping_a_channel(averaged):
    with pytest.raises(ValueError, match="average reference. Keep all channels"):
        mvar.LeastSquaresVAR().fit(averaged)
    with pytest.raises(ValueError, match="keep all channels of an average"):
        mvar.RidgeVAR().fit(averaged).connectivity("pcoh")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sklearn_mvar.exceptions.MixedStatesWarning")
def test_the_advice_removes_a_real_false_hub(data_dir):
    raw = mne.io.read_raw(data_dir / "ecog_onset" / "sample_ecog.edf", preload=True)
    raw.pick([name for name in raw.ch_names if "EKG" not in name]).resample(250)

    def rank_of_c35():
        values = mvar.GroupLassoVAR().fit(raw).connectivity().get_data("dense")
        outflow = np.sum(values, axis=1, where=~np.eye(len(values), dtype=bool))
        return (outflow >= outflow[raw.ch_names.index("C35")]).sum()

    with pytest.warns(SharedSignalWarning, match="average"):
        assert rank_of_c35() <= 2
    raw.set_eeg_reference("average")
    with warnings.catch_warnings(action="error", category=SharedSignalWarning):
        assert rank_of_c35() > 10


def test_an_average_of_few_channels_is_not_trusted(network):
    few = network[0].copy().pick(range(6)).set_eeg_reference(ch_type="seeg")
    with pytest.warns(SharedSignalWarning, match="average of only 6"):
        stats.edge_test(mvar.RidgeVAR(2), few, robust=True)


@pytest.mark.slow
def test_an_average_stored_as_integers_is_still_one(network, averaged):
    rounded = (averaged.get_data().T / 1e-7).round()
    found = stats.edge_test(mvar.RidgeVAR(), rounded, robust=True).significant
    assert found[network[1]].mean() > 0.65 and network[1][found].mean() >= 0.9
    values = mvar.RidgeVAR().fit(rounded).connectivity("granger").get_data("dense")
    assert average_precision_score(network[1][BETWEEN], values[BETWEEN]) > 0.95
