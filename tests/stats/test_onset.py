import warnings

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.stats import ttest_ind

from sklearn_mvar import (
    GroupLassoVAR,
    LeastSquaresVAR,
    RegionalPCAVAR,
    RidgeVAR,
    StochasticBlockVAR,
    datasets,
    stats,
    var_connectivity,
)
from sklearn_mvar.exceptions import SharedSignalWarning
from sklearn_mvar.stats._onset.rise import rise_p_values

pytestmark = pytest.mark.slow

QUICK = {"period": 2.0, "estimator": RidgeVAR(1), "random_state": 0}


@pytest.fixture(scope="module")
def seizure():
    return datasets.make_seizure(8, 8.0, onset=4.0, random_state=0)[0]


@pytest.mark.filterwarnings("ignore:Some windows need attention")  # short chains
@pytest.mark.parametrize("estimator", [None, GroupLassoVAR(2)])
@pytest.mark.parametrize("seed", range(3))
def test_the_driver_ranks_first(estimator, seed):
    raw, driver = datasets.make_seizure(12, 15.0, random_state=seed)
    result = stats.onset_zone(
        raw, 10.0, period=5.0, estimator=estimator, null=None, random_state=0
    )
    assert result.table.index[0] == result.candidates[0] == driver
    assert result.significant[0] == driver
    assert result.n_segments.to_dict() == {"early": 5, "before": 5, "after": 5}


def test_the_table_follows_from_one_fit_a_segment(seizure):
    result = stats.onset_zone(seizure, 4.0, remove_first_component=False, **QUICK)
    seconds = np.split(seizure.get_data().T, 8)
    networks = [
        var_connectivity(second, estimator=RidgeVAR(1)).get_data("dense")
        for second in seconds
    ]
    means = np.reshape(networks, (4, 2, 8, 8)).mean(axis=1)
    assert_allclose(result.networks.get_data("dense"), means.transpose(1, 2, 0))
    assert result.networks.times == [-3, -1, 1, 3]
    early, before, after, _ = (means * (1 - np.eye(8))).sum(axis=2) / 7
    table = result.table.loc[seizure.ch_names]
    assert_allclose(table["change"], after - before)
    assert (table["candidate"] == (after - before > abs(before - early).max())).all()


@pytest.mark.parametrize(("step", "n_seizures"), [(0.0, 1), (0.15, 1), (0.15, 3)])
def test_skewed_and_drifting_outflow_holds_the_level(step, n_seizures):
    rng = np.random.default_rng(0)
    index = pd.MultiIndex.from_product(
        [range(n_seizures), ["early", "before", "after"], range(10)],
        names=["seizure", "period", "offset"],
    )
    n_false = n_naive = 0
    for _ in range(100):
        level = step * rng.normal(size=(n_seizures, 30, 12)).cumsum(axis=1)
        roots = 4 + level + 0.5 * rng.normal(size=level.shape)
        n_false += (
            rise_p_values(pd.DataFrame(roots.reshape(-1, 12) ** 2, index)).min() <= 0.05
        )
        naive = ttest_ind(roots[0, 20:], roots[0, 10:20], alternative="greater")
        n_naive += 12 * naive.pvalue.min() <= 0.05
    assert n_false <= 11  # a true rate of 5 % passes 99 times in 100
    assert n_naive > 30 or not step


def test_single_segments_cannot_be_tested(seizure):
    result = stats.onset_zone(seizure, 4.0, segment=2.0, **QUICK)
    assert result.table["p_value"].isna().all() and "not tested" in repr(result)


def test_a_shared_reference_is_warned_of_though_its_component_is_removed(seizure):
    common = 2 * seizure.get_data().std() * np.random.default_rng(0).normal(size=2000)
    referenced = seizure.copy().apply_function(lambda x: x + common)
    with pytest.warns(SharedSignalWarning, match="ranking may depend on the reference"):
        stats.onset_zone(referenced, 4.0, **QUICK)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "The ranking may depend")
        stats.onset_zone(referenced.set_eeg_reference(ch_type="ecog"), 4.0, **QUICK)


@pytest.mark.filterwarnings("ignore:Some windows need attention")
def test_the_real_seizure_with_a_false_hub_is_warned_of(data_dir):
    raw = mne.io.read_raw(data_dir / "ecog_onset" / "sample_ecog.edf", preload=True)
    options = {"estimator": RidgeVAR(1, alpha=1e-3), "line_freq": 60, "null": None}
    with pytest.warns(SharedSignalWarning, match="ranking may depend on the reference"):
        stats.onset_zone(raw.pick(range(76)).resample(250), 10.2, period=5, **options)


