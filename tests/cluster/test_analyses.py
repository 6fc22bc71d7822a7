"""Subjects, chains, windows and recordings give on a cluster what they give here."""

import mne
import pytest
from mne_connectivity import read_connectivity
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from sklearn_mvar import (
    RidgeVAR,
    StochasticBlockVAR,
    TimeVaryingVAR,
    datasets,
    exceptions,
    pipeline,
    stats,
)
from tests.cli.files import small_study

pytestmark = pytest.mark.slow

# The sampler's compiled sums are free to reorder, and their last bit can differ between
# processes. Another stream of random numbers would differ in the second digit.
ROUNDING = {"rtol": 0, "atol": 1e-12}


def test_group_test(on_cluster):
    cohort = datasets.make_cohort(
        3, n_regions=2, n_channels=4, n_trials=10, random_state=0
    )
    options = {
        "bands": {"beta": (16, 32)},
        "n_surrogates": 40,
        "correction": None,
        "random_state": 0,
    }
    serial = stats.group_test(*cohort, **options)
    spread = on_cluster(stats.group_test, *cohort, **options)
    assert_frame_equal(spread.p_values, serial.p_values, check_exact=True)
    assert_array_equal(spread.heatmaps.get_data(), serial.heatmaps.get_data())


def test_chains(on_cluster):
    raw, *_ = datasets.make_block_network((2, 2), 0.3, random_state=0)
    serial, spread = (
        StochasticBlockVAR(n_draws=200, n_chains=2, random_state=0) for _ in range(2)
    )
    serial.fit(raw)
    on_cluster(spread.fit, raw)
    assert_allclose(spread.edge_probability_, serial.edge_probability_, **ROUNDING)
    assert_allclose(spread.coef_, serial.coef_, **ROUNDING)


@pytest.mark.filterwarnings("ignore:Some windows need attention")  # short chains
def test_onset_zone(on_cluster):
    raw, _ = datasets.make_seizure(6, 8.0, onset=4.0, random_state=0)
    estimator = StochasticBlockVAR(n_draws=50, n_chains=2)
    options = {"period": 2.0, "estimator": estimator, "random_state": 0}
    serial = stats.onset_zone(raw, 4.0, **options)
    spread = on_cluster(stats.onset_zone, raw, 4.0, **options)
    assert_frame_equal(spread.table, serial.table, **ROUNDING)
    assert_allclose(spread.networks.get_data(), serial.networks.get_data(), **ROUNDING)


def test_contrasts_and_time_varying_windows(on_cluster):
    raw, _ = datasets.make_seizure(4, 8.0, onset=4.0, random_state=0)

    def analyse():
        sides = raw.copy().crop(0, 4), raw.copy().crop(4)
        result = stats.contrast_test(None, *sides, random_state=0)
        con = TimeVaryingVAR(2, window=4.0).fit(raw).connectivity()
        return result.p_values, con.get_data()

    for spread, serial in zip(on_cluster(analyse), analyse(), strict=True):
        assert_allclose(spread, serial, **ROUNDING)


def test_a_bids_folder(on_cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # which is not the workers' folder
    files = small_study("study", 2)
    files[0].write_bytes(b"damaged")
    with pytest.warns(exceptions.LeftOutWarning, match="sub-01_task-rest failed"):
        table = on_cluster(pipeline.analyze, "study", "out", estimator="ridge")
    assert list(table.status) == ["failed", "done"]
    con = read_connectivity(next(tmp_path.glob("out/sub-02/*/*connectivity.nc")))
    expected = RidgeVAR().fit(mne.io.read_raw(files[1])).connectivity()
    assert_allclose(con.get_data(), expected.get_data(), **ROUNDING)
