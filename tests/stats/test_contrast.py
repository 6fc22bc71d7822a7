import joblib
import mne
import numpy as np
import pytest
from mne_connectivity import read_connectivity
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import kstest
from sklearn.pipeline import make_pipeline

from sklearn_mvar import (
    GroupLassoVAR,
    LeastSquaresVAR,
    RegionalPCAVAR,
    StochasticBlockVAR,
    VARModel,
    datasets,
    preprocessing,
    stats,
)
from sklearn_mvar.exceptions import AmbiguousInputWarning, UnderdeterminedWarning

NAMES, VAR = list("abcde"), GroupLassoVAR(2)
REGIONS = dict(zip(NAMES, "XYYZZ", strict=True))


def model(weight):
    """a -> b has this weight; c -> d never changes."""
    coef = np.zeros((2, 5, 5))
    coef[0] = 0.5 * np.eye(5)
    coef[1, 1, 0], coef[0, 3, 2] = weight, 0.4
    return VARModel(coef, np.eye(5), sfreq=100.0, ch_names=NAMES)


ON, OFF = model(0.4), model(0.0)
A, B = ON.simulate(3000, random_state=0), OFF.simulate(6000, random_state=1)


def run(a=A, b=B, estimator=VAR, **options):
    options = {"sfreq": 100.0, "n_resamples": 400, "random_state": 0} | options
    return stats.contrast_test(estimator, a, b, **options)


def dense(con):
    return con.get_data("dense")


@pytest.mark.slow
@pytest.mark.parametrize("method", ["gpdc", "dtf", "granger", "coh"])
def test_the_changed_edge_is_found_with_its_true_size(method):
    result = run(method=method, ch_names=NAMES, level=0.01)
    truth = dense(ON.connectivity(method)) - dense(OFF.connectivity(method))
    low, high = map(dense, result.interval)
    assert 0.5 * truth[0, 1] < low[0, 1] < truth[0, 1] < high[0, 1]
    row = result.to_frame().query("significant").iloc[0]
    assert (row.source, row.target, row.difference > 0) == ("a", "b", True)
    assert result.significant.sum() == (2 if method == "coh" else 1)
    assert len(result.to_frame()) == (10 if method == "coh" else 20)
    assert np.isnan(result.p_values.diagonal()).all()
    assert result.network_p_value < 0.01


def test_the_difference_is_that_of_least_squares_less_its_bias():
    fits = (LeastSquaresVAR(2).fit(x).connectivity() for x in (A, B))
    expected = np.subtract(*map(dense, fits))
    np.fill_diagonal(expected, np.nan)
    assert_allclose(dense(run().difference), expected, atol=0.003)
    assert_allclose(dense(run(B, A).difference), -dense(run().difference), atol=1e-9)


def test_unequal_lengths_give_no_difference_on_average():
    noise = np.random.default_rng(0).normal(size=(4400, 20))
    sides, between = np.split(noise, [400]), ~np.eye(20, dtype=bool)
    fits = (LeastSquaresVAR(2).fit(side).connectivity() for side in sides)
    naive = np.subtract(*map(dense, fits))[between].mean()
    assert abs(dense(run(*sides).difference)[between].mean()) < 0.15 * naive


def test_gains_offsets_and_channel_order_change_nothing(make_raw):
    expected = run(ch_names=NAMES)
    changed = make_raw(
        (B * [3, 1, 1e-6, 1, 1] + [0, 1e4, 0, 0, 0])[:, ::-1], NAMES[::-1]
    )
    found = run(make_raw(A, NAMES), changed)
    assert found.names == NAMES
    assert_allclose(dense(found.difference), dense(expected.difference), atol=1e-8)
    assert_allclose(found.p_values, expected.p_values, atol=1e-3)


@pytest.mark.slow
def test_real_trials_assigned_at_random_hold_the_level(data_dir):
    raw = mne.io.read_raw(data_dir / "rest_patients" / "p029_wake_ieeg.fif")
    trials = mne.make_fixed_length_epochs(raw, 1.0).get_data()[:20]
    rng, found = np.random.default_rng(0), []
    for _ in range(200):
        picks = rng.integers(50) + np.arange(4)
        a, b = np.split(rng.permutation(trials)[:, picks], [5])
        a[:, 0] *= 3
        with joblib.parallel_config("sequential"):
            result = run(a, b, n_resamples=99, random_state=rng)
        found.append((result.significant.any(), result.network_p_value))
    false, p_values = np.transpose(found)
    assert false.sum() <= 18  # a true rate of 5 % passes 99 times in 100
    assert kstest(p_values, "uniform").pvalue > 0.001