def test_several_seizures_are_averaged(seizure):
    other = datasets.make_seizure(8, 9.0, onset=5.0, random_state=1)[0]
    both, one, two = (
        stats.onset_zone(*pair, **QUICK).networks.get_data()
        for pair in [([seizure, other], [4, 5]), (seizure, 4), (other, 5)]
    )
    assert_allclose(both, (one + two) / 2)


def test_clusters_and_selected_edges_by_period():
    raw, driver = datasets.make_seizure(8, 12.0, onset=6.0, random_state=0)
    result = stats.onset_zone(
        raw, 6.0, period=3.0, remove_first_component=False, random_state=0
    )
    assert result.labels["before"].tolist() == [0] * 4 + [1] * 4
    source = raw.ch_names.index(driver)
    others = np.arange(8) // 4 != source // 4
    assert result.support[source, others, 2].sum() >= 2


def test_bad_segments_are_left_out(seizure):
    raw = seizure.copy().set_annotations(mne.Annotations(2.4, 0.1, "BAD_spike"))
    assert stats.onset_zone(raw, 4.0, **QUICK).n_segments.tolist() == [2, 1, 2, 2]


def test_the_notch_removes_mains_hum(seizure):
    hum = 1e-4 * np.sin(2 * np.pi * 60 * seizure.times)
    noisy = seizure.copy().apply_function(lambda x: x + hum)
    options = QUICK | {"remove_first_component": False}
    clean, notched = (
        stats.onset_zone(raw, 4.0, line_freq=60, **options).networks.get_data()
        for raw in (seizure, noisy)
    )
    with pytest.warns(RuntimeWarning, match="Line noise"):
        kept = stats.onset_zone(noisy, 4.0, **options).networks.get_data()
    assert abs(notched - clean).mean() < 0.2 * abs(kept - clean).mean()


@pytest.mark.filterwarnings("ignore:Some windows need attention")  # short chains
def test_a_second_run_refits_nothing(seizure, tmp_path, monkeypatch):
    estimator = StochasticBlockVAR(n_draws=50, n_chains=2)
    options = {"period": 2.0, "estimator": estimator, "memory": tmp_path}
    first = stats.onset_zone(seizure, 4.0, **options)
    monkeypatch.setattr(StochasticBlockVAR, "_sample", lambda *_: 1 / 0)
    assert_frame_equal(stats.onset_zone(seizure, 4.0, **options).table, first.table)
    with pytest.raises(ZeroDivisionError):
        stats.onset_zone(seizure, 4.1, **options)


@pytest.mark.parametrize(
    ("onsets", "options", "message"),
    [
        (9.0, {}, "outside its recording, which runs from 0 to 8 s"),
        (-1.0, {}, "outside its recording"),
        (3.0, {}, "period of at most 1.5 s"),
        ([4.0, 5.0], {}, "one for each of the 1 recording"),
        (4.0, {"null": "segments"}, "Too little data for the null"),
        (4.0, {"segment": 3.0}, "longer than period"),
        (4.0, {"segment": 0.004}, "Lengthen segment"),
        (4.0, {"method": "edge_probability"}, "For RidgeVAR, method"),
        (4.0, {"method": "coh"}, "For RidgeVAR, method"),
    ],
)
def test_bad_requests_are_refused(seizure, onsets, options, message):
    with pytest.raises(ValueError, match=message):
        stats.onset_zone(seizure, onsets, **QUICK | options)


@pytest.mark.parametrize("seed", range(3))
def test_granger_finds_the_driver_without_the_first_component(seed):
    raw, driver = datasets.make_seizure(12, 15.0, random_state=seed)
    options = {"period": 5.0, "method": "granger", "null": None}
    result = stats.onset_zone(raw, 10.0, estimator=RidgeVAR(2), **options)
    assert result.table.index[0] == driver


@pytest.mark.filterwarnings("ignore::sklearn_mvar.exceptions.UnstableModelWarning")
@pytest.mark.parametrize("method", ["granger", "bpdc"])
def test_regional_pca_ranks_regions(method):
    raw, driver = datasets.make_seizure(12, 15.0, random_state=0)
    regions = dict(zip(raw.ch_names, "xxxxyyyyzzzz", strict=True))
    var = RegionalPCAVAR(2, regions=regions, estimator=RidgeVAR())
    result = stats.onset_zone(raw, 10.0, period=5.0, estimator=var, method=method)
    assert result.networks.names == ["x", "y", "z"]
    assert result.table.index[0] == regions[driver]


def test_least_squares_is_told_of_the_lost_rank(seizure):
    with pytest.raises(ValueError, match="rank 7.*remove_first_component=False") as e:
        stats.onset_zone(seizure, 4.0, period=2.0, estimator=LeastSquaresVAR(1))
    assert "flat" not in str(e.value)
