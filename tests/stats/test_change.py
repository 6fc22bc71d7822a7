import pickle

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sklearn_mvar as mvar
from sklearn_mvar import stats, viz
from sklearn_mvar.exceptions import LeftOutWarning, MisfitWarning

TIMES = np.arange(100) / 100 - 0.4
INFO = mne.create_info([*"abcd"], 100.0, "seeg")
BANDS = {"slow": (0, 10), "fast": (30, 50)}
OLS = mvar.LeastSquaresVAR(2)


def trials(seed, strength=0.0, n_trials=40):
    """c drives d throughout, and a drives b from 0.2 to 0.4 s."""
    data = np.random.default_rng(seed).standard_normal((n_trials, 4, 130))
    for t in range(2, 130):
        data[..., t] += 0.6 * data[..., t - 1]
        data[:, 3, t] += 0.5 * data[:, 2, t - 2]
        data[:, 1, t] += strength * (90 <= t < 110) * data[:, 0, t - 1]
    return data[..., 30:]


def as_epochs(data):
    return mne.EpochsArray(data, INFO, tmin=-0.4)


def run(data, estimator=OLS, **options):
    usual = {
        "baseline": (None, 0),
        "window": 0.1,
        "n_resamples": 199,
        "random_state": 0,
    }
    return stats.change_test(estimator, as_epochs(data), **usual | options)


@pytest.fixture(scope="module")
def result():
    return run(trials(0, 0.6), mvar.TimeVaryingVAR(2, window=0.1), level=0.01)


def test_the_planted_edge_changes_when_it_was_planted(result):
    assert np.argwhere(result.significant).tolist() == [[0, 1, 6], [0, 1, 7]]
    assert np.isnan(result.p_values[..., :4]).all()
    ((source, target, start, stop, _, change, p_value, *_),) = (
        result.to_periods().values
    )
    assert (source, target, start, stop, p_value) == ("a", "b", 0.2, 0.4, 1 / 200)
    assert change > 0.15
    frame = pickle.loads(pickle.dumps(result)).to_frame()
    assert (
        len(frame) == 12 * 6 and (frame["adjusted_p_value"] >= frame["p_value"]).all()
    )
    assert "1 of 12 edges" in repr(result)


@pytest.mark.slow
@pytest.mark.parametrize("estimator", [OLS, mvar.TimeVaryingVAR(2, window=0.1)])
def test_the_baseline_s_mean_is_subtracted(estimator):
    epochs, options = as_epochs(trials(0, 0.6)), {"window": 0.1, "estimator": estimator}
    whole = mvar.sliding_connectivity(epochs, bands=BANDS, **options).get_data()
    con = mvar.sliding_connectivity(epochs, bands=BANDS, baseline=(-0.3, 0), **options)
    assert_allclose(con.get_data(), whole - whole[..., 1:4].mean(-1, keepdims=True))
    assert con.attrs["difference"] == "window - baseline"
    with pytest.raises(ValueError, match="centre of no window"):
        mvar.sliding_connectivity(epochs, baseline=(None, -0.5), **options)


def louder(data, rng):
    return data * (1 + 3 * (TIMES > 0.05))


def evoked(data, rng):
    waves = 5 * np.exp(-(((TIMES - np.c_[[0.1, 0.12, 0.15, 0.2]]) / 0.03) ** 2))
    return data + waves * rng.normal(1, 0.3, (len(data), 1, 1))


def jittered(data, rng):
    peaks = np.c_[[0.15, 0.17, 0.2, 0.25]] + rng.normal(0, 0.01, (len(data), 1, 1))
    waves = 15 * np.exp(-(((TIMES - peaks) / 0.04) ** 2))
    return data + waves * rng.normal(1, 0.3, (len(data), 1, 1))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sklearn_mvar.exceptions.MVARWarning")
@pytest.mark.parametrize("nuisance", [lambda data, rng: data, louder, evoked, jittered])
def test_power_and_responses_are_no_change(nuisance):
    rng = np.random.default_rng(0)
    found = [run(nuisance(trials(seed), rng), window=0.2) for seed in range(60)]
    assert sum(x.significant.any() for x in found) <= 8  # the 99.7th percentile
    assert (
        0.03 < np.nanmean([x.p_values[..., 2:] <= 0.05 for x in found]) * 4 / 3 < 0.07
    )


def test_an_edge_is_found_among_responses_of_varying_latency():
    found = run(jittered(trials(0, 0.6, 80), np.random.default_rng(1)), level=0.01)
    assert np.argwhere(found.to_mask()).tolist() == [[0, 1]]


def test_a_response_that_varies_in_too_many_ways_is_warned_of():
    rng = np.random.default_rng(0)
    responses = np.tensordot(rng.normal(size=(40, 15)), trials(1, n_trials=15), 1)
    with pytest.warns(MisfitWarning, match="more ways than can be taken out"):
        run(trials(0) + responses)


@pytest.mark.slow
def test_bands_regions_units_and_workers():
    data, regions = trials(0, 0.6), list("xyzz")
    found = run(data, bands=BANDS, regions=regions, level=0.01)
    assert found.significant.shape == (3, 3, 2, 10)
    periods = found.to_periods()
    assert set(zip(periods["source"], periods["target"], strict=True)) == {("x", "y")}
    assert "slow" in set(periods["band"])
    scaled = run(data * np.c_[[1, 1e-6, 10, 1]], bands=BANDS, regions=regions, n_jobs=2)
    assert_array_equal(scaled.adjusted_p_values, found.adjusted_p_values)


def test_an_average_reference_is_fine():
    data = trials(0, 0.8)
    assert run(data - data.mean(1, keepdims=True), mvar.RidgeVAR(2)).significant[
        0, 1, 7
    ]


def test_the_result_masks_the_time_figures(result):
    expected = result.change.get_data("dense")[0, 1] * result.significant[0, 1]
    edges = viz.plot_edges_over_time(result.change, mask=result)
    assert_allclose(edges.axes[0].collections[0].get_array(), [expected])
    outflow = viz.plot_outflow_over_time(result.change, mask=result)
    drawn = outflow.axes[0].collections[0].get_array()
    assert np.argwhere(drawn.filled(0)).tolist() == [[0, 6], [0, 7]]
    banded = run(trials(0, 0.6), bands=BANDS)
    both = viz.plot_time_frequency(banded.change, "a", "b", mask=banded)
    drawn = both.axes[0].collections[0].get_array()
    assert_array_equal(drawn != 0, banded.significant[0, 1])
    other = mvar.sliding_connectivity(as_epochs(trials(0)), window=0.2, estimator=OLS)
    with pytest.raises(ValueError, match="other windows"):
        viz.plot_edges_over_time(other, mask=result)
    plt.close("all")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"baseline": None}, r"baseline must be \(start, stop\)"),
        ({"baseline": (None, None)}, "none is left to test"),
        ({"baseline": (-2, -1)}, "baseline has no sample"),
        ({"method": "coh"}, "method must be one of"),
        ({"n_resamples": 5}, "Too few resamples"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        run(trials(0), **options)


def test_it_takes_enough_whole_trials():
    with pytest.raises(ValueError, match="at least 7 whole trials"):
        run(trials(0, n_trials=6))
    raw = mne.io.RawArray(np.concatenate(trials(0), axis=1), INFO)
    raw.annotations.append(3.5, 0.1, "BAD")
    epochs = mne.make_fixed_length_epochs(raw, 1.0, reject_by_annotation=False)
    with pytest.warns(LeftOutWarning, match="1 of 40 trials"):
        assert stats.change_test(OLS, epochs, baseline=(0, 0.5)).n_trials == 39