@pytest.mark.slow
def test_edges_absent_from_two_unrelated_networks_are_not_found():
    n_false = 0
    for seed in range(8):
        sides = [datasets.make_ieeg(12, 30.0, random_state=seed + k) for k in (0, 100)]
        result = run(sides[0][0], sides[1][0], None, sfreq=None)
        absent = sum(dense(truth.connectivity()) for _, truth in sides) == 0
        assert result.significant[~absent].sum() > 20
        n_false += result.significant[absent].any()
    assert n_false <= 2


@pytest.mark.filterwarnings("ignore:You are writing invalid netcdf")
def test_bands_and_regions(tmp_path):
    bands = {"low": (0, 10), "high": (30, 50)}
    result = run(ch_names=NAMES, method="bpdc", regions=REGIONS, bands=bands)
    found = result.to_frame().query("significant")
    assert sorted(found.source + found.target + found.band) == ["XYhigh", "XYlow"]
    assert result.to_mask("low").loc["X", "Y"]
    result.difference.save(tmp_path / "d.nc")
    assert_array_equal(
        dense(read_connectivity(tmp_path / "d.nc")), dense(result.difference)
    )


def test_regional_components_are_those_of_both_conditions():
    copies = [np.c_[x, x[:, 0] + 0.01 * x[::-1, 4]] for x in (A, B)]
    pca = RegionalPCAVAR(2, regions=list("XYYZZX"))
    result = run(*copies, pca, method="bpdc")
    assert result.names == list("XYZ") and np.argwhere(result.significant).tolist() == [
        [0, 1]
    ]
    with pytest.raises(ValueError, match="mixing as connections"):
        run(*copies, pca)


def test_a_pipeline_unmixes_both_conditions_alike():
    leak = np.eye(5) + 0.3 * np.eye(5, k=1)
    sides, unmixer = [A @ leak, B @ leak], preprocessing.Unmixer(2)
    found = run(*sides, make_pipeline(unmixer, VAR))
    assert not hasattr(unmixer, "unmixing_")
    assert_array_equal(found.p_values, run(*unmixer.fit_transform(sides)).p_values)
    assert found.significant.sum() == 1 < run(*sides).significant.sum()


def test_an_average_reference_and_short_data_still_show_the_edge():
    result = run(*(x - x.mean(axis=1, keepdims=True) for x in (A, B)))
    assert result.significant[0, 1] and np.nanargmax(dense(result.difference)) == 1
    more = np.random.default_rng(0).normal(size=(2, 400, 25))
    a, b = (
        np.c_[model(1.0).simulate(400, random_state=0), more[0]],
        np.c_[B[:400], more[1]],
    )
    with pytest.warns(UnderdeterminedWarning, match="shrunk towards zero"):
        assert run(a, b, GroupLassoVAR()).significant[0, 1]


def test_a_reference_of_one_side_only_is_warned_of():
    with pytest.warns(AmbiguousInputWarning, match="a has rank 4 and b 5"):
        run(A - A.mean(axis=1, keepdims=True))


def test_trials_stay_whole_and_jobs_change_nothing():
    a, b = (x.reshape(-1, 300, 5).mT for x in (A, B))
    with joblib.parallel_config("threading"):
        result = run(a, b, n_jobs=2)
    assert result.n_blocks == (10, 20)
    assert_array_equal(result.adjusted_p_values, run(a, b).adjusted_p_values)


def test_pooled_p_values_reach_below_the_resamples():
    result = run(n_resamples=19, correction="fdr")
    assert (
        result.p_values[0, 1] == pytest.approx(1 / (20 * 20))
        and result.significant[0, 1]
    )


def test_bad_input_is_named(make_raw):
    a, b = make_raw(A, NAMES), make_raw(B, NAMES)
    with pytest.raises(ValueError, match="differ in the channels 'e'"):
        run(a, b.copy().drop_channels("e"))
    with pytest.raises(ValueError, match="a has 100 Hz and b 200 Hz"):
        run(a, make_raw(B, NAMES, 200.0), sfreq=None)
    with pytest.raises(ValueError, match="Too few trials: a has 3 "):
        run(A.reshape(3, -1, 5).mT, B.reshape(6, -1, 5).mT)
    with pytest.raises(ValueError, match="Too few trials: a has 0 "):
        run(A[:2], B, ch_names=NAMES)
    with pytest.raises(ValueError, match="Too few resamples.*Use 99 "):
        run(n_resamples=50, level=0.01)
    with pytest.raises(ValueError, match="Condition b: Channel '2' is flat"):
        run(b=B * [1, 1, 0, 1, 1])
    with pytest.raises(TypeError, match="does not support StochasticBlockVAR"):
        run(estimator=StochasticBlockVAR())
