"""How well a network repeats, against networks of independent recordings."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_mvar import GroupLassoVAR, LeastSquaresVAR, SourceVAR, stats
from sklearn_mvar.datasets import distort, make_cortex, make_ieeg
from sklearn_mvar.stats._reliability.agreement import agreement

pytestmark = pytest.mark.slow
BETWEEN = ~np.eye(24, dtype=bool)


@pytest.fixture(scope="module")
def known():
    raw, model = make_ieeg(24, 20.0, random_state=0)
    return raw, model, stats.reliability(GroupLassoVAR(), raw, random_state=0)


def independent(model, seconds):
    """Return the correlation of the strengths of two new recordings."""
    samples = (model.simulate(round(250 * seconds), random_state=k) for k in (1, 2))
    networks = (
        GroupLassoVAR().fit(X).connectivity().get_data("dense") for X in samples
    )
    return np.corrcoef([network[BETWEEN] for network in networks])[0, 1]


def test_true_edges_repeat_and_absent_ones_do_not(known):
    _, model, result = known
    true = model.coef.any(axis=0).T
    assert (
        result.frequency[true & BETWEEN].mean()
        > 0.6
        > 0.02
        > result.frequency[~true].mean()
    )
    assert np.isnan(result.frequency.diagonal()).all()
    best = result.to_frame().iloc[0]
    assert best["frequency"] == 1 and len(result.to_frame()) == BETWEEN.sum()


def test_the_curve_and_the_forecast_are_those_of_independent_recordings(known):
    _, model, result = known
    curve = result.agreement.query("pairs == 'all'")
    assert_allclose(curve["seconds"], [2.5, 5, 10])
    assert abs(curve["agreement"].iloc[-1] - independent(model, 10)) < 0.1
    assert abs(result.expected(40.0) - independent(model, 40)) < 0.1
    low, high = result.seconds_interval(0.95)
    assert low < result.seconds_needed(0.95) < high
    assert_allclose(result.expected(result.seconds_needed(0.95)), 0.95)
    assert len(result.plot().axes[0].containers) == 3
    plt.close("all")


def test_agreement_is_pearson_s_with_an_interval_that_covers():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(200):
        pair = rng.standard_normal((24, 24)) + rng.standard_normal((1, 2, 24, 24))
        centre, low, high = agreement(pair, BETWEEN)
        covered += low < 0.5 < high
    assert_allclose(centre, np.corrcoef(pair[0][:, BETWEEN])[0, 1])
    assert covered >= 180


def test_leakage_repeats_in_near_pairs_only():
    raw = distort(make_ieeg(24, 40.0, n_sources=0, random_state=0)[0], leak=0.3)
    result = stats.reliability(LeastSquaresVAR(), raw, random_state=0)
    assert result.expected(20.0, "near") > 0.5 > result.expected(20.0, "far")


def test_bands_regions_and_workers():
    raw, _, regions = make_ieeg(12, 20.0, return_regions=True, random_state=0)
    options = {
        "bands": {"a": (4, 30), "b": (30, 90)},
        "regions": regions,
        "robust": True,
    }
    one, other = (
        stats.reliability(LeastSquaresVAR(), raw, random_state=0, n_jobs=n, **options)
        for n in (1, 2)
    )
    assert_array_equal(one.frequency, other.frequency)
    assert one.frequency.shape == (len(one.names), len(one.names), 2)
    assert set(one.to_frame()["band"]) == {"a", "b"}


def test_the_parts_of_located_sources_keep_their_positions():
    raw, truth = make_cortex("grid", 120.0, n_channels=16, random_state=0)
    result = stats.reliability(SourceVAR(), raw, random_state=0)
    assert result.frequency[truth.network].mean() > 0.3
    assert np.nanmean(result.frequency[~truth.network]) < 0.03


def test_too_little_data_and_bad_targets_are_named(known):
    raw, _, result = known
    with pytest.raises(ValueError, match="Half of the data is too little"):
        stats.reliability(LeastSquaresVAR(), raw.copy().crop(0, 1.2))
    with pytest.raises(ValueError, match="needs the sampling rate"):
        stats.reliability(None, raw.get_data().T)
    with pytest.raises(ValueError, match="target must be below 1"):
        result.seconds_needed(1)
